"""The kernels of `pdhg`. Layouts are explained in `program.kernels`."""

from typing import Any, NamedTuple

from ...native import F64, I32, I64, helper, kernel, prefetch
from ...native.lanes import (
    Lanes,
    Places,
    larger,
    load,
    pick,
    put,
    root,
    same,
    size_of,
    smaller,
    total,
)
from ...program.kernels import (
    Four,
    add_loads,
    distances,
    fetch,
    once,
    over_rows,
    read,
    scatter,
    slope_sizes,
    slopes_at,
    values_at,
    write,
)
from ..problem.atom_kernels import take_parts
from ..tolerances import ROUNDING
from .proximal_kernels import CENTRE, STIFFNESS, VALUE, Step, clear_forces, proximal_step, take_forces

# A drift counts as at least this, or values that rounding holds still would stiffen without end.
_NOISE = ROUNDING / 10
_SHRINKING = 300.0  # how far below its first size a row's step may fall
_MOST_FALL, _MOST_RISE = 2.0, 4.0  # of a row's step, in one restart
# A row's step grows by at most this factor in all, so that hard rows which conflict cannot overflow.
_WIDEST_RANGE = 1e30


class Primal(NamedTuple):
    parts: F64
    shares: int
    size: int
    anchors: F64
    x_bar: F64
    columns: F64
    moves: F64
    omega: float
    blend: float
    is_last: int


@helper
def _fetch(own: Primal, atom: int) -> None:
    for values in (own.anchors, own.x_bar, own.columns):
        prefetch(values, atom)
    for share in range(own.shares):
        prefetch(own.parts, share * own.size + atom)


@helper
def _pull(own: Primal, four: Places) -> tuple[Lanes, Lanes, Lanes]:
    anchor = pick(own.anchors, four, 1, 0)
    x = anchor + (pick(own.x_bar, four, 1, 0) - anchor) * own.blend
    return x, pick(own.columns, four, 1, 0) * own.omega, take_forces(own.parts, own.shares, own.size, four)


@helper
def _move(own: Primal, four: Places, member: F64, sums: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    new, stiffness, drifted = load(member, VALUE), load(member, STIFFNESS), sums[1]
    move = new - load(member, CENTRE)
    put(own.x_bar, four, 1, 0, new + move)
    clear_forces(own.parts, own.shares, own.size, four)
    if own.is_last:
        drift = new - pick(own.anchors, four, 1, 0)
        drifted = drifted + stiffness * (drift * drift + _NOISE * _NOISE)
        put(own.moves, four, 1, 0, size_of(drift))
        put(own.anchors, four, 1, 0, new)
    return sums[0] + stiffness * move * move, drifted


@kernel
def step_atoms(
    pieces: F64, starts: I32, stops: I32, cursors: I32, lowest: F64, highest: F64, has_kinks: int, atoms: I32,
    slopes: F64, offsets: F64, duals: F64, layout: I64, own: I32, members: F64, sums: F64, parts: F64, shares: int,
    size: int, anchors: F64, x_bar: F64, columns: F64, moves: F64, omega: float, blend: float, is_last: int,
) -> None:  # fmt: skip
    """Blend the last step with the anchors, and take the next. The last of an epoch becomes the anchors.

    Adds to sums the squared moves in this step, and from the anchors if it is the last.
    """
    costs = pieces, starts, stops, cursors, lowest, highest, has_kinks
    step = Step(*costs, atoms, slopes, offsets, duals, layout, own, members)
    primal = Primal(parts, shares, size, anchors, x_bar, columns, moves, omega, blend, is_last)
    moved, drifted = proximal_step(step, primal, _fetch, _pull, _move)
    sums[0] += total(moved) / omega
    sums[1] += total(drifted) / omega


class Dual(NamedTuple):
    """A dual is its anchor plus its drift."""

    offsets: F64
    weights: F64
    anchors: F64
    x: F64
    out: F64
    dampings: F64
    drifts: F64
    least: F64
    most: F64
    by_offset: int
    by_weight: int
    by_limit: int
    bend: float
    omega: float
    blend: float


@helper
def _step(four: Four, own: Dual, sums: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    distance, (moved, drifted) = distances(four, own.offsets, own.by_offset, own.x), sums
    anchor, damping = read(four, own.anchors, 1), read(four, own.dampings, 1)
    old, weight = anchor + read(four, own.drifts, 1), read(four, own.weights, own.by_weight)
    new = old + (distance - old * own.bend) * own.omega / (damping + own.bend * own.omega)
    new = smaller(larger(new, read(four, own.least, own.by_limit)), read(four, own.most, own.by_limit))
    move, drift, size = new - old, new - anchor, once(four, weight * damping)
    if own.blend:
        drift = (drift + move) * own.blend
        new = anchor + drift
    else:
        drifted = drifted + size * drift * drift
        write(four, own.anchors, new)
    write(four, own.drifts, drift)
    scatter(four, weight * new, own.out)
    return moved + size * move * move, drifted


@kernel
def step_rows(
    atoms: I32, slopes: F64, offsets: F64, weights: F64, anchors: F64, layout: I64, sums: F64, x: F64, out: F64,
    dampings: F64, drifts: F64, least: F64, most: F64, by_limit: int, curvature: float, omega: float, blend: float,
) -> None:  # fmt: skip
    """One dual step at x, added into out as A'y. The sums are as for atoms.

    A blend of 0 makes the new duals the anchors, and leaves the drifts for `restart_rows`.
    """
    arrays = offsets, weights, anchors, x, out, dampings, drifts, least, most
    own = Dual(*arrays, layout[6], layout[7], by_limit, curvature / 2, omega, blend)
    moved, drifted = over_rows(atoms, slopes, layout, _step, own, (same(0.0), same(0.0)))
    sums[0] += total(moved)
    sums[1] += total(drifted)


@helper
def _refit(four: Four, own: tuple[Any, ...], nothing: int) -> int:
    weights, by_weight, moves, columns, dampings, drifts, firsts, by_first, bend, omega = own
    old, first, moved = read(four, dampings, 1), read(four, firsts, by_first), same(ROUNDING)
    fetch(four, moves, 1)
    for place in range(four.width):
        moved = moved + size_of(slopes_at(four, place)) * values_at(four, place, moves, 1, 0)
    change = root(moved * omega / (old * size_of(read(four, drifts, 1))) * root(root(first / old)))
    new, highest = old * larger(smaller(change, _MOST_FALL), 1 / _MOST_RISE), first * _SHRINKING
    # A squared row gains nothing from a step beyond its own curvature.
    new = smaller(larger(new, larger(highest * (1 / _WIDEST_RANGE), bend * omega)), highest)
    write(four, dampings, new)
    write(four, drifts, same(0.0))
    add_loads(four, read(four, weights, by_weight) * slope_sizes(four)[1] / new, columns)
    return nothing


@kernel
def restart_rows(
    atoms: I32, slopes: F64, weights: F64, layout: I64, moves: F64, columns: F64, dampings: F64, drifts: F64,
    firsts: F64, by_first: int, curvature: float, omega: float,
) -> None:  # fmt: skip
    """Move each row's step towards the ratio of its dual's move to its atoms' moves, and clear its drift.

    `firsts` are the first dampings. Adds each atom's new load of dual steps to `columns`.
    """
    own = weights, layout[7], moves, columns, dampings, drifts, firsts, by_first, curvature / 2, omega
    over_rows(atoms, slopes, layout, _refit, own, 0)


@kernel
def take_columns(parts: F64, shares: int, size: int, margin: float, least: float, columns: F64) -> None:
    """An atom that is in no row with a step gets the least."""
    for atom in range(size):
        column = margin * take_parts(parts, shares, size, atom)
        columns[atom] = column if column else least

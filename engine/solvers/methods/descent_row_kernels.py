"""The step of `descent` for the atoms of hard rows. Layouts are explained in `program.kernels`."""

import math

from ...native import F32, F64, I32, I64, U8, helper, kernel
from ...native.lanes import (
    LANES,
    Lanes,
    Places,
    if_below,
    larger,
    largest,
    load,
    pick,
    put,
    same,
    size_of,
    smaller,
    store,
    total,
)
from ...program.kernels import EQUAL
from ..problem.atom_kernels import END, LINEAR, PIECE, QUADRATIC, take_parts
from ..tolerances import SUM_ROUNDING
from .descent_kernels import (
    AGAINST,
    BOUND,
    FITTED,
    FORCE,
    HUB_SOFTENING,
    LASTING,
    STATE,
    STIFFENING,
    UNIT,
    WORST,
    Step,
    move_atom,
    pace_of,
)
from .hard_row import MEMBER, STIFFNESS, VALUE, balance, enter

_LEAST = 0.01  # stiffness, for an atom of a hard row
# Hard rows of up to this many atoms go four at a time. For each place they keep these lanes.
WIDEST_IN_LANES = 128
_STIFFNESS, _BEND, _CENTRE, _GIVE, _LOWEST, _HIGHEST, _START, _END, _VALUE, LANE_MEMBER = range(0, 10 * LANES, LANES)
_NEWTON_STEPS = 6


@helper
def _step_row(
    step: Step, atoms: I32, slopes: F64, offsets: F64, duals: F64, layout: I64, own: I32, members: F64, row: int
) -> None:
    pieces, starts, stops, cursors, lowest, highest = step[:6]
    count, least, used, has_kinks = layout[1], -math.inf if layout[0] == EQUAL else 0.0, 0, 0
    for place in range(layout[2]):
        slope, atom = slopes[place * count + row if layout[5] else place], atoms[place * count + row]
        if slope != 0:
            own[used], stiffness = atom, step.pace[UNIT] * max(step.state[STATE * atom + FITTED], _LEAST)
            tilt = take_parts(step.parts, step.shares, step.size, atom) - stiffness * step.ahead[atom]
            enter(pieces, cursors[atom], members, MEMBER * used, slope, stiffness, tilt, lowest[atom], highest[atom])
            used, has_kinks = used + 1, has_kinks | (stops[atom] - starts[atom] - 1)
    offset, dual = offsets[row * layout[6]], max(duals[row], least)
    dual = balance(pieces, starts, stops, cursors, own, 0, used, members, has_kinks, offset, least, dual)
    if dual != dual:
        step.sums[WORST] = math.inf
        return
    duals[row] = dual
    for member in range(used):
        move_atom(step, own[member], members[MEMBER * member + VALUE], members[MEMBER * member + STIFFNESS])


@helper
def _four(numbers: I32, at: int) -> Places:
    return numbers[at], numbers[at + 1], numbers[at + 2], numbers[at + 3]


@helper
def _enter_lanes(step: Step, own: Places, slope: float, members: F64, at: int) -> None:
    """As `hard_row.enter`, for one atom of each of four rows. It also notes the ends of their present pieces."""
    pieces, starts, _, cursors, lowest, highest = step[:6]
    stiffness = larger(pick(step.state, own, STATE, FITTED), _LEAST) * step.pace[UNIT]
    pull = stiffness * pick(step.ahead, own, 1, 0)
    for share in range(step.shares):
        pull = pull - pick(step.parts, own, 1, share * step.size)
    piece = cursors[own[0]], cursors[own[1]], cursors[own[2]], cursors[own[3]]
    before = max(piece[0] - 1, 0), max(piece[1] - 1, 0), max(piece[2] - 1, 0), max(piece[3] - 1, 0)
    bend, start = pick(pieces, piece, PIECE, QUADRATIC), pick(pieces, before, PIECE, END)
    give = same(1.0) / (stiffness + bend)
    store(members, at + _STIFFNESS, stiffness)
    store(members, at + _BEND, bend)
    store(members, at + _CENTRE, (pull - pick(pieces, piece, PIECE, LINEAR)) * give)
    store(members, at + _GIVE, give * slope)
    store(members, at + _LOWEST, pick(lowest, own, 1, 0))
    store(members, at + _HIGHEST, pick(highest, own, 1, 0))
    store(members, at + _START, if_below(pick(starts, own, 1, 0), pick(cursors, own, 1, 0), start, 0.0))
    store(members, at + _END, pick(pieces, piece, PIECE, END))


@helper
def _balance_lanes(members: F64, slopes: F64, width: int, offset: Lanes, least: float, duals: F64, row: int) -> bool:
    """Plain Newton steps for four rows. Returns whether they all came to hold, with each atom in its present piece."""
    dual = larger(load(duals, row), least)
    for _ in range(_NEWTON_STEPS):
        distance, fall, steepest, outside = offset, same(0.0), same(0.0), same(0.0)
        for place in range(width):
            at = LANE_MEMBER * place
            give = load(members, at + _GIVE)
            free = load(members, at + _CENTRE) - dual * give
            value = larger(smaller(free, load(members, at + _HIGHEST)), load(members, at + _LOWEST))
            store(members, at + _VALUE, value)
            distance, give = distance + value * slopes[place], give * slopes[place]
            fall, steepest = fall + if_below(0.0, size_of(value - free), 0.0, give), steepest + give
            outside = larger(outside, larger(load(members, at + _START) - value, value - load(members, at + _END)))
        off = if_below(least, dual, size_of(distance), distance)
        if largest(off) <= SUM_ROUNDING * width:
            store(duals, row, dual)
            return largest(outside) <= 0
        step = distance / if_below(0.0, fall, fall, steepest)
        dual = if_below(SUM_ROUNDING * width, off, larger(dual + step, least), dual)
    return False


@helper
def _move_lanes(step: Step, own: Places, members: F64, at: int) -> tuple[Lanes, Lanes]:
    """As `move_atom`. Returns what it adds to the sums."""
    x, ahead, state, (unit, momentum, braked, softening, hub) = step.x, step.ahead, step.state, step.pace
    new, bend = load(members, at + _VALUE), load(members, at + _BEND)
    force, move = load(members, at + _STIFFNESS) * (pick(ahead, own, 1, 0) - new), new - pick(x, own, 1, 0)
    last, now = pick(state, own, STATE, FORCE), force * (1 / unit)
    factor = if_below(last * (now + last * LASTING), 0.0, STIFFENING, 1.0)
    fitted = pick(state, own, STATE, FITTED)
    softer = if_below(hub, fitted, 1.0 - HUB_SOFTENING, 1.0 - softening)
    factor = if_below(0.0, last * (now - last * LASTING), softer, factor)
    put(state, own, STATE, FITTED, smaller(factor * fitted, pick(state, own, STATE, BOUND)))
    put(state, own, STATE, FORCE, now)
    put(x, own, 1, 0, new)
    put(ahead, own, 1, 0, new + if_below(0.0, force * move, braked, momentum) * move)
    return force * move, size_of(force) / if_below(0.0, bend, bend, unit)


@kernel
def step_tied(
    pieces: F64, starts: I32, stops: I32, cursors: I32, lowest: F64, highest: F64, state: F32, parts: F64,
    shares: int, size: int, x: F64, ahead: F64, pace: F64, sums: F64,
    atoms: I32, slopes: F64, offsets: F64, duals: F64, layout: I64, own: I32, members: F64,
) -> None:  # fmt: skip
    """The atoms of each hard row step together. The worst error becomes infinite if a row cannot hold.

    Rows with the same slopes go four at a time, unless an atom moves to another piece.
    """
    step = Step(
        pieces, starts, stops, cursors, lowest, highest, state, parts, shares, size, x, ahead, pace_of(pace), sums
    )
    count, width, stop, least = layout[1], layout[2], layout[4], -math.inf if layout[0] == EQUAL else 0.0
    while width and slopes[width - 1] == 0:  # the padding of long rows
        width -= 1
    against = worst = same(0.0)
    for first in range(layout[3], stop, LANES):
        if not layout[5] and 0 < width <= WIDEST_IN_LANES and first + LANES <= stop:
            for place in range(width):
                _enter_lanes(step, _four(atoms, place * count + first), slopes[place], members, LANE_MEMBER * place)
            offset = load(offsets, first) if layout[6] else same(offsets[0])
            if _balance_lanes(members, slopes, width, offset, least, duals, first):
                for place in range(width):
                    four, at = _four(atoms, place * count + first), LANE_MEMBER * place
                    for share in range(shares):
                        put(parts, four, 1, share * size, same(0.0))
                    more = _move_lanes(step, four, members, at)
                    against, worst = against + more[0], larger(worst, more[1])
                continue
        for row in range(first, min(first + LANES, stop)):
            _step_row(step, atoms, slopes, offsets, duals, layout, own, members, row)
    sums[AGAINST] += total(against)
    sums[WORST] = max(sums[WORST], largest(worst))


@kernel
def count_memberships(atoms: I32, slopes: F64, layout: I64, counts: U8) -> None:
    """How many of these rows each atom is in, up to 2."""
    count, stride = layout[1], layout[5]
    for place in range(layout[2]):
        for row in range(layout[3], layout[4]):
            if slopes[place * count + row if stride else place] and counts[atoms[place * count + row]] < 2:
                counts[atoms[place * count + row]] += 1

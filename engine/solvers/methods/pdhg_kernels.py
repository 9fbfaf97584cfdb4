"""The kernels of `pdhg`. Tiles and layouts are explained in `program.kernels`."""

import math

import numpy as np

from ...native import F64, I32, I64, kernel, prefetch
from ...program.kernels import EQUAL, HINGE, TILE, fill, gather, scatter
from ..problem.atom_kernels import minimiser, take_parts
from ..tolerances import ROUNDING

X, X_ANCHOR, ATY, ATY_ANCHOR, COLUMN, STATE = range(6)  # what an atom keeps
# A drift counts as at least this, or values that rounding holds still would stiffen without end.
_NOISE = ROUNDING / 10
_SHRINKING = 5.0  # how far below its first size a row's step may fall
_STEP_CHANGE = 2.0  # the most that one restart changes a row's step by
# A row's step grows by at most this factor in all, so that hard rows which conflict cannot overflow.
_WIDEST_RANGE = 1e30


@kernel
def step_atoms(
    pieces: F64, starts: I32, stops: I32, cursors: I32, lowest: F64, highest: F64, aty_parts: F64, shares: int,
    size: int, x_new: F64, x_bar: F64, atoms: I32, state: F64, count: int, sums: F64, omega: float, blend: float,
) -> None:  # fmt: skip
    """Blend the last step with the anchor, using the A'y in `aty_parts`, and then take the next primal step."""
    moved = drifted = 0.0
    for place in range(count):
        atom, at = atoms[place], STATE * place
        aty, x = take_parts(aty_parts, shares, size, atom), x_new[atom]
        if blend:
            x = blend * (2 * x - state[at + X] - state[at + X_ANCHOR]) + state[at + X_ANCHOR]
            aty = blend * (2 * aty - state[at + ATY] - state[at + ATY_ANCHOR]) + state[at + ATY_ANCHOR]
        else:
            state[at + X_ANCHOR] = x
            state[at + ATY_ANCHOR] = aty
        stiffness = omega * state[at + COLUMN]
        new = minimiser(pieces, starts, stops, cursors, atom, stiffness, aty - stiffness * x)
        new = max(lowest[atom], min(highest[atom], new))
        state[at + X], state[at + ATY] = x, aty
        x_new[atom], x_bar[atom] = new, 2 * new - x
        move, drift = new - x, new - state[at + X_ANCHOR]
        moved += state[at + COLUMN] * move * move
        drifted += state[at + COLUMN] * (drift * drift + _NOISE * _NOISE)
    sums[0], sums[1] = moved, drifted


@kernel
def step_rows(
    atoms: I32, slopes: F64, offsets: F64, weights: F64, duals: F64, layout: I64, tile: F64, sums: F64,
    x: F64, out: F64, dampings: F64, anchors: F64, curvature: float, omega: float, blend: float,
) -> None:  # fmt: skip
    """One dual step at x, added into out as A'y. A blend of 0 leaves the new duals unreflected.

    Adds to sums the squared moves from the last duals and from the anchors.
    """
    kind, count, width, start, stop = layout[0], layout[1], layout[2], layout[3], layout[4]
    lowest = -np.inf if kind == EQUAL else 0.0
    highest = 1.0 if kind == HINGE else np.inf
    moved = drifted = 0.0
    for first in range(start, stop, TILE):
        size = min(TILE, stop - first)
        if layout[8]:  # too many atoms for the cache, so ask for those of the next tile now
            for place in range(width):
                for row in range(first + size, min(first + size + TILE, stop)):
                    prefetch(x, atoms[place * count + row])
                    prefetch(out, atoms[place * count + row])
        fill(tile, 0, offsets, layout[6], first, size)
        if layout[7] or first == start:
            fill(tile, TILE, weights, layout[7], first, size)
        gather(tile, x, atoms, slopes, layout[5], count, width, first, size)
        for row in range(size):
            old, anchor = duals[first + row], anchors[first + row]
            weight, damping = tile[TILE + row], dampings[first + row]
            new = (old * damping + omega * tile[row]) / (damping + 0.5 * curvature * omega)
            new = new if new > lowest else lowest
            new = new if new < highest else highest
            moved += weight * damping * (new - old) * (new - old)
            drifted += weight * damping * (new - anchor) * (new - anchor)
            tile[row] = weight * new
            duals[first + row] = blend * (2 * new - old - anchor) + anchor if blend else new
        scatter(tile, out, atoms, slopes, layout[5], count, width, first, size)
    sums[0] += moved
    sums[1] += drifted


@kernel
def restart_rows(
    atoms: I32, sizes: F64, norms: F64, weights: F64, duals: F64, layout: I64, tile: F64, moves: F64, columns: F64,
    dampings: F64, anchors: F64, firsts: F64, first_stride: int, curvature: float, omega: float,
) -> None:  # fmt: skip
    """Move each row's step towards the ratio of its dual's move to its atoms' moves, and anchor at the duals.

    `sizes` are the slopes without their signs, and `firsts` the first dampings.
    Adds each atom's new load of dual steps to `columns`.
    """
    count, width, start, stop = layout[1], layout[2], layout[3], layout[4]
    for first in range(start, stop, TILE):
        size = min(TILE, stop - first)
        for row in range(size):
            tile[row] = ROUNDING
        fill(tile, TILE, norms, layout[5], first, size)
        fill(tile, 2 * TILE, weights, layout[7], first, size)
        fill(tile, 3 * TILE, firsts, first_stride, first, size)
        gather(tile, moves, atoms, sizes, layout[5], count, width, first, size)
        for row in range(size):
            old, start = dampings[first + row], tile[3 * TILE + row]
            highest = _SHRINKING * start
            change = math.sqrt(omega * tile[row] / (old * abs(duals[first + row] - anchors[first + row])))
            change *= math.sqrt(math.sqrt(math.sqrt(start / old)))
            change = change if change < _STEP_CHANGE else _STEP_CHANGE
            new = old * (change if change > 1 / _STEP_CHANGE else 1 / _STEP_CHANGE)
            # A squared row gains nothing from a step beyond its own curvature.
            lowest = max(0.5 * curvature * omega, highest / _WIDEST_RANGE)
            new = new if new > lowest else lowest
            new = new if new < highest else highest
            dampings[first + row], anchors[first + row] = new, duals[first + row]
            tile[row] = tile[2 * TILE + row] * tile[TILE + row] / new
        scatter(tile, columns, atoms, sizes, layout[5], count, width, first, size)


@kernel
def moves_from_anchors(atoms: I32, count: int, state: F64, x: F64, moves: F64) -> None:
    for place in range(count):
        moves[atoms[place]] = abs(x[atoms[place]] - state[STATE * place + X_ANCHOR])


@kernel
def take_columns(atoms: I32, count: int, state: F64, columns: F64, shares: int, size: int, margin: float) -> None:
    for place in range(count):
        state[STATE * place + COLUMN] = margin * take_parts(columns, shares, size, atoms[place])

"""The kernels that pass over rows in PDHG. Tiles and layouts are explained in `program.kernels`.

A dual is stored divided by its row's weight, which is 1 for a hard row. A row's dual step is omega over its damping.
"""

import math

import numpy as np

from ..native import F64, I32, I64, kernel, prefetch
from ..program.kernels import AHEAD, EQUAL, HINGE, SQUARED, TILE, fill, gather, scatter

_STEP_CHANGE = 2.0  # the most that one restart changes a row's step by
# A smaller move comes from rounding.
_LEAST_MOVE = 1e-12
# A row's step grows by at most this factor in all, so that hard rows which conflict cannot overflow.
_WIDEST_RANGE = 1e30
_SLIGHT_BREACH = 1e-3
_SLIGHT_DUAL = 0.1


@kernel
def step_rows(
    atoms: I32, slopes: F64, offsets: F64, weights: F64, duals: F64, layout: I64, tile: F64, sums: F64,
    x: F64, out: F64, dampings: F64, anchors: F64, omega: float, blend: float,
) -> None:  # fmt: skip
    """One dual step at x, added into out as A'y. A blend of 0 leaves the new duals unreflected.

    Adds to sums the dual value, and the squared moves from the last duals and from the anchors.
    """
    kind, count, width, start, stop = layout[0], layout[1], layout[2], layout[3], layout[4]
    curvature = 1.0 if kind == SQUARED else 0.0
    lowest = -np.inf if kind == EQUAL else 0.0
    highest = 1.0 if kind == HINGE else np.inf
    value = moved = drifted = 0.0
    for first in range(start, stop, TILE):
        size = min(TILE, stop - first)
        if layout[8]:  # too many atoms for the cache, so ask for those of the next tile now
            for place in range(width):
                for row in range(first + size, min(first + size + TILE, stop)):
                    prefetch(x, atoms[place * count + row])
                    prefetch(out, atoms[place * count + row])
        fill(tile, 0, offsets, layout[6], first, size)
        if layout[6] or first == start:
            fill(tile, TILE, offsets, layout[6], first, size)
        if layout[7] or first == start:
            fill(tile, 2 * TILE, weights, layout[7], first, size)
        gather(tile, x, atoms, slopes, layout[5], count, width, first, size)
        for row in range(size):
            old, anchor = duals[first + row], anchors[first + row]
            weight, damping = tile[2 * TILE + row], dampings[first + row]
            new = (old * damping + omega * tile[row]) / (damping + 0.5 * curvature * omega)
            new = new if new > lowest else lowest
            new = new if new < highest else highest
            value += weight * new * (tile[TILE + row] - 0.25 * curvature * new)
            moved += weight * damping * (new - old) * (new - old)
            drifted += weight * damping * (new - anchor) * (new - anchor)
            tile[row] = weight * new
            duals[first + row] = blend * (2 * new - old - anchor) + anchor if blend else new
        scatter(tile, out, atoms, slopes, layout[5], count, width, first, size)
    sums[0] += value
    sums[1] += moved
    sums[2] += drifted


@kernel
def restart_rows(
    atoms: I32, sizes: F64, norms: F64, weights: F64, duals: F64, layout: I64, tile: F64,
    moves: F64, columns: F64, dampings: F64, anchors: F64, most: F64, most_stride: int, omega: float,
) -> None:  # fmt: skip
    """Move each row's step towards the ratio of its dual's move to its atoms' moves, and anchor at the duals.

    `sizes` are the slopes without their signs. Adds each atom's new load of dual steps to `columns`.
    """
    kind, count, width, start, stop = layout[0], layout[1], layout[2], layout[3], layout[4]
    for first in range(start, stop, TILE):
        size = min(TILE, stop - first)
        for row in range(size):
            tile[row] = _LEAST_MOVE
        fill(tile, TILE, norms, layout[5], first, size)
        fill(tile, 2 * TILE, weights, layout[7], first, size)
        fill(tile, 3 * TILE, most, most_stride, first, size)
        gather(tile, moves, atoms, sizes, layout[5], count, width, first, size)
        for row in range(size):
            old, highest = dampings[first + row], tile[3 * TILE + row]
            change = math.sqrt(omega * tile[row] / (old * abs(duals[first + row] - anchors[first + row])))
            change = change if change < _STEP_CHANGE else _STEP_CHANGE
            new = old * (change if change > 1 / _STEP_CHANGE else 1 / _STEP_CHANGE)
            # A squared row gains nothing from a step beyond its own curvature.
            lowest = 0.5 * omega if kind == SQUARED else highest / _WIDEST_RANGE
            new = new if new > lowest else lowest
            new = new if new < highest else highest
            dampings[first + row], anchors[first + row] = new, duals[first + row]
            tile[row] = tile[2 * TILE + row] * tile[TILE + row] / new
        scatter(tile, columns, atoms, sizes, layout[5], count, width, first, size)


@kernel
def measure_rows(
    atoms: I32, slopes: F64, offsets: F64, weights: F64, duals: F64, layout: I64, tile: F64, sums: F64, x: F64
) -> None:
    """Adds to sums the cost of x, and what it gains by breaking hard rows; keeps the worst breach in sums[2]."""
    kind, count, width, start, stop = layout[0], layout[1], layout[2], layout[3], layout[4]
    total = worst = 0.0
    for first in range(start, stop, TILE):
        size = min(TILE, stop - first)
        fill(tile, 0, offsets, layout[6], first, size)
        fill(tile, TILE, weights, layout[7], first, size)
        gather(tile, x, atoms, slopes, layout[5], count, width, first, size)
        if kind <= SQUARED:
            for row in range(size):
                distance = tile[row] if tile[row] > 0 else 0.0
                total += tile[TILE + row] * distance * (distance if kind == SQUARED else 1.0)
        else:
            for row in range(size):
                distance = abs(tile[row]) if kind == EQUAL else max(tile[row], 0.0)
                total += tile[TILE + row] * abs(duals[first + row]) * distance
                worst = max(worst, distance)
    sums[0 if kind <= SQUARED else 1] += total
    sums[2] = max(sums[2], worst)


@kernel
def spread_rows(
    atoms: I32,
    slopes: F64,
    offsets: F64,
    weights: F64,
    duals: F64,
    layout: I64,
    tile: F64,
    sums: F64,
    out: F64,
) -> None:
    """Adds A'y to out, and to sums the dual value and the size of y, with y clipped to its range."""
    kind, count, width, start, stop = layout[0], layout[1], layout[2], layout[3], layout[4]
    for first in range(start, stop, TILE):
        size = min(TILE, stop - first)
        for row in range(size):
            dual = duals[first + row] if kind == EQUAL else max(duals[first + row], 0.0)
            dual = min(dual, 1.0) if kind == HINGE else dual
            tile[row] = dual * weights[(first + row) * layout[7]]
            sums[0] += tile[row] * (offsets[(first + row) * layout[6]] - (0.25 * dual if kind == SQUARED else 0.0))
            sums[1] += abs(tile[row])
        scatter(tile, out, atoms, slopes, layout[5], count, width, first, size)


@kernel
def project_rows(
    atoms: I32, slopes: F64, offsets: F64, weights: F64, duals: F64, layout: I64, tile: F64, sums: F64,
    x: F64, moves: F64,
) -> None:  # fmt: skip
    """For each broken row, add the shortest move that makes it hold to moves[2j], and 1 to moves[2j + 1].

    A soft row counts as broken if it is a little off the distance that its dual implies, and that dual is small.
    """
    kind, count, width, stride = layout[0], layout[1], layout[2], layout[5]
    for row in range(layout[3], layout[4]):
        excess = offsets[row * layout[6]]
        for place in range(width):
            excess += slopes[place * count + row if stride else place] * x[atoms[place * count + row]]
        excess -= 0.5 * duals[row] if kind == SQUARED else 0.0
        if (abs(excess) if kind == EQUAL or (kind == SQUARED and duals[row] > 0) else excess) < 1e-15:
            continue
        if kind <= SQUARED and (abs(excess) > _SLIGHT_BREACH or duals[row] > _SLIGHT_DUAL):
            continue
        sums[2] = max(sums[2], abs(excess))
        norm = 0.0
        for is_last in range(2):
            for place in range(width):
                slope, atom = slopes[place * count + row if stride else place], atoms[place * count + row]
                if (slope * excess > 0 and x[atom] > 0) or (slope * excess < 0 and x[atom] < 1):
                    if is_last:
                        moves[2 * atom] -= excess * slope / norm
                        moves[2 * atom + 1] += 1
                    else:
                        norm += slope * slope


@kernel
def weigh_columns(atoms: I32, slopes: F64, weights: F64, layout: I64, out: F64) -> None:
    """Adds each row's weight to its atoms, by the size of their slopes."""
    count, stride = layout[1], layout[5]
    for place in range(layout[2]):
        for row in range(layout[3], layout[4]):
            prefetch(out, atoms[place * count + min(row + AHEAD, count - 1)])
            slope = slopes[place * count + row] if stride else slopes[place]
            out[atoms[place * count + row]] += abs(slope) * weights[row * layout[7]]

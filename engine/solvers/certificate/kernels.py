"""The kernels that find the terms which `terms` explains. Layouts are explained in `program.kernels`."""

import math

from ...native import F32, F64, I32, I64, helper, kernel
from ...program.kernels import AT_MOST, EQUAL, HINGE, TILE, fill, gather
from ..problem.atom_kernels import (
    END,
    LINEAR,
    PIECE,
    QUADRATIC,
    cost_at,
    minimiser,
    rounding_of,
    size_of_piece,
)
from ..tolerances import ROUNDING

# The sums. The sure gap leaves out what rounding explains. All add up but the last, which is a maximum.
COST, GAP, SURE_GAP, MISSES, MOVES, BREACHES, VIOLATION, SUMS = range(8)
# What the rows note for each atom: the sum of the sizes of their forces on it, and its share of their scores.
FORCE, SCORE, NOTES = range(3)


@helper
def slope_sizes(slopes: F64, layout: I64, row: int) -> tuple[float, float]:
    """The greatest, and the sum."""
    steepest = norm = 0.0
    for place in range(layout[2]):
        size = abs(slopes[place * layout[1] + row if layout[5] else place])
        steepest, norm = max(steepest, size), norm + size
    return steepest, norm


@helper
def _terms_of_row(
    kind: int, curvature: float, distance: float, dual: float, scale: float
) -> tuple[float, float, float]:
    """A row's cost, gap and miss, for a weight of 1. A dual times `scale` is a force, as a multiple of the lightest."""
    excess = distance - 0.5 * curvature * dual
    if excess < 0:
        miss = -excess if kind == EQUAL else min(-excess, dual * scale)
    else:
        miss = min(excess, (1 - dual) * scale) if kind == HINGE else excess
    if kind >= AT_MOST:
        return 0.0, abs(dual * distance), miss
    best = 0.0 if distance <= 0 else 2 * distance / curvature if curvature else 1.0
    best = min(best, 1.0) if kind == HINGE else best
    cost = best * (distance - 0.25 * curvature * best)
    return cost, (best - dual) * (distance - 0.25 * curvature * (best + dual)), miss


@kernel
def row_terms(
    atoms: I32, slopes: F64, offsets: F64, weights: F64, duals: F64, layout: I64, tile: F64, sums: F64, x: F64,
    notes: F32, curvature: float, lightest: float, scores_gaps: int,
) -> None:  # fmt: skip
    kind, count, width, stop = layout[0], layout[1], layout[2], layout[4]
    steepest, norm = slope_sizes(slopes, layout, 0)
    cost = gap = sure_gap = misses = breaches = violation = 0.0
    for first in range(layout[3], stop, TILE):
        size = min(TILE, stop - first)
        fill(tile, 0, offsets, layout[6], first, size)
        gather(tile, x, atoms, slopes, layout[5], count, width, first, size)
        for row in range(first, first + size):
            distance, dual, weight = tile[row - first], duals[row], weights[row * layout[7]]
            if (distance <= 0 and dual <= 0 and kind != EQUAL) or not weight:
                continue
            dual = dual if kind == EQUAL else max(0.0, min(dual, 1.0 if kind == HINGE else math.inf))
            if layout[5]:
                steepest, norm = slope_sizes(slopes, layout, row)
            own = _terms_of_row(kind, curvature, distance, dual, weight * steepest * steepest / lightest)
            breach = 0.0 if kind < AT_MOST else abs(distance) if kind == EQUAL else max(distance, 0.0)
            cost, violation, score = cost + weight * own[0], max(violation, breach), 0.0
            if not width:  # no values change its cost
                continue
            gap += weight * own[1]
            if own[2] > ROUNDING * norm:
                sure_gap, misses = sure_gap + weight * own[1], misses + own[2] / steepest
                breaches += breach / steepest
                score = (weight * own[1] + lightest * breach if scores_gaps else own[2] / steepest) / width
            for place in range(width):
                at = NOTES * atoms[place * count + row]
                notes[at + FORCE] += weight * abs(dual * slopes[place * count + row if layout[5] else place])
                notes[at + SCORE] += score
    sums[COST] += cost
    sums[GAP] += gap
    sums[SURE_GAP] += sure_gap
    sums[MISSES] += misses
    sums[BREACHES] += breaches
    sums[VIOLATION] = max(sums[VIOLATION], violation)


@helper
def _rise(pieces: F64, starts: I32, stops: I32, cursors: I32, atom: int, tilt: float, best: float, x: float) -> float:
    """How much more cost + tilt*t is at x than at the best. Two costs would lose that in their rounding."""
    low, high, at, total = min(best, x), max(best, x), PIECE * cursors[atom], 0.0
    while at > PIECE * starts[atom] and pieces[at - PIECE + END] > low:
        at -= PIECE
    while low < high and at < PIECE * stops[atom]:
        end = max(low, min(high, pieces[at + END]))
        total += (end - low) * (0.5 * pieces[at + QUADRATIC] * (low + end) + pieces[at + LINEAR] + tilt)
        low, at = end, at + PIECE
    return max(0.0, total if x > best else -total)


@kernel
def atom_terms(
    pieces: F64, starts: I32, stops: I32, cursors: I32, lowest: F64, highest: F64, stiffness: F64, atoms: I32,
    count: int, x: F64, aty: F64, notes: F32, sums: F64, scores: F32, lightest: float, damping: float,
    scores_gaps: int,
) -> None:  # fmt: skip
    """Every atom gets the stiffness `damping`, so that one without curvature has a move in line with its force."""
    cost = gap = sure_gap = moves = 0.0
    for place in range(count):
        atom = atoms[place]
        value, tilt, score = x[atom], aty[atom], 0.0
        best = max(lowest[atom], min(highest[atom], minimiser(pieces, starts, stops, cursors, atom, 0.0, tilt)))
        cost += cost_at(pieces, starts, stops, cursors, atom, value)
        gap += _rise(pieces, starts, stops, cursors, atom, tilt, best, value)
        if abs(best - value) > ROUNDING:
            sign, bend = 1.0 if best > value else -1.0, stiffness[atom] + damping
            forces = notes[NOTES * atom + FORCE] + size_of_piece(pieces, PIECE * cursors[atom])
            tilt += sign * rounding_of(forces, lightest)
            best = minimiser(pieces, starts, stops, cursors, atom, bend, tilt - bend * value)
            best = max(lowest[atom], min(highest[atom], best))
            move = sign * (best - value)
            if move > ROUNDING:
                own = _rise(pieces, starts, stops, cursors, atom, tilt, best, value) - 0.5 * bend * move * move
                sure_gap, moves, score = sure_gap + own, moves + move, own if scores_gaps else move
        scores[atom] = score
    sums[COST] += cost
    sums[GAP] += gap
    sums[SURE_GAP] += sure_gap
    sums[MOVES] += moves

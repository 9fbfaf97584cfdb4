"""The kernels that find the terms which `terms` explains. Layouts are explained in `program.kernels`."""

from typing import Any, NamedTuple

from ...native import F32, F64, I32, I64, helper, kernel
from ...native.lanes import Lanes, if_below, larger, largest, same, size_of, smaller, total
from ...program.kernels import (
    AT_MOST,
    EQUAL,
    HINGE,
    Four,
    add_at_place,
    distances,
    fetch,
    once,
    over_rows,
    read,
    slope_sizes,
    slopes_at,
)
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
from ..problem.row_kernels import in_range
from ..tolerances import ROUNDING

# The sums. The sure gap leaves out what rounding explains. All add up but the last, which is a maximum.
COST, GAP, SURE_GAP, MISSES, MOVES, BREACHES, VIOLATION, SUMS = range(8)
# What the rows note for each atom: the sum of the sizes of their forces on it, and its share of their scores.
FORCE, SCORE, NOTES = range(3)


class Rows(NamedTuple):
    offsets: F64
    weights: F64
    duals: F64
    kind: int
    by_offset: int
    by_weight: int
    x: F64
    notes: F32
    curvature: float
    lightest: float
    scores_gaps: int


@helper
def _terms_of_rows(
    kind: int, curvature: float, distance: Lanes, dual: Lanes, scale: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The cost, gap and miss, for a weight of 1. A dual times `scale` is a force, as a multiple of the lightest."""
    excess = distance - dual * (0.5 * curvature)
    over = smaller(excess, (same(1.0) - dual) * scale) if kind == HINGE else excess
    miss = if_below(excess, 0.0, excess * -1.0 if kind == EQUAL else smaller(excess * -1.0, dual * scale), over)
    if kind >= AT_MOST:
        return same(0.0), size_of(dual * distance), miss
    best = if_below(0.0, distance, distance * (2 / curvature) if curvature else same(1.0), 0.0)
    best = smaller(best, 1.0) if kind == HINGE else best
    cost = best * (distance - best * (0.25 * curvature))
    return cost, (best - dual) * (distance - (best + dual) * (0.25 * curvature)), miss


@helper
def _add_terms(four: Four, own: Rows, sums: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    kind, distance = own.kind, distances(four, own.offsets, own.by_offset, own.x)
    dual, weight = in_range(kind, read(four, own.duals, 1)), once(four, read(four, own.weights, own.by_weight))
    fetch(four, own.notes, NOTES)
    if kind != EQUAL and largest(larger(distance, dual)) <= 0:
        return sums
    steepest, norm = slope_sizes(four)
    scale = weight * steepest * steepest * (1 / own.lightest)
    cost, gap, miss = _terms_of_rows(kind, own.curvature, distance, dual, scale)
    breach = same(0.0) if kind < AT_MOST else size_of(distance) if kind == EQUAL else larger(distance, 0.0)
    cost, violation = sums[COST] + weight * cost, larger(sums[VIOLATION], breach)
    if not four.width:  # no values change its cost
        return cost, sums[GAP], sums[SURE_GAP], sums[MISSES], sums[MOVES], sums[BREACHES], violation
    counts = if_below(norm * ROUNDING, miss, if_below(0.0, weight, 1.0, 0.0), 0.0)
    gap, per_slope = weight * gap, if_below(0.0, counts, counts / steepest, 0.0)
    score = (counts * (gap + breach * own.lightest) if own.scores_gaps else miss * per_slope) * (1 / four.width)
    for place in range(four.width):
        add_at_place(four, place, own.notes, NOTES, FORCE, weight * size_of(dual * slopes_at(four, place)))
        add_at_place(four, place, own.notes, NOTES, SCORE, score)
    misses, breaches = sums[MISSES] + miss * per_slope, sums[BREACHES] + breach * per_slope
    return cost, sums[GAP] + gap, sums[SURE_GAP] + counts * gap, misses, sums[MOVES], breaches, violation


@kernel
def row_terms(
    atoms: I32, slopes: F64, offsets: F64, weights: F64, duals: F64, layout: I64, sums: F64, x: F64, notes: F32,
    curvature: float, lightest: float, scores_gaps: int,
) -> None:  # fmt: skip
    own = Rows(offsets, weights, duals, layout[0], layout[6], layout[7], x, notes, curvature, lightest, scores_gaps)
    zero = same(0.0)
    found: Any = zero, zero, zero, zero, zero, zero, zero
    found = over_rows(atoms, slopes, layout, _add_terms, own, found)
    for at in range(VIOLATION):
        sums[at] += total(found[at])
    sums[VIOLATION] = max(sums[VIOLATION], largest(found[VIOLATION]))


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

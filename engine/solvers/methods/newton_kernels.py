"""The kernel of `newton`, which solves one connected component after another.

Tables go field by field. Within a round, x and the forces stay as they were at its start, and only their changes are
worked on. Those are small, so they keep their digits beside large stiffnesses.
"""

import math
from typing import NamedTuple

from ...native import F64, I32, I64, helper, kernel, shifted
from ..problem.atom_kernels import END, LINEAR, PIECE, QUADRATIC
from .linear_system import System, conjugate_gradients, factorise, system_in

# A row's force is within LEAST and MOST. Inside those, its distance is GIVE times its force.
OFFSET, LEAST, MOST, GIVE, FORCE, STIFFNESS, _EXCESS, _ALONG, ROW_FIELDS = range(9)
X, LOWEST, HIGHEST, OWN_STIFFNESS, _OWN_FORCE, _BASE, _SIZE, _CHANGE, _RESIDUAL, _STEP, ATOM_FIELDS = range(11)
# What a component keeps between calls.
STATUS, WORK, DAMPING, _FACTOR_BUDGET, _LAST_MISS, _BEST, _IDLE_ROUNDS = range(7)
_STEPS, _FIRST_RESIDUAL, _GAIN, STATE = range(7, 11)  # of the round, and of its last step
NEW, OPEN, SOLVED, FAILED = range(4)
# What holds for all components. A component may work for so many passes over its entries.
LIGHTEST, TOLERANCE, PASSES = range(3)

_EPSILON = 4e-16
# Rounding may leave rows in slight conflict. So much may be left after one round without progress, and after many.
_CLOSE, _NEARLY_SOLVED = 1e-13, 1e-9
_MOST_IDLE_ROUNDS, _MOST_STEPS, _MOST_TRIALS = 24, 1_000, 40
# By how much a round makes the next one stiffer: more if it took few steps, since a stiff one takes many.
_GROWTH, _SLOW_GROWTH, _FEW_STEPS = 10.0, 2.0, 10
_STIFFEST, _SOFTEST = 1e12, 1e-10  # times the lightest
_ENOUGH = 1e-3  # the share of its residual, or of what it has moved, that a round may leave
_FALL = 0.02  # the same for the conjugate gradients and for the line search
_LEAST_WORK, _FACTOR_PASSES, _MOST_PASSES, _MOST_WORK = 100_000, 8, 200, 2e9  # of one linear solve


class Rows(NamedTuple):
    size: int
    edges: I32
    atoms: I32
    slopes: F64
    offset: F64
    least: F64
    most: F64
    give: F64
    force: F64
    stiffness: F64
    excess: F64  # the distance, less that at which the force of the round's start is right
    along: F64  # its change along the step


class Atoms(NamedTuple):
    size: int
    pieces: F64
    starts: I32
    stops: I32
    cursors: I32
    x: F64
    lowest: F64
    highest: F64
    stiffness: F64
    force: F64  # that of its own cost and its bounds
    base: F64  # the sum of all forces on it at the round's start
    sizes: F64  # and the sum of their sizes
    change: F64
    residual: F64
    step: F64


class Left(NamedTuple):
    """What would be left if the round ended here."""

    miss: float  # the greatest
    unbalanced: float  # the greatest force, beside the sizes of those on its atom
    residual: float  # the same with the damping, which the round itself can balance
    moved: float  # the square of how far the round has gone


@helper
def _rows_in(edges: I32, atoms: I32, slopes: F64, table: F64, count: int, first: int, stop: int) -> Rows:
    own = shifted(table, first)
    return Rows(
        stop - first, shifted(edges, first), atoms, slopes, shifted(own, OFFSET * count), shifted(own, LEAST * count),
        shifted(own, MOST * count), shifted(own, GIVE * count), shifted(own, FORCE * count),
        shifted(own, STIFFNESS * count), shifted(own, _EXCESS * count), shifted(own, _ALONG * count),
    )  # fmt: skip


@helper
def _atoms_in(
    pieces: F64, starts: I32, stops: I32, cursors: I32, table: F64, count: int, first: int, stop: int
) -> Atoms:
    own = shifted(table, first)
    return Atoms(
        stop - first, pieces, shifted(starts, first), shifted(stops, first), shifted(cursors, first),
        shifted(own, X * count), shifted(own, LOWEST * count), shifted(own, HIGHEST * count),
        shifted(own, OWN_STIFFNESS * count), shifted(own, _OWN_FORCE * count), shifted(own, _BASE * count),
        shifted(own, _SIZE * count), shifted(own, _CHANGE * count), shifted(own, _RESIDUAL * count),
        shifted(own, _STEP * count),
    )  # fmt: skip


@helper
def _row_force(rows: Rows, row: int, excess: float) -> tuple[float, float]:
    """How a row's force has changed, and its derivative. At the end of its range it counts as inside."""
    change, force = rows.stiffness[row] * excess, rows.force[row]
    if change < rows.least[row] - force:
        return rows.least[row] - force, 0.0
    if change > rows.most[row] - force:
        return rows.most[row] - force, 0.0
    return change, rows.stiffness[row]


@helper
def _own_force(atoms: Atoms, atom: int, change: float) -> tuple[float, float, float]:
    """The same for an atom's own cost. It also returns the kink or the bound that holds the atom, or else NaN."""
    pieces, x, stiffness, way = atoms.pieces, atoms.x[atom], atoms.stiffness[atom], 0
    while True:
        at = PIECE * atoms.cursors[atom]
        is_first = at == PIECE * atoms.starts[atom] or pieces[at - PIECE + END] <= atoms.lowest[atom]
        is_last = at == PIECE * (atoms.stops[atom] - 1) or pieces[at + END] >= atoms.highest[atom]
        begin = atoms.lowest[atom] if is_first else min(pieces[at - PIECE + END], atoms.highest[atom])
        end = atoms.highest[atom] if is_last else max(pieces[at + END], atoms.lowest[atom])
        bend = pieces[at + QUADRATIC]
        share = stiffness / (stiffness + bend)
        inside = share * (_unless_rounding(bend * x, pieces[at + LINEAR] - atoms.force[atom]) + bend * change)
        at_begin = stiffness * (_unless_rounding(x, -begin) + change)
        at_end = stiffness * (_unless_rounding(x, -end) + change)
        if inside < at_end:
            if is_last or way < 0:
                return at_end, stiffness, end
            atoms.cursors[atom], way = atoms.cursors[atom] + 1, 1
        elif inside > at_begin:
            if is_first or way > 0:
                return at_begin, stiffness, begin
            atoms.cursors[atom], way = atoms.cursors[atom] - 1, -1
        else:
            return inside, share * bend, math.nan


@helper
def _unless_rounding(one: float, other: float) -> float:
    total = one + other
    return total if abs(total) > _EPSILON * abs(one) else 0.0


@helper
def _begin_round(rows: Rows, atoms: Atoms) -> None:
    for atom in range(atoms.size):
        bend = atoms.pieces[PIECE * atoms.cursors[atom] + QUADRATIC]
        atoms.change[atom], atoms.base[atom] = 0.0, atoms.force[atom]
        atoms.sizes[atom] = abs(atoms.force[atom]) + bend * abs(atoms.x[atom])
    for row in range(rows.size):
        force, size = rows.force[row], abs(rows.offset[row])
        excess = rows.offset[row] - rows.give[row] * force
        for at in range(rows.edges[row], rows.edges[row + 1]):
            atom, slope = rows.atoms[at], rows.slopes[at]
            excess, size = excess + slope * atoms.x[atom], size + abs(slope * atoms.x[atom])
            atoms.base[atom] += slope * force
            atoms.sizes[atom] += abs(slope * force)
        # Rows that say the same must not pull against each other by their rounding.
        rows.excess[row] = excess if abs(excess) > _EPSILON * size else 0.0


@helper
def _linearise(rows: Rows, atoms: Atoms, system: System, damping: float, lightest: float) -> tuple[int, Left]:
    """Set up the Newton step. Returns the number of terms in its system."""
    count, stop, miss, unbalanced, residual, moved = 0, 0, 0.0, 0.0, 0.0, 0.0
    for atom in range(atoms.size):
        change, bend, _ = _own_force(atoms, atom, atoms.change[atom])
        atoms.residual[atom], system.diagonal[atom] = -atoms.base[atom] - change, bend + damping
        own = abs(change) / atoms.stiffness[atom]
        miss, moved = max(miss, own / (1 + abs(atoms.x[atom]))), moved + own * abs(change)
    system.starts[0] = 0
    for row in range(rows.size):
        change, bend = _row_force(rows, row, rows.excess[row])
        if not (change or bend):
            continue
        size = 0.0
        for at in range(rows.edges[row], rows.edges[row + 1]):
            atom, slope = rows.atoms[at], rows.slopes[at]
            atoms.residual[atom] -= slope * change
            size += abs(slope) * (1 + abs(atoms.x[atom]))
            if bend:
                system.atoms[stop], system.values[stop], stop = atom, slope, stop + 1
        if stop - system.starts[count] == 1:
            stop -= 1
            system.diagonal[system.atoms[stop]] += bend * system.values[stop] * system.values[stop]
        elif bend:
            system.coefficients[count], system.starts[count + 1], count = bend, stop, count + 1
        own = abs(change) * max(0.0, 1 / rows.stiffness[row] - rows.give[row])
        miss, moved = max(miss, own / size), moved + own * abs(change)
    for atom in range(atoms.size):
        unbalanced = max(unbalanced, abs(atoms.residual[atom]) / (atoms.sizes[atom] + lightest))
        atoms.residual[atom] -= damping * atoms.change[atom]
        moved += damping * atoms.change[atom] * atoms.change[atom]
        residual = max(residual, abs(atoms.residual[atom]) / (atoms.sizes[atom] + lightest))
    return count, Left(miss, unbalanced / _GROWTH, residual, moved)


@helper
def _slope_at(rows: Rows, atoms: Atoms, damping: float, length: float) -> tuple[float, float]:
    """The slope of the round's objective along the step, but for a constant; and its derivative."""
    slope = bend = 0.0
    for atom in range(atoms.size):
        step = atoms.step[atom]
        change, own, _ = _own_force(atoms, atom, atoms.change[atom] + length * step)
        slope, bend = slope + step * (change + damping * length * step), bend + (own + damping) * step * step
    for row in range(rows.size):
        along = rows.along[row]
        change, own = _row_force(rows, row, rows.excess[row] + length * along)
        slope, bend = slope + along * change, bend + own * along * along
    return slope, bend


@helper
def _take_step(rows: Rows, atoms: Atoms, damping: float, gain: float) -> tuple[float, int]:
    """Go to where the slope, which starts at minus the gain, is near 0. Returns the length, and the trials."""
    for row in range(rows.size):
        along = 0.0
        for at in range(rows.edges[row], rows.edges[row + 1]):
            along += rows.slopes[at] * atoms.step[rows.atoms[at]]
        rows.along[row] = along
    aim, length, short, long, trials = _slope_at(rows, atoms, damping, 0.0)[0] + gain, 1.0, 0.0, math.inf, 1
    while trials < _MOST_TRIALS:
        slope, bend = _slope_at(rows, atoms, damping, length)
        trials += 1
        if abs(slope - aim) <= _FALL * gain:
            break
        short, long = (length, long) if slope < aim else (short, length)
        length -= (slope - aim) / bend
        if not short < length < long:
            length = math.sqrt(short * long) if short else long / _GROWTH
    length = length if trials < _MOST_TRIALS else short
    for atom in range(atoms.size):
        atoms.change[atom] += length * atoms.step[atom]
    for row in range(rows.size):
        rows.excess[row] += length * rows.along[row]
    return length, trials


@helper
def _end_round(rows: Rows, atoms: Atoms, lightest: float, growth: float) -> None:
    """Take the changes, and stiffen. An atom's step is left as the kink that holds it."""
    for row in range(rows.size):
        change = _row_force(rows, row, rows.excess[row])[0]
        is_most = change >= rows.most[row] - rows.force[row]
        rows.force[row] = rows.most[row] if is_most else max(rows.least[row], rows.force[row] + change)
        rows.stiffness[row] = min(_stiffer(rows.stiffness[row], rows.force[row], lightest, growth), 1 / rows.give[row])
    for atom in range(atoms.size):
        change, _, atoms.step[atom] = _own_force(atoms, atom, atoms.change[atom])
        atoms.force[atom] += change
        atoms.x[atom] += atoms.change[atom]
        atoms.stiffness[atom] = _stiffer(atoms.stiffness[atom], atoms.force[atom], lightest, growth)


@helper
def _stiffer(stiffness: float, force: float, lightest: float, growth: float) -> float:
    return max(stiffness, min(growth * stiffness, max(_STIFFEST * lightest, _GROWTH**4 * abs(force))))


@helper
def _begin(rows: Rows, atoms: Atoms, state: F64) -> None:
    """Each atom's own force starts as what balances its rows."""
    for atom in range(atoms.size):
        atoms.force[atom], atoms.cursors[atom] = 0.0, atoms.starts[atom]
        while atoms.cursors[atom] + 1 < atoms.stops[atom]:
            if atoms.pieces[PIECE * atoms.cursors[atom] + END] > min(atoms.x[atom], atoms.highest[atom] - _EPSILON):
                break
            atoms.cursors[atom] += 1
    for row in range(rows.size):
        for at in range(rows.edges[row], rows.edges[row + 1]):
            atoms.force[rows.atoms[at]] -= rows.slopes[at] * rows.force[row]
    _begin_round(rows, atoms)
    state[STATUS], state[_LAST_MISS], state[_BEST] = OPEN, math.inf, math.inf


@helper
def _next_round(rows: Rows, atoms: Atoms, state: F64, settings: F64, left: Left) -> None:
    lightest, error, tolerance = settings[LIGHTEST], max(left.miss, left.unbalanced), settings[TOLERANCE] + _EPSILON
    growth = _GROWTH if state[_STEPS] <= _FEW_STEPS else _SLOW_GROWTH
    is_slow = _GROWTH * left.miss > state[_LAST_MISS] and left.miss > tolerance + _CLOSE
    _end_round(rows, atoms, lightest, growth if is_slow else 1.0)
    state[_IDLE_ROUNDS] = 0 if 2 * error < state[_BEST] else state[_IDLE_ROUNDS] + 1
    state[_BEST] = state[_BEST] if state[_IDLE_ROUNDS] else error
    state[DAMPING] = max(state[DAMPING] / growth, _SOFTEST * lightest)
    state[_LAST_MISS], state[_STEPS], is_stuck = left.miss, 0, state[_IDLE_ROUNDS] > _MOST_IDLE_ROUNDS
    enough = _NEARLY_SOLVED if is_stuck else tolerance + _CLOSE if state[_IDLE_ROUNDS] else tolerance
    if error <= enough and math.isfinite(left.moved):
        state[STATUS] = SOLVED
        for atom in range(atoms.size):
            kink = atoms.step[atom]
            atoms.x[atom] = max(atoms.lowest[atom], min(atoms.highest[atom], kink if kink == kink else atoms.x[atom]))
    elif is_stuck:
        state[STATUS] = FAILED
    else:
        _begin_round(rows, atoms)


@helper
def _solve(rows: Rows, atoms: Atoms, system: System, state: F64, settings: F64) -> None:
    each = float(rows.edges[rows.size] - rows.edges[0] + rows.size + 2 * atoms.size)  # the work of a pass
    most, least = state[WORK] + settings[PASSES] * each, _LEAST_WORK + _FACTOR_PASSES * each
    if state[STATUS] == NEW:
        _begin(rows, atoms, state)
    while state[STATUS] == OPEN and state[WORK] < most:
        count, left = _linearise(rows, atoms, system, state[DAMPING], settings[LIGHTEST])
        state[WORK] += 2 * each
        if not state[_STEPS]:
            state[_FIRST_RESIDUAL], state[_GAIN] = left.residual, math.inf
        is_solved = max(left.miss, left.unbalanced) <= settings[TOLERANCE] + _EPSILON
        is_enough = left.residual <= _ENOUGH * state[_FIRST_RESIDUAL] or state[_GAIN] <= _ENOUGH * left.moved
        if is_solved or is_enough or state[_STEPS] >= _MOST_STEPS:
            _next_round(rows, atoms, state, settings, left)
            continue
        eliminated, factoring = factorise(system, count, max(least, state[_FACTOR_BUDGET]))
        budget = min(least + min(atoms.size, _MOST_PASSES) * each, _MOST_WORK)
        gain, iterating = conjugate_gradients(system, count, eliminated, atoms.residual, atoms.step, _FALL, budget)
        length, trials = _take_step(rows, atoms, state[DAMPING], gain) if gain > 0 else (0.0, 0)
        state[_FACTOR_BUDGET] = max(state[_FACTOR_BUDGET], iterating)
        state[_GAIN], state[_STEPS] = gain if length > 0 else 0.0, state[_STEPS] + 1
        state[WORK] += factoring + iterating + 2 * each + trials * (rows.size + 3 * atoms.size)


@kernel
def solve_components(
    pieces: F64, starts: I32, stops: I32, cursors: I32, by_atom: F64, atom_count: int, edges: I32, columns: I32,
    slopes: F64, by_row: F64, row_count: int, spans: I64, states: F64, count: int, numbers: I32, floats: F64,
    room: int, settings: F64,
) -> None:  # fmt: skip
    """`spans` has each component's first atom and first row, and then the ends of the last."""
    for component in range(count):
        span, state = shifted(spans, 2 * component), shifted(states, STATE * component)
        if state[STATUS] <= OPEN:
            atoms = _atoms_in(pieces, starts, stops, cursors, by_atom, atom_count, span[0], span[2])
            rows = _rows_in(edges, columns, slopes, by_row, row_count, span[1], span[3])
            _solve(rows, atoms, system_in(numbers, floats, atoms.size, rows.size, room), state, settings)

"""The rounds of `newton`, and the kernel that solves one connected component after another.

Within a round, x and the forces stay as they were at its start, and only their changes are worked on. Those are small,
so they keep their digits beside large stiffnesses.
"""

import math
from typing import NamedTuple

from ...native import F64, I32, I64, helper, kernel, shifted
from ..tolerances import NEGLIGIBLE, ROUNDING, SEARCH_STEPS
from .component import (
    BEST,
    DAMPING,
    ERROR,
    FAILED,
    FIRST_RESIDUAL,
    GAIN,
    IDLE_ROUNDS,
    INTERIOR,
    INTERIOR_STEPS,
    IS_QUADRATIC,
    KEPT_FACTOR,
    LAST_MISS,
    NEW,
    OPEN,
    SHORT_STEPS,
    SOLVED,
    STATE,
    STATUS,
    STEPS,
    USUAL,
    WORK,
    Component,
    Rows,
    add_row,
    add_term,
    atoms_in,
    find_step,
    prepare,
    product,
    rows_in,
)  # fmt: skip
from .interior import ARRIVED, GOING, begin_interior, inner_of, interior_step
from .linear_system import system_in

_EPSILON = 2 * math.ulp(1.0)
_MOST_IDLE_ROUNDS, _MOST_STEPS = 24, 1_000
# By how much a round of few steps makes the next one stiffer. A longer one doubles it, since stiff rounds are long.
_GROWTH, _FEW_STEPS = 10.0, 10
_HEAVY = 100.0  # times the usual weight. A row that is heavier, and joins atoms, starts as if it were not
_HEAD_START = 1e5  # the growth after the interior steps
_SOFTEST = 1e-10  # damping, times the lightest
_ENOUGH = 1e-3  # the share of its residual, or of what it has moved, that a round may leave
_FALL = 0.02  # the same for the conjugate gradients and for the line search


class Left(NamedTuple):
    """What would be left if the round ended here."""

    miss: float  # the greatest
    unbalanced: float  # the greatest force, beside the sizes of those on its atom
    residual: float  # the same with the damping, which the round itself can balance
    moved: float  # the square of how far the round has gone


@helper
def _force(rows: Rows, row: int, excess: float) -> tuple[float, float]:
    """How a row's force has changed, and its derivative. At the end of its range it counts as inside."""
    change, force = rows.stiffness[row] * excess, rows.force[row]
    if change < rows.least[row] - force:
        return rows.least[row] - force, 0.0
    if change > rows.most[row] - force:
        return rows.most[row] - force, 0.0
    return change, rows.stiffness[row]


@helper
def _begin_round(own: Component) -> None:
    rows, atoms = own.rows, own.atoms
    for atom in range(atoms.size):
        pull = atoms.quadratic[atom] * atoms.x[atom]
        atoms.change[atom], atoms.base[atom] = 0.0, pull + atoms.linear[atom]
        atoms.sizes[atom] = abs(pull) + abs(atoms.linear[atom]) + _GROWTH**2 * own.lightest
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
    own.state[STEPS] = 0


@helper
def _linearise(own: Component) -> tuple[int, Left]:
    """Set up the Newton step. Returns the number of terms in its system."""
    rows, atoms, system, damping = own.rows, own.atoms, own.system, own.state[DAMPING]
    count, miss, unbalanced, residual, moved = 0, 0.0, 0.0, 0.0, 0.0
    system.starts[0] = 0
    for atom in range(atoms.size):
        atoms.residual[atom] = -atoms.base[atom] - atoms.quadratic[atom] * atoms.change[atom]
        system.diagonal[atom] = atoms.quadratic[atom] + damping
    for row in range(rows.size):
        change, bend = _force(rows, row, rows.excess[row])
        # A bound that is only just touched must not hold its atom, or a change would cross a path a link at a time.
        if bend and (change or rows.force[row] or rows.edges[row + 1] > rows.edges[row] + 1):
            count = add_term(rows, row, bend, system, count)
        if change:
            add_row(rows, row, -change, atoms.residual)
            size, off = 0.0, abs(change) * max(0.0, 1 / rows.stiffness[row] - rows.give[row])
            for at in range(rows.edges[row], rows.edges[row + 1]):
                size += abs(rows.slopes[at]) * (1 + abs(atoms.x[rows.atoms[at]]))
            miss, moved = max(miss, off / size), moved + off * abs(change)
    for atom in range(atoms.size):
        unbalanced = max(unbalanced, abs(atoms.residual[atom]) / atoms.sizes[atom])
        atoms.residual[atom] -= damping * atoms.change[atom]
        moved += damping * atoms.change[atom] * atoms.change[atom]
        residual = max(residual, abs(atoms.residual[atom]) / atoms.sizes[atom])
    return count, Left(miss, unbalanced / _GROWTH, residual, moved)


@helper
def _slope_at(rows: Rows, own_bend: float, length: float) -> tuple[float, float]:
    """The slope of the round's objective along the step, but for a constant; and its derivative."""
    slope, bend = own_bend * length, own_bend
    for row in range(rows.size):
        along = rows.along[row]
        change, own = _force(rows, row, rows.excess[row] + length * along)
        slope, bend = slope + along * change, bend + own * along * along
    return slope, bend


@helper
def _take_step(own: Component, gain: float) -> float:
    """Go to where the slope, which starts at minus the gain, is near 0. Returns the length."""
    rows, atoms, own_bend = own.rows, own.atoms, 0.0
    for atom in range(atoms.size):
        own_bend += (atoms.quadratic[atom] + own.state[DAMPING]) * atoms.step[atom] * atoms.step[atom]
    for row in range(rows.size):
        rows.along[row] = product(rows, row, atoms.step)
    aim, length, short, long, trials = _slope_at(rows, own_bend, 0.0)[0] + gain, 1.0, 0.0, math.inf, 1
    while trials < SEARCH_STEPS:
        slope, bend = _slope_at(rows, own_bend, length)
        trials += 1
        if abs(slope - aim) <= _FALL * gain:
            break
        short, long = (length, long) if slope < aim else (short, length)
        length -= (slope - aim) / bend
        if not short < length < long:
            length = math.sqrt(short * long) if short else long / _GROWTH
    length = length if trials < SEARCH_STEPS else short
    for atom in range(atoms.size):
        atoms.change[atom] += length * atoms.step[atom]
    for row in range(rows.size):
        rows.excess[row] += length * rows.along[row]
    own.state[WORK] += own.pass_work + trials * rows.size
    return length


@helper
def _stiffen(own: Component, growth: float) -> None:
    rows, own.state[KEPT_FACTOR] = own.rows, -1
    for row in range(rows.size):
        stiffest = min(max(own.lightest / ROUNDING, _HEAD_START * abs(rows.force[row])), 1 / rows.give[row])
        rows.stiffness[row] = max(rows.stiffness[row], min(growth * rows.stiffness[row], stiffest))


@helper
def _end_round(own: Component, left: Left, tolerance: float) -> None:
    rows, atoms, state, error = own.rows, own.atoms, own.state, max(left.miss, left.unbalanced)
    for row in range(rows.size):
        change = _force(rows, row, rows.excess[row])[0]
        is_most = change >= rows.most[row] - rows.force[row]
        rows.force[row] = rows.most[row] if is_most else max(rows.least[row], rows.force[row] + change)
    for atom in range(atoms.size):
        atoms.x[atom] += atoms.change[atom]
    growth = _GROWTH if state[STEPS] <= _FEW_STEPS else 2.0
    if _GROWTH * left.miss > state[LAST_MISS] and left.miss > tolerance + ROUNDING / _GROWTH:
        _stiffen(own, growth)
    state[IDLE_ROUNDS] = 0 if 2 * error < state[BEST] else state[IDLE_ROUNDS] + 1
    state[BEST] = state[BEST] if state[IDLE_ROUNDS] else error
    state[DAMPING] = max(state[DAMPING] / (growth * growth if state[STEPS] <= 2 else growth), _SOFTEST * own.lightest)
    state[ERROR], state[LAST_MISS], is_stuck = error, left.miss, state[IDLE_ROUNDS] > _MOST_IDLE_ROUNDS
    # Rounding may leave rows in slight conflict, so more may be left after rounds without progress.
    enough = NEGLIGIBLE if is_stuck else tolerance + ROUNDING / _GROWTH if state[IDLE_ROUNDS] else tolerance
    state[STATUS] = SOLVED if error <= enough and math.isfinite(left.moved) else FAILED if is_stuck else OPEN
    _begin_round(own)


@helper
def _newton_step(own: Component, tolerance: float) -> None:
    state = own.state
    count, left = _linearise(own)
    state[WORK] += 2 * own.pass_work
    if not state[STEPS]:
        state[FIRST_RESIDUAL], state[GAIN] = left.residual, math.inf
    is_enough = left.residual <= _ENOUGH * state[FIRST_RESIDUAL] or state[GAIN] <= _ENOUGH * left.moved
    if is_enough or max(left.miss, left.unbalanced) <= tolerance or state[STEPS] >= _MOST_STEPS:
        _end_round(own, left, tolerance)
        return
    eliminated, is_whole = prepare(own, count) if state[KEPT_FACTOR] < 0 else (int(state[KEPT_FACTOR]), True)
    gain, is_found = find_step(own, count, eliminated, _ENOUGH if state[IS_QUADRATIC] else _FALL)
    state[KEPT_FACTOR] = eliminated if state[IS_QUADRATIC] and is_whole else -1
    length = _take_step(own, gain) if gain > 0 else 0.0
    is_over = length <= 0 or (is_found and state[IS_QUADRATIC] > 0)
    state[GAIN], state[STEPS] = 0.0 if is_over else gain, state[STEPS] + 1
    state[SHORT_STEPS] += length != 1
    # Rows are turning on or off a few at a time. Interior steps do better, if their systems can be factorised.
    if max(state[SHORT_STEPS], state[STEPS]) > _FEW_STEPS and is_whole and not state[INTERIOR_STEPS]:
        state[STATUS] = INTERIOR
        begin_interior(own)


@helper
def _first_stiffnesses(own: Component) -> None:
    """A soft row's goes by its weight, and a hard one's by the weights of all that pulls on its atoms."""
    rows, atoms, usual, loads = own.rows, own.atoms, own.state[USUAL], own.atoms.step
    for atom in range(atoms.size):
        loads[atom] = min(atoms.quadratic[atom] + abs(atoms.linear[atom]), _HEAVY * usual)
    for row in range(rows.size):
        weight = min(rows.most[row], 1 / rows.give[row])
        for at in range(rows.edges[row], rows.edges[row + 1] if weight < math.inf else 0):
            loads[rows.atoms[at]] += min(weight, _HEAVY * usual) * rows.slopes[at] * rows.slopes[at]
    for row in range(rows.size):
        weight, give = math.inf if rows.give[row] else rows.most[row], 0.0
        for at in range(rows.edges[row], rows.edges[row + 1]):
            give += rows.slopes[at] * rows.slopes[at] / (loads[rows.atoms[at]] if loads[rows.atoms[at]] else usual)
        if weight == math.inf and not rows.give[row]:
            weight = 1 / give
        elif rows.edges[row + 1] > rows.edges[row] + 1:
            weight = min(weight, _HEAVY * usual)
        rows.stiffness[row] = min(_GROWTH * weight, 1 / rows.give[row])
    # Damping keeps rows from turning on all at once, and would only slow a quadratic.
    own.state[DAMPING] = min(usual, own.lightest / _GROWTH) / _GROWTH**2 if own.state[IS_QUADRATIC] else usual / _GROWTH


@helper
def _begin(own: Component) -> None:
    """A row of one atom starts with the force that its distance implies. At its kink, it balances the others."""
    rows, atoms = own.rows, own.atoms
    _first_stiffnesses(own)
    _begin_round(own)
    for at_kink in range(2):
        for row in range(rows.size):
            at, excess = rows.edges[row], rows.excess[row]
            if rows.edges[row + 1] == at + 1 and (not rows.give[row] and abs(excess) <= NEGLIGIBLE) == at_kink:
                change = -atoms.base[rows.atoms[at]] / rows.slopes[at] if at_kink else excess / rows.give[row]
                force = max(rows.least[row], min(rows.most[row], rows.force[row] + change))
                if math.isfinite(force):
                    add_row(rows, row, force - rows.force[row], atoms.base)
                    rows.force[row] = force
    _resume(own)


@helper
def _resume(own: Component) -> None:
    own.state[STATUS], own.state[IDLE_ROUNDS], own.state[KEPT_FACTOR] = OPEN, 0, -1
    own.state[ERROR] = own.state[LAST_MISS] = own.state[BEST] = math.inf
    _begin_round(own)


@helper
def _go_inside(own: Component) -> None:
    """One interior step. If they get lost, the rounds go on from where they were."""
    rows, atoms, result = own.rows, own.atoms, interior_step(own)
    if result == ARRIVED:
        for atom in range(atoms.size):
            atoms.x[atom] = atoms.base[atom]
        for row in range(rows.size):
            # Rows that face each other can pull with any force, whose rounding would hide the light rules.
            limit = math.inf if rows.give[row] else _GROWTH * rows.stiffness[row]
            force = inner_of(rows).force[row]
            force = force if rows.most[row] - force < force else max(-limit, min(limit, force))
            rows.force[row] = max(rows.least[row], min(rows.most[row], force))
        _stiffen(own, _HEAD_START)
        own.state[DAMPING] = max(own.state[DAMPING] / _HEAD_START, _SOFTEST * own.lightest)
    if result != GOING:
        _resume(own)


@kernel
def solve_components(
    by_atom: F64, atom_count: int, edges: I32, columns: I32, slopes: F64, by_row: F64, row_count: int, spans: I64,
    states: F64, count: int, numbers: I32, floats: F64, room: int, lightest: float, tolerance: float, passes: float,
) -> None:  # fmt: skip
    """`spans` has each component's first atom and first row, and then the ends of the last."""
    for component in range(count):
        span, state = shifted(spans, 2 * component), shifted(states, STATE * component)
        atoms = atoms_in(by_atom, atom_count, span[0], span[2])
        rows = rows_in(edges, columns, slopes, by_row, row_count, span[1], span[3])
        system = system_in(numbers, floats, atoms.size, rows.size, room)
        own = Component(rows, atoms, system, state, lightest, 1.0 + rows.edges[rows.size] - rows.edges[0] + rows.size)
        most, state[KEPT_FACTOR] = state[WORK] + passes * own.pass_work, -1
        if state[STATUS] == NEW:
            _begin(own)
        while state[STATUS] < SOLVED and state[WORK] < most:
            if state[STATUS] == INTERIOR:
                _go_inside(own)
            else:
                _newton_step(own, tolerance + _EPSILON)

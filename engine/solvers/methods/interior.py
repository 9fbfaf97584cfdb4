"""The interior steps of `newton`, by Mehrotra's predictor and corrector.

Each force keeps inside its range. The slack on either side of it, times its room on that side, is drawn to a common
product that falls to 0. No row is ever quite on or off, so a change crosses a path of any length in one step.
"""

import math
from typing import NamedTuple

from ...native import F64, helper, shifted
from ..tolerances import NEGLIGIBLE, ROUNDING
from .component import INTERIOR_STEPS, WORK, Component, Rows, add_row, add_term, find_step, prepare, product

GOING, ARRIVED, LOST = range(3)
_NEAR_END = 1e-7  # a product, over the lightest, that will do if rounding allows no further step
_FALL = 1e-5  # of the conjugate gradients
_MOST_STEPS, _TO_BOUNDARY = 100, 0.995


class Inner(NamedTuple):
    force: F64
    room: F64  # up to the most
    below: F64  # the slack that belongs to the least force
    above: F64  # and to the most
    bend: F64
    to_below: F64  # by how much the step is to change each product
    to_above: F64


@helper
def inner_of(rows: Rows) -> Inner:
    own, count = rows.inner, rows.apart
    return Inner(
        own, shifted(own, count), shifted(own, 2 * count), shifted(own, 3 * count), shifted(own, 4 * count),
        shifted(own, 5 * count), shifted(own, 6 * count),
    )  # fmt: skip


@helper
def begin_interior(own: Component) -> None:
    """From the middle, with all products equal to the heaviest weight. The values are the atoms' `base`."""
    rows, atoms, inner, common = own.rows, own.atoms, inner_of(own.rows), own.lightest
    for atom in range(atoms.size):
        atoms.base[atom], common = 0.5, max(common, atoms.quadratic[atom], abs(atoms.linear[atom]))
    for row in range(rows.size):
        weight = min(rows.most[row], 1 / rows.give[row])
        common = max(common, weight if weight < math.inf else 0.0)
    for row in range(rows.size):
        is_limited, has_most = rows.least[row] > -math.inf, rows.most[row] < math.inf
        force = min(common, math.sqrt(common / rows.give[row]), rows.most[row] / 2) if is_limited else 0.0
        inner.force[row], inner.room[row] = force, rows.most[row] - force if has_most else 1.0
        inner.below[row] = common / force if is_limited else 0.0
        inner.above[row] = common / inner.room[row] if has_most else 0.0


@helper
def _changes(rows: Rows, inner: Inner, row: int) -> tuple[float, float, float]:
    """Those of the force and of the two slacks along the step."""
    force = rows.along[row]
    below = (inner.to_below[row] - inner.below[row] * force) / inner.force[row] if inner.below[row] else 0.0
    above = (inner.to_above[row] + inner.above[row] * force) / inner.room[row] if inner.above[row] else 0.0
    return force, below, above


@helper
def _pull(rows: Rows, inner: Inner, row: int) -> float:
    below = inner.to_below[row] / inner.force[row] if inner.below[row] else 0.0
    return rows.excess[row] + below - inner.to_above[row] / inner.room[row]


@helper
def _direction(own: Component, count: int, eliminated: int) -> tuple[float, bool]:
    """The step towards the products' changes. Returns how far it can go, and whether its system was solved."""
    rows, atoms, inner = own.rows, own.atoms, inner_of(own.rows)
    for atom in range(atoms.size):
        atoms.residual[atom] = -atoms.quadratic[atom] * atoms.base[atom] - atoms.linear[atom]
    for row in range(rows.size):
        add_row(rows, row, -inner.force[row] - inner.bend[row] * _pull(rows, inner, row), atoms.residual)
    is_solved, reach = find_step(own, count, eliminated, _FALL)[1], _TO_BOUNDARY
    for row in range(rows.size):
        rows.along[row] = inner.bend[row] * (product(rows, row, atoms.step) + _pull(rows, inner, row))
        force, below, above = _changes(rows, inner, row)
        if inner.below[row]:
            reach = max(reach, -force / inner.force[row], -below / inner.below[row])
        if inner.above[row]:
            reach = max(reach, force / inner.room[row], -above / inner.above[row])
    return _TO_BOUNDARY / reach, is_solved


@helper
def interior_step(own: Component) -> int:
    rows, atoms, system, inner = own.rows, own.atoms, own.system, inner_of(own.rows)
    count, sides, total, off = 0, 0, 0.0, 0.0
    own.state[WORK] += 8 * own.pass_work
    own.state[INTERIOR_STEPS] += 1
    system.starts[0] = 0
    for atom in range(atoms.size):
        system.diagonal[atom] = atoms.quadratic[atom]
    for row in range(rows.size):
        force, below, above, room = inner.force[row], inner.below[row], inner.above[row], inner.room[row]
        rows.excess[row] = rows.offset[row] + product(rows, row, atoms.base) - rows.give[row] * force + below - above
        give = rows.give[row] + (below / force if below else 0.0) + above / room
        inner.bend[row] = 1 / (give + NEGLIGIBLE / max(rows.stiffness[row], abs(force)))
        inner.to_below[row], inner.to_above[row] = -below * force, -above * room
        count, off = add_term(rows, row, inner.bend[row], system, count), max(off, abs(rows.excess[row]))
        sides, total = sides + (below > 0) + (above > 0), total + below * force + above * room
    mean = total / sides
    if mean <= ROUNDING * own.lightest and off <= NEGLIGIBLE:
        return ARRIVED
    stuck = ARRIVED if max(mean / own.lightest, off) <= _NEAR_END else LOST
    if own.state[INTERIOR_STEPS] > _MOST_STEPS:
        return stuck
    eliminated = prepare(own, count)[0]
    length, is_solved = _direction(own, count, eliminated)
    if not is_solved:
        return GOING if stuck == LOST and own.state[INTERIOR_STEPS] < _MOST_STEPS / 10 else stuck
    reached = 0.0
    for row in range(rows.size):
        force, below, above = _changes(rows, inner, row)
        reached += (inner.force[row] + length * force) * (inner.below[row] + length * below)
        reached += (inner.room[row] - length * force) * (inner.above[row] + length * above)
    aim = max(mean * min(1.0, reached / total) ** 3, ROUNDING * own.lightest / 2)
    for row in range(rows.size):
        force, below, above = _changes(rows, inner, row)
        inner.to_below[row] += aim - length * force * below if inner.below[row] else 0.0
        inner.to_above[row] += aim + length * force * above if inner.above[row] else 0.0
    length = _direction(own, count, eliminated)[0]
    if not length > 1 - _TO_BOUNDARY:
        return stuck
    for atom in range(atoms.size):
        atoms.base[atom] += length * atoms.step[atom]
    for row in range(rows.size):
        force, below, above = _changes(rows, inner, row)
        inner.force[row] += length * force
        inner.room[row] -= length * force if inner.above[row] else 0.0
        inner.below[row] += length * below
        inner.above[row] += length * above
    return GOING

"""The optimum of the smoothed objective on some rows, with its duals and its duality gap."""

from collections.abc import Callable

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..program.blocks import HARD_TOLERANCE, Kind
from ..solvers.problem import RuleArrays
from ..support.arrays import Array
from ..support.limits import Limits
from . import kernels
from .costs import Costs
from .piecewise import MOST_PASSES, Minimum, minimise
from .primal_dual import PrimalDual
from .rows import SplitRows

LEAST_GAP = 1e-10  # a smaller one is lost in rounding
_TOLERANCE_PER_GAP, LEAST_TOLERANCE = 0.1, 1e-13
_DAMPING = 2.0
_FIRST_PASSES, _DOUBTFUL_PASSES = 1_200, 8_000


@frozen(eq=False)
class Optimum:
    rows: SplitRows
    costs: Costs
    x: Array
    duals: Array
    is_curved: Array  # for each row that has a free atom
    penalties: Array  # by rule, without weights
    objective: float
    gap: float
    violation: float


def optimum_of(
    rows: SplitRows,
    costs: Costs,
    x: Array,
    last: Optimum | None,
    gap: float,
    limits: Limits,
    doubt: Callable[[], object],
) -> Optimum:
    """x has the start for the free atoms, and the values of all others. The caller checks the gap and the violation.

    `doubt` is called if the solve takes long, and may raise if the hard rows cannot hold.
    """
    offsets, tolerance = rows.offsets_at(x), _tolerance(gap, rows, costs, x, last)
    start, shifts = x[rows.free], np.zeros(len(offsets))
    duals = last.duals if last and last.rows is rows else np.zeros(len(offsets))
    while True:
        found = _minimum(rows, costs, offsets - shifts, start, duals, tolerance, limits, doubt)
        start, duals = found.x, found.duals
        optimum = _judged(rows, costs, found, x, offsets, shifts)
        if found.is_solved:
            if optimum.gap <= gap or tolerance <= LEAST_TOLERANCE:
                return optimum
            tolerance *= min(0.1, max(1e-3, gap / optimum.gap))
        elif 0 < optimum.violation <= HARD_TOLERANCE and not shifts.any():
            # Hard rows that hold only within the tolerance, as on rounded data, are shifted until they hold exactly.
            shifts[rows.constraints], duals = rows.breaches(rows.distances(optimum.x, offsets)), 0 * duals
        else:
            return optimum


def _minimum(
    rows: SplitRows,
    costs: Costs,
    offsets: Array,
    x: Array,
    duals: Array,
    tolerance: float,
    limits: Limits,
    doubt: Callable[[], object],
) -> Minimum:
    """Newton's method, from ever better starts until one is near enough."""
    slow, passes = None, _FIRST_PASSES
    while True:
        problem = rows.piecewise(costs, offsets)
        problem.table[len(costs.weights) :, kernels.MULTIPLIER] = duals[rows.hard]
        found = minimise(problem, x, tolerance, _DAMPING, passes, limits)
        if not found.is_open or passes >= MOST_PASSES:
            return found
        if passes < _DOUBTFUL_PASSES <= (passes := passes * 3 // 2):
            doubt()
        slow = slow or PrimalDual(rows, costs, offsets, x.clip(0, 1), duals)
        x, duals = slow.advance(passes, limits)


def _tolerance(gap: float, rows: SplitRows, costs: Costs, x: Array, last: Optimum | None) -> float:
    """After a slight change it is tighter. Otherwise the start would pass, and finite differences would be 0."""
    share = _TOLERANCE_PER_GAP
    if last:
        scale = np.maximum(costs.weights, last.costs.weights)
        reweighting = (costs.weights - last.costs.weights)[scale > 0] / scale[scale > 0]
        share = min(share, float(np.abs(np.r_[reweighting, x[rows.fixed] - last.x[rows.fixed]]).max(initial=0)) or 1)
    return max(share * gap * costs.tightening, LEAST_TOLERANCE)


def _judged(rows: SplitRows, costs: Costs, found: Minimum, x: Array, offsets: Array, shifts: Array) -> Optimum:
    values, at_bound = found.x.clip(0, 1), rows.bounded[found.is_curved[rows.bounds]]
    values[at_bound] = values[at_bound].round()
    x = x.copy()
    x[rows.free] = values
    distances = rows.distances(x, offsets)
    violated = np.flatnonzero((distances > 0) & (rows.kinds < Kind.AT_MOST))
    penalties = costs.penalties(rows.rules[violated], distances[violated])
    objective = float(costs.weights @ penalties + 0.5 * costs.ridge * (values @ values))
    duals, constant = np.r_[found.duals, np.zeros(len(offsets) - rows.with_free)], violated[violated >= rows.with_free]
    duals[constant] = costs.duals(rows.rules[constant], distances[constant])
    bound = _lower_bound(rows, costs, duals, offsets - shifts)
    gap = abs(objective - bound) / max(objective, RuleArrays(costs.weights, rows.counts).floor)
    violation = float(np.abs(rows.breaches(distances)).max(initial=0))
    return Optimum(rows, costs, x, duals, found.is_curved, penalties, objective, gap, violation)


def _lower_bound(rows: SplitRows, costs: Costs, duals: Array, offsets: Array) -> float:
    """The least value of the Lagrangian for atoms from 0 to 1."""
    duals = duals.copy()
    duals[rows.bounds] = 0
    forces = rows.on_free.T @ duals[: rows.with_free]
    best = (-forces / costs.ridge).clip(0, 1)
    softness = np.divide(0.5, costs.stiffness, out=np.zeros(len(costs.weights)), where=costs.weights > 0)
    conjugates = np.square(duals) @ softness[rows.rules]
    return float(duals @ offsets - conjugates + best @ (forces + 0.5 * costs.ridge * best))

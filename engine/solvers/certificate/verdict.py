"""The certificate: the gap, a bound on the error of the values, and each atom's part in what is still missing.

The bound is one of three. It is made from the terms that `terms` explains.

GAP       If every joined atom's own cost has a curvature of at least m, the objective rises by at least m * e² / 2 at
          the distance e from the optimum. So no value is off by more than sqrt(2 * gap / m). That is a proof.
MOVES     A large problem's gap adds up the errors of very many atoms. There the bound is twice the greatest move.
          Where rows draw atoms towards each other, the atom that is furthest off is pulled back by its neighbours
          as well as by its own cost, so its move is at least its error, however long the paths are.
ROUNDING  Without curvature, slight forces along a path add up to any error, and ties can hide behind any gap. So all
          residuals together must vanish but for rounding. The bound is their sum, times the length of a path that is
          longer than any which can be solved.

Misses count in full, since a row that is shifted can move all atoms beyond it by as much.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array
from ..problem import atom_kernels
from ..problem.problem import Problem
from ..tolerances import ROUNDING
from .goal import VALUE_TOLERANCE, Goal, Solution
from .kernels import BREACHES, COST, GAP, MISSES, MOVES, SCORE, SURE_GAP, VIOLATION
from .terms import Bound, Terms, breach_of_bounds, terms_of

_LONGEST_PATH = 2.5e6
_MOVE_MARGIN = 2.0  # for rows, such as sums, that do not only draw atoms together


@dataclass(frozen=True)
class Verdict:
    solution: Solution
    shortfall: float  # the largest ratio of an error to what the goal allows. It goes with the distance to the optimum
    terms: Terms
    bound: Bound
    allowed: float  # what the scores may add up to

    def scores(self) -> Array:
        """Each atom's part of the error, with that of its rows. They say where work is needed, and prove nothing."""
        own = self.terms.scores
        if self.bound is Bound.MOVES:  # only the greatest counts
            great, scores = np.flatnonzero(own > 0.8 * self.allowed / _MOVE_MARGIN), self.terms.notes[:, SCORE].copy()
            scores[great] += _MOVE_MARGIN * own[great]
            return scores
        return own + self.terms.notes[:, SCORE]


def certifier(problem: Problem, x: Array, goal: Goal) -> Callable[[], Verdict]:
    """It judges x against the rows' duals, as both are at each call. Atoms that are not joined must not move."""
    bound, breach, own = Bound.of(problem, goal), breach_of_bounds(problem, x), problem.peers.owned(problem.size)
    lone_cost = atom_kernels.lone_cost(*problem.atoms.costs.arrays, problem.is_joined.view(np.uint8), own, x)
    lone_cost = problem.total(lone_cost)

    def certify() -> Verdict:
        terms = terms_of(problem, x, bound)
        terms.sums[COST] += lone_cost
        terms.sums[VIOLATION] = max(terms.sums[VIOLATION], breach)
        return verdict_of(problem, x, terms, bound, goal)

    return certify


def score(problem: Problem, x: Array, lower_bound: float) -> Solution:
    """The objective and the violation of any values."""
    found = certifier(problem, x.copy(), Goal(1.0))().solution
    return Solution(x, found.objective, lower_bound, found.violation, found.floor)


def verdict_of(problem: Problem, x: Array, terms: Terms, bound: Bound, goal: Goal) -> Verdict:
    sums, scales, tolerance = terms.sums.clip(min=0).tolist(), problem.scales, goal.value_error
    allowed = goal.gap * max(sums[COST], scales.floor)
    shortfall = max(math.sqrt(sums[GAP] / allowed), sums[VIOLATION] / goal.violation)
    proved = math.sqrt(2 * sums[SURE_GAP] / scales.curvature) + sums[BREACHES] if scales.curvature else math.inf
    proved += ROUNDING
    error = proved
    if bound is Bound.GAP:
        allowed = min(allowed, scales.curvature * tolerance**2 / 2)
    elif bound is Bound.MOVES:
        worst = problem.peers.max(float(terms.scores.max(initial=0)))
        error = proved if proved <= tolerance else min(proved, _MOVE_MARGIN * worst + sums[MISSES])
        allowed = tolerance
    elif bound is Bound.ROUNDING:
        error = _LONGEST_PATH * (sums[MISSES] + sums[MOVES] + ROUNDING)
        # Ties show only at this accuracy, whatever the gap. Settling them takes the other half of the tolerance.
        tolerance = min(tolerance, VALUE_TOLERANCE) / 2
        allowed = tolerance / _LONGEST_PATH
    found = sums[COST], max(0.0, sums[COST] - sums[GAP]), sums[VIOLATION], scales.floor
    if bound is Bound.NONE:
        return Verdict(Solution(x, *found), shortfall, terms, bound, allowed)
    solution = Solution(x, *found, min(error, 1.0), error == proved)
    return Verdict(solution, max(shortfall, error / tolerance), terms, bound, allowed)

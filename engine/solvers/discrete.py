"""The solver for 0-1 values."""

from dataclasses import replace

import numpy as np

from ..program.blocks import HARD_TOLERANCE, Kind
from ..program.ground_rule import Conflict, GroundRule
from ..support.arrays import Array
from ..support.limits import Limits, OutOfTime
from .external import run_solver
from .feasibility import nearly_feasible, refute_exactly
from .goal import Goal
from .local_search import LocalSearch
from .matrix import matrix_of
from .milp import ZeroOne, solve_zero_one
from .problem import Problem, Solution


class DiscreteSolver:
    folds = True

    def __init__(self, proves: bool = True) -> None:
        self._proves = proves

    def solve(self, problem: Problem, x: Array, goal: Goal, limits: Limits) -> Solution:
        lowest, highest = _bounds(problem)
        if (lowest > highest).any():
            raise _conflict(problem, np.flatnonzero(lowest > highest))
        every = np.arange(problem.size, dtype=np.int32)
        costs = problem.costs.at(every, np.ones(problem.size)) - problem.costs.at(every, np.zeros(problem.size))
        matrix = matrix_of(problem.folded.rest, problem.weights, problem.size)
        by_row = (matrix.slopes, matrix.offsets, matrix.kinds, matrix.weights * matrix.unit)
        whole = ZeroOne(*by_row, costs, lowest, highest, problem.value_test.components)
        is_joined = np.bincount(matrix.slopes.indices, minlength=problem.size) > 0
        program = whole.part(np.diff(matrix.slopes.indptr) > 0, is_joined)

        given, x = x, np.where(is_joined | (costs == 0), x.round(), costs < 0).clip(lowest, highest)
        if not is_joined.any():
            return replace(best := problem.score(x, 0.0), lower_bound=best.objective)
        search = LocalSearch(program, limits)
        x[is_joined] = search.from_values(given[is_joined])
        if not self._proves or limits.seconds_left <= 0:
            return problem.score(x, 0.0)
        try:
            found = run_solver(
                "HiGHS", limits, solve_zero_one, program, x[is_joined], goal.gap / 2, limits.seconds_left
            )
        except OutOfTime:
            return problem.score(x, 0.0)
        if len(found.conflicting):
            if nearly_feasible(problem.folded.rest, problem.lowest, problem.highest, limits) is None:
                # These rows conflict even between 0 and 1, and that proof names fewer of them.
                refute_exactly(problem, limits)
            raise _conflict(problem, np.flatnonzero(is_joined)[found.conflicting])
        x[is_joined] = search.improved(found.x)  # a large component's relative gap may leave such gains
        best, gap = problem.score(x, 0.0), program.cost(x[is_joined]) - found.lower_bound
        bound = max(0.0, best.objective - max(0.0, gap))
        return replace(best, lower_bound=bound, gain=0.0, iterations=found.solves, is_cut_short=not found.is_finished)


def rounding_solver() -> DiscreteSolver:
    return DiscreteSolver(proves=False)


def _bounds(problem: Problem) -> tuple[Array, Array]:
    """Each atom's least and greatest whole value, under the hard rows in which it is alone."""
    lowest, highest = np.floor(problem.lowest), np.ceil(problem.highest)
    for block in problem.folded.bounding:
        for value, bounds in enumerate((lowest, highest)):
            distances = block.distances(np.broadcast_to(float(value), problem.size))
            is_broken = (np.abs(distances) if block.kind is Kind.EQUAL else distances) > HARD_TOLERANCE
            bounds[block.atoms[0, is_broken]] = 1 - value
    return lowest, highest


def _conflict(problem: Problem, atoms: Array) -> Conflict:
    """A row of each hard rule on these atoms: together they have no 0-1 solution."""
    ground_rules = {}
    for block in (*problem.folded.bounding, *problem.folded.rest):
        if block.kind.is_hard and len(block := block.where(np.isin(block.atoms, atoms).any(axis=0))):
            for rule, row in zip(*np.unique(block.each(block.rules), return_index=True)):
                ground_rules[rule] = GroundRule.of(block, row)
    return Conflict(list(ground_rules.values()))

"""The solver for 0-1 values."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ...program.blocks import HARD_TOLERANCE, Kind
from ...program.ground_rule import Conflict, GroundRule
from ...support.arrays import Array
from ...support.limits import Limits, OutOfTime
from ..certificate.feasibility import nearly_feasible, refute_exactly
from ..certificate.goal import Goal, Solution
from ..certificate.verdict import score
from ..external import run_solver
from ..problem.components import components_of
from ..problem.matrix import matrix_of
from ..problem.problem import Problem
from .local_search import LocalSearch
from .milp import ZeroOne, solve_zero_one


def rounding(problem: Problem, x: Array, goal: Goal, limits: Limits) -> Solution:
    return solve(problem, x, goal, limits, proves=False)


def solve(problem: Problem, x: Array, goal: Goal, limits: Limits, proves: bool = True) -> Solution:
    lowest, highest = _bounds(problem)
    if (lowest > highest).any():
        raise _conflict(problem, np.flatnonzero(lowest > highest))
    every, own = np.arange(problem.size, dtype=np.int32), problem.atoms.costs
    costs = own.at(every, np.ones(problem.size)) - own.at(every, np.zeros(problem.size))
    matrix = matrix_of(problem.blocks, problem.rules.weights, problem.size)
    by_row = (matrix.slopes, matrix.offsets, matrix.kinds, matrix.weights * matrix.unit)
    is_joined = np.bincount(matrix.slopes.indices, minlength=problem.size) > 0
    components = components_of((block.atoms for block in problem.blocks), is_joined)
    program = ZeroOne(*by_row, costs, lowest, highest, components).part(np.diff(matrix.slopes.indptr) > 0, is_joined)

    listed = 0.0 if problem.listed is None else problem.listed.round()
    given, x = x, np.where(costs == 0, listed, costs < 0).clip(lowest, highest)
    if not is_joined.any():
        return replace(best := score(problem, x, 0.0), lower_bound=best.objective)
    search = LocalSearch(program, limits)
    x[is_joined] = search.from_values(given[is_joined])
    if not proves or limits.seconds_left <= 0:
        return score(problem, x, 0.0)
    try:
        found = run_solver("HiGHS", limits, solve_zero_one, program, x[is_joined], goal.gap / 2, limits.seconds_left)
    except OutOfTime:
        return score(problem, x, 0.0)
    if len(found.conflicting):
        if nearly_feasible(problem.blocks, problem.atoms.lowest, problem.atoms.highest, limits) is None:
            # These rows conflict even between 0 and 1, and that proof names fewer of them.
            refute_exactly(problem, limits)
        raise _conflict(problem, np.flatnonzero(is_joined)[found.conflicting])
    x[is_joined] = search.improved(found.x)  # a large component's relative gap may leave such gains
    best, gap = score(problem, x, 0.0), program.cost(x[is_joined]) - found.lower_bound
    bound, steps = max(0.0, best.objective - max(0.0, gap)), Counter(highs=found.solves)
    return replace(best, lower_bound=bound, steps=steps, is_cut_short=not found.is_finished)


def _bounds(problem: Problem) -> tuple[Array, Array]:
    """Each atom's least and greatest whole value, under the hard rows in which it is alone."""
    lowest, highest = np.floor(problem.atoms.lowest), np.ceil(problem.atoms.highest)
    for block in problem.folded.bounding:
        for value, bounds in enumerate((lowest, highest)):
            distances = block.distances(np.broadcast_to(float(value), problem.size))
            is_broken = (np.abs(distances) if block.kind is Kind.EQUAL else distances) > HARD_TOLERANCE
            bounds[block.atoms[0, is_broken]] = 1 - value
    return lowest, highest


def _conflict(problem: Problem, atoms: Array) -> Conflict:
    """A row of each hard rule on these atoms: together they have no 0-1 solution."""
    ground_rules = {}
    for block in (*problem.folded.bounding, *problem.blocks):
        if block.kind.is_hard and len(block := block.where(np.isin(block.atoms, atoms).any(axis=0))):
            for rule, row in zip(*np.unique(block.each(block.rules), return_index=True)):
                ground_rules[rule] = GroundRule.of(block, row)
    return Conflict(list(ground_rules.values()))

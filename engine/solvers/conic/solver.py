"""Solving with another library's conic solver.

Its tolerances are relative to the whole program, and it knows nothing of ties. So the driver goes on from its answer.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from ...support.arrays import Array
from ...support.limits import Limits, OutOfTime
from .. import driver
from ..certificate.goal import Goal, Solution
from ..external import run_solver
from ..problem.folding import Box
from ..problem.matrix import Matrix, matrix_of
from ..problem.problem import Problem
from ..tolerances import ROUNDING


@dataclass(frozen=True)
class ConicAnswer:
    x: Array
    duals: Array
    iterations: int


@dataclass(frozen=True)
class ConicSolver:
    name: str
    # It takes the matrix, the atoms' bounds, a start, a tolerance and a time limit, and runs in a child process.
    method: Callable[[Matrix, Box, Array, float, float], ConicAnswer | None]

    def __call__(self, problem: Problem, x: Array, goal: Goal, limits: Limits) -> Solution:
        x, answer = problem.start_from(x, problem.listed), None
        if problem.blocks and limits.seconds_left > 0:
            answer = self._answer(problem, x, goal, limits)
        found = driver.solve(problem, answer.x if answer else x, goal, limits)
        return replace(found, steps=found.steps + Counter({self.name: max(1, answer.iterations)} if answer else {}))

    def _answer(self, problem: Problem, x: Array, goal: Goal, limits: Limits) -> ConicAnswer | None:
        """The rows get its duals."""
        matrix = matrix_of([*problem.blocks, *problem.folded.priors], problem.rules.weights, problem.size)
        box, tolerance = (problem.atoms.lowest, problem.atoms.highest), max(ROUNDING, min(goal.gap / 100, 1e-6))
        try:
            answer = run_solver(self.name, limits, self.method, matrix, box, x, tolerance, limits.seconds_left)
        except OutOfTime:
            return None
        if answer:
            matrix.store(answer.duals)
        elif limits.seconds_left > 0:
            problem.warn(f"the solver {self.name} failed on this program, so the default solver took over")
        return answer

"""Solving with another library's conic solver.

Its tolerances are relative to the whole program, so the default solver finishes what its answer leaves unproved.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..support.arrays import Array
from ..support.limits import Limits, OutOfTime
from .external import run_solver
from .goal import Goal
from .hybrid import HybridSolver
from .matrix import Matrix, matrix_of
from .problem import Problem, Solution

Box = tuple[Array, Array]


@frozen
class ConicAnswer:
    x: Array
    duals: Array
    iterations: int


# Takes the matrix, the atoms' bounds, a start, a tolerance and a time limit. It runs in a child process.
ConicMethod = Callable[[Matrix, Box, Array, float, float], ConicAnswer | None]


class GeneralSolver:
    folds = False

    def __init__(self, name: str, method: ConicMethod) -> None:
        self._name, self._method = name, method

    def solve(self, problem: Problem, x: Array, goal: Goal, limits: Limits) -> Solution:
        best = problem.certify(x.clip(problem.lowest, problem.highest), goal)
        if best.meets(goal) or limits.seconds_left <= 0:
            return best
        matrix = matrix_of(problem.folded.rest, problem.weights, problem.size)
        box, tolerance = (problem.lowest, problem.highest), max(1e-12, min(goal.gap / 100, 1e-6))
        seconds = max(limits.seconds_left, 1e-3)
        try:
            answer = run_solver(self._name, limits, self._method, matrix, box, best.x, tolerance, seconds)
        except OutOfTime:
            return best
        if answer:
            matrix.store(answer.duals)
            used = np.bincount(matrix.slopes.indices, minlength=problem.size) > 0
            best = problem.certify(np.where(used, answer.x, x).clip(problem.lowest, problem.highest), goal)
        if not best.meets(goal):
            best = HybridSolver().solve(problem, best.x, goal, limits)
        if not answer and limits.seconds_left > 0:
            problem.warn(f"the solver {self._name} failed on this program, so the default solver took over")
        return replace(best, iterations=best.iterations + (answer.iterations if answer else 0))

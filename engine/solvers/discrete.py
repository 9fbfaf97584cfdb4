"""0-1 PSL as a mixed-integer linear program, solved by HiGHS.

A soft row's cost is a variable held above lines. A hinge needs one. A squared hinge takes few values
on 0-1 points, so lines through those values make it exact, and more are added wherever one falls short.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from deltapsl.data.index import Array
from deltapsl.grounding.blocks import HARD_TOLERANCE, Kind
from deltapsl.limits import Limits
from deltapsl.solvers import atom_kernels as pieces
from deltapsl.solvers.matrix import matrix_of
from deltapsl.solvers.pdhg import Pdhg
from deltapsl.solvers.problem import Clash, Problem, Solution
from deltapsl.solvers.rows import Culprit

_FIRST_LINES = 3
_INFEASIBLE = 2


class _Program:
    """The variables are the atoms, then the cost of each soft row."""

    def __init__(self, problem: Problem) -> None:
        self._size = problem.size
        self._matrix = matrix = matrix_of(problem)
        soft = matrix.kinds < Kind.AT_MOST
        self._slopes, self._offsets = matrix.slopes[soft], matrix.offsets[soft]
        self._squared = matrix.kinds[soft] == Kind.SQUARED
        table, starts = problem.costs.pieces.reshape(-1, pieces.PIECE), problem.costs.starts
        at_0, last = table[starts[:-1], pieces.CONSTANT], table[starts[1:] - 1]
        at_1 = last[:, pieces.QUADRATIC] / 2 + last[:, pieces.LINEAR] + last[:, pieces.CONSTANT]
        # The last variable is fixed at 1, so that the gap is relative to the whole objective.
        self._costs = np.r_[at_1 - at_0, matrix.weights[soft] * matrix.unit, at_0.sum()]
        self.lowest, self.highest = np.ceil(problem.lowest - 1e-9), np.floor(problem.highest + 1e-9)
        hard = sparse.hstack([matrix.slopes[~soft], sparse.csr_array(((~soft).sum(), soft.sum() + 1))])
        limit = -matrix.offsets[~soft]
        self._constraints = [LinearConstraint(hard, np.where(matrix.kinds[~soft] == Kind.EQUAL, limit, -np.inf), limit)]

        linear = np.flatnonzero(~self._squared)
        self._add_lines(linear, np.ones(len(linear)), np.zeros(len(linear)))
        top = self._offsets + self._slopes.maximum(0).sum(axis=1)
        step = abs(self._slopes).max(axis=1).toarray().ravel() if self._slopes.nnz else 0 * top
        is_even = np.isclose(abs(self._slopes).sum(axis=1), step * np.diff(self._slopes.indptr))
        for line in range(_FIRST_LINES):
            rows = np.flatnonzero(self._squared & (top - line * step > 1e-12) & (step > 0 if line else True))
            upper, drop = (top - line * step)[rows], step[rows]
            # A chord between neighbouring values lies below no value; where values are uneven, a tangent.
            is_chord = is_even[rows] & (drop > 0)
            rise = np.where(
                is_chord, (upper**2 - np.maximum(upper - drop, 0) ** 2) / np.where(is_chord, drop, 1), 2 * upper
            )
            self._add_lines(rows, rise, upper**2 - rise * upper)

    def solve(self, gap: float, seconds: float) -> OptimizeResult:
        costs = np.zeros(len(self._offsets))
        bounds = Bounds(np.r_[self.lowest, costs, 1], np.r_[self.highest, costs + np.inf, 1])
        options = {"mip_rel_gap": gap, "time_limit": max(seconds, 1e-3)}
        integers = np.arange(len(self._costs)) < self._size
        constraints = [each for each in self._constraints if each.A.shape[0]]
        return milp(
            self._costs * self._scale, constraints=constraints, integrality=integers, bounds=bounds, options=options
        )

    @property
    def _scale(self) -> float:
        return 1e3 / (np.abs(self._costs[:-1]).max(initial=0) or 1e3)  # HiGHS has absolute tolerances

    def bound(self, found: OptimizeResult) -> float:
        bound = found.get("mip_dual_bound")
        return float(bound) / self._scale if bound is not None and np.isfinite(bound) else 0.0

    def tighten(self, point: Array) -> bool:
        """Add a tangent wherever a squared cost was underrated."""
        distances = np.maximum(self._slopes @ point[: self._size].round() + self._offsets, 0)
        rows = np.flatnonzero(self._squared & (distances**2 > point[self._size : -1] + 1e-6))
        self._add_lines(rows, 2 * distances[rows], -(distances[rows] ** 2))
        return bool(len(rows))

    def _add_lines(self, rows: Array, rises: Array, heights: Array) -> None:
        """cost >= rise * distance + height"""
        own = sparse.csr_array((-np.ones(len(rows)), (np.arange(len(rows)), rows)), (len(rows), len(self._offsets) + 1))
        lines = sparse.hstack([self._slopes[rows] * rises[:, None], own])
        self._constraints.append(LinearConstraint(lines, -np.inf, -rises * self._offsets[rows] - heights))


class DiscreteSolver:
    folds = True

    def solve(self, problem: Problem, x: Array, gap: float, limits: Limits) -> Solution:
        program = _Program(problem)
        if (program.lowest > program.highest).any():
            raise _clash(problem, np.flatnonzero(program.lowest > program.highest))
        best = problem.score(x.round().clip(program.lowest, program.highest), 0.0)
        used = problem.costs.load + sum(problem.rows.column_loads()) > 0
        while not best.proves(gap) and limits.seconds_left > 0:
            found = program.solve(gap / 2, limits.seconds_left)
            if found.status == _INFEASIBLE:
                Pdhg().solve(problem, x, gap, limits)  # names the rows, if they clash even between 0 and 1
                raise _clash(problem, np.arange(problem.size))
            bound = max(best.lower_bound, program.bound(found))
            if found.x is not None:
                new = problem.score(np.where(used, found.x[: problem.size].round() + 0.0, best.x), bound)
                best = min(new, best, key=lambda each: (each.violation > HARD_TOLERANCE, each.objective))
            best = replace(best, lower_bound=min(bound, best.objective), iterations=best.iterations + 1)
            if found.x is None or not program.tighten(found.x):
                break
        return best


def _clash(problem: Problem, atoms: Array) -> Clash:
    """A row of each hard rule on these atoms: together they have no 0-1 solution."""
    culprits = {}
    for block in (*problem.folded.bounding, *problem.folded.rest):
        if block.kind.is_hard and len(block := block.where(np.isin(block.atoms, atoms).any(axis=0))):
            for rule, row in zip(*np.unique(block.each(block.rules), return_index=True)):
                culprits[rule] = Culprit.of(block, row)
    return Clash(list(culprits.values()))

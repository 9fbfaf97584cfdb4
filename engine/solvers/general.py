"""General conic solvers: SCS called directly, so that it starts warm, and ECOS and Clarabel through cvxpy.

Their tolerances are relative to the whole program, so the default solver finishes what their answers leave unproved.
"""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from ..program.blocks import Kind
from ..support.arrays import Array
from ..support.limits import Limits, OutOfTime
from .external import run_solver
from .goal import Goal
from .hybrid import HybridSolver
from .matrix import Matrix, matrix_of
from .problem import Problem, Solution

Box = tuple[Array, Array]


@dataclass(frozen=True)
class _Answer:
    x: Array
    duals: Array
    iterations: int


class GeneralSolver:
    folds = False

    def __init__(self, name: str) -> None:
        self._name = name

    def solve(self, problem: Problem, x: Array, goal: Goal, limits: Limits) -> Solution:
        best = problem.certify(x.clip(problem.lowest, problem.highest), goal)
        if best.meets(goal) or limits.seconds_left <= 0:
            return best
        matrix = matrix_of(problem.folded.rest, problem.weights, problem.size)
        try:
            answer = self._answer(matrix, (problem.lowest, problem.highest), best.x, goal.gap, limits)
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

    def _answer(self, matrix: Matrix, box: Box, x: Array, gap: float, limits: Limits) -> _Answer | None:
        tolerance, seconds = max(1e-12, min(gap / 100, 1e-6)), max(limits.seconds_left, 1e-3)
        if self._name == "scs":
            return run_solver("scs", limits, _scs, matrix, box, x, tolerance, seconds)
        return run_solver(self._name, limits, _cvxpy, self._name, matrix, box, tolerance / 1000, seconds)


def _cvxpy(name: str, matrix: Matrix, box: Box, tolerance: float, seconds: float) -> _Answer | None:
    import cvxpy

    x = cvxpy.Variable(len(box[0]))
    costs, constraints = [], {}
    for kind in map(Kind, np.unique(matrix.kinds)):
        rows = matrix.kinds == kind
        distance, weights = matrix.slopes[rows] @ x + matrix.offsets[rows], matrix.weights[rows]
        if kind.is_hard:
            constraints[kind] = distance == 0 if kind is Kind.EQUAL else distance <= 0
        else:
            slack = cvxpy.Variable(len(weights), nonneg=kind is Kind.HINGE)
            constraints[kind] = distance <= slack
            costs.append(weights @ (slack if kind is Kind.HINGE else cvxpy.square(slack)))
    conic = cvxpy.Problem(cvxpy.Minimize(sum(costs)), [*constraints.values(), x >= box[0], x <= box[1]])
    settings: dict[str, float] = {"abstol": tolerance, "reltol": tolerance, "feastol": tolerance, "max_iters": 200}
    if name == "clarabel":
        settings = {"tol_gap_abs": tolerance, "tol_gap_rel": tolerance, "tol_feas": tolerance, "time_limit": seconds}
    try:
        with warnings.catch_warnings(action="ignore"):  # the certificate judges accuracy
            conic.solve(solver=name.upper(), **settings)
    except cvxpy.SolverError:
        return None
    if x.value is None:
        return None
    duals = np.zeros(len(matrix.kinds))
    for kind, constraint in constraints.items():
        duals[matrix.kinds == kind] = constraint.dual_value
    return _Answer(x.value, duals, conic.solver_stats.num_iters or 0)


def _scs(matrix: Matrix, box: Box, x: Array, tolerance: float, seconds: float) -> _Answer | None:
    """The variables are x, then a slack for each soft row."""
    import scs

    soft, size, rows = matrix.kinds < Kind.AT_MOST, len(x), len(matrix.kinds)
    weights, linear = matrix.weights[soft], matrix.kinds[soft] == Kind.HINGE
    slacks, atoms = sparse.eye_array(len(weights), format="csr"), sparse.eye_array(size)
    on_rows = sparse.vstack([sparse.csr_array((rows - len(weights), len(weights))), -slacks])
    layout = [[matrix.slopes, on_rows], [None, -slacks[linear]], [-atoms, None], [atoms, None]]
    constraints = sparse.csc_matrix(sparse.block_array(layout))
    limits = np.concatenate([-matrix.offsets, np.zeros(linear.sum()), -box[0], box[1]])
    data = {"A": constraints, "b": limits, "c": np.concatenate([np.zeros(size), weights * linear])}
    data["P"] = sparse.csc_matrix(sparse.diags_array(np.concatenate([np.zeros(size), 2 * weights * ~linear])))
    equalities = int(np.count_nonzero(matrix.kinds == Kind.EQUAL))

    start = np.concatenate([x, np.maximum(matrix.slopes @ x + matrix.offsets, 0)[soft]])
    duals = matrix.duals
    aty = matrix.slopes.T @ duals
    duals = np.concatenate([duals, (weights - duals[soft])[linear], np.maximum(aty, 0), np.maximum(-aty, 0)])
    settings = {
        "eps_abs": tolerance,
        "eps_rel": tolerance,
        "time_limit_secs": 0 if math.isinf(seconds) else seconds,
    }
    solver = scs.SCS(data, {"z": equalities, "l": len(limits) - equalities}, verbose=False, **settings)
    found = solver.solve(warm_start=True, x=start, y=duals, s=np.maximum(limits - constraints @ start, 0))
    if not np.isfinite(found["x"]).all() or not np.isfinite(found["y"]).all():
        return None
    return _Answer(found["x"][:size], found["y"][:rows], found["info"]["iter"])

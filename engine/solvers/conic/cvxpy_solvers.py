"""ECOS and Clarabel, through cvxpy. Neither can start warm."""

import functools
import warnings

import numpy as np

from ...program.blocks import Kind
from ...support.arrays import Array
from ..problem.folding import Box
from ..problem.matrix import Matrix
from .solver import ConicAnswer, ConicSolver


def _solve(name: str, matrix: Matrix, box: Box, _start: Array, tolerance: float, seconds: float) -> ConicAnswer | None:
    import cvxpy

    tolerance /= 1000  # an interior-point method gains digits cheaply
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
    return ConicAnswer(np.asarray(x.value), duals, conic.solver_stats.num_iters or 0)


ecos, clarabel = (ConicSolver(name, functools.partial(_solve, name)) for name in ("ecos", "clarabel"))

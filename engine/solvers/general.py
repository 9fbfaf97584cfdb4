"""General conic solvers: SCS called directly, so that it starts warm, and ECOS and Clarabel through cvxpy."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from deltapsl.data.index import Array
from deltapsl.errors import BackendError
from deltapsl.grounding.blocks import Kind
from deltapsl.limits import Limits
from deltapsl.solvers.matrix import Matrix, matrix_of
from deltapsl.solvers.pdhg import Pdhg
from deltapsl.solvers.problem import Problem, Solution


@dataclass(frozen=True)
class _Answer:
    x: Array
    duals: Array
    iterations: int


class GeneralSolver:
    folds = False

    def __init__(self, name: str) -> None:
        self._name = name

    def solve(self, problem: Problem, x: Array, gap: float, limits: Limits) -> Solution:
        best = problem.certify(x.clip(problem.lowest, problem.highest), 0)
        if not problem.folded.rest:
            return best
        matrix = matrix_of(problem)
        used = np.bincount(matrix.slopes.indices, minlength=problem.size) > 0
        iterations = 0
        for tolerance in (gap * 10.0**-power for power in (1, 2, 4, 6)):
            if (best.proves(gap) and best.error <= gap) or limits.seconds_left <= 0:
                break
            run = _scs if self._name == "scs" else self._cvxpy
            answer = run(matrix, problem, best.x, max(1e-12, min(tolerance, 1e-5)), limits.seconds_left)
            if answer is None:
                Pdhg().solve(problem, x, gap, limits)  # raises if the hard rows clash, and names them
                if limits.seconds_left > 0 and not iterations:
                    raise BackendError(f"the solver {self._name} failed on this program", fix="use --solver pdhg")
                break
            iterations += answer.iterations
            matrix.store(answer.duals)
            best = problem.certify(np.where(used, answer.x, x).clip(problem.lowest, problem.highest), iterations)
        return best

    def _cvxpy(self, matrix: Matrix, problem: Problem, _: Array, tolerance: float, seconds: float) -> _Answer | None:
        import cvxpy

        x = cvxpy.Variable(problem.size)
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
        box = [x >= problem.lowest, x <= problem.highest]
        conic = cvxpy.Problem(cvxpy.Minimize(sum(costs)), [*constraints.values(), *box])
        tolerance = min(tolerance / 100, 1e-8)
        settings: dict[str, float] = {
            "abstol": tolerance,
            "reltol": tolerance,
            "feastol": tolerance,
            "max_iters": 200,
        }
        if self._name == "clarabel":
            settings = {
                "tol_gap_abs": tolerance,
                "tol_gap_rel": tolerance,
                "tol_feas": tolerance,
                "time_limit": seconds,
            }
        try:
            with warnings.catch_warnings(action="ignore"):  # the certificate judges accuracy
                conic.solve(solver=self._name.upper(), **settings)
        except cvxpy.SolverError:
            return None
        if x.value is None:
            return None
        duals = np.zeros(len(matrix.kinds))
        for kind, constraint in constraints.items():
            duals[matrix.kinds == kind] = constraint.dual_value
        return _Answer(x.value, duals, conic.solver_stats.num_iters or 0)


def _scs(matrix: Matrix, problem: Problem, x: Array, tolerance: float, seconds: float) -> _Answer | None:
    """The variables are x, then a slack for each soft row."""
    import scs

    soft, size, rows = matrix.kinds < Kind.AT_MOST, problem.size, len(matrix.kinds)
    weights, linear = matrix.weights[soft], matrix.kinds[soft] == Kind.HINGE
    slacks, box = sparse.eye_array(len(weights), format="csr"), sparse.eye_array(size)
    on_rows = sparse.vstack([sparse.csr_array((rows - len(weights), len(weights))), -slacks])
    layout = [[matrix.slopes, on_rows], [None, -slacks[linear]], [-box, None], [box, None]]
    constraints = sparse.csc_matrix(sparse.block_array(layout))
    limits = np.concatenate([-matrix.offsets, np.zeros(linear.sum()), -problem.lowest, problem.highest])
    data = {"A": constraints, "b": limits, "c": np.concatenate([np.zeros(size), weights * linear])}
    data["P"] = sparse.csc_matrix(sparse.diags_array(np.concatenate([np.zeros(size), 2 * weights * ~linear])))
    equalities = int(np.count_nonzero(matrix.kinds == Kind.EQUAL))

    start = np.concatenate([x, np.maximum(matrix.slopes @ x + matrix.offsets, 0)[soft]])
    duals = matrix.duals
    pull = matrix.slopes.T @ duals
    duals = np.concatenate([duals, (weights - duals[soft])[linear], np.maximum(pull, 0), np.maximum(-pull, 0)])
    settings = {
        "eps_abs": tolerance,
        "eps_rel": tolerance,
        "time_limit_secs": 0 if math.isinf(seconds) else seconds,
    }
    solver = scs.SCS(data, {"z": equalities, "l": len(limits) - equalities}, verbose=False, **settings)
    found = solver.solve(warm_start=True, x=start, y=duals, s=np.maximum(limits - constraints @ start, 0))
    if found["info"]["status"] == "interrupted":
        raise KeyboardInterrupt
    if not np.isfinite(found["x"]).all() or not np.isfinite(found["y"]).all():
        return None
    return _Answer(found["x"][:size], found["y"][:rows], found["info"]["iter"])

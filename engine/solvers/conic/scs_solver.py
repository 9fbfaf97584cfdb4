"""SCS, called directly so that it starts from the last values and duals."""

import math

import numpy as np
import scipy.sparse as sparse

from ...program.blocks import Kind
from ...support.arrays import Array
from ..problem.folding import Box
from ..problem.matrix import Matrix
from .solver import ConicAnswer, ConicSolver


def _solve(matrix: Matrix, box: Box, x: Array, tolerance: float, seconds: float) -> ConicAnswer | None:
    """The variables are x, then a slack for each soft row."""
    import scs

    soft, size, rows = matrix.kinds < Kind.AT_MOST, len(x), len(matrix.kinds)
    weights, linear = matrix.weights[soft], matrix.kinds[soft] == Kind.HINGE
    slacks, atoms = sparse.eye_array(len(weights), format="csr"), sparse.eye_array(size)
    on_rows = sparse.vstack([sparse.csr_array((rows - len(weights), len(weights))), -slacks])
    layout = [[matrix.slopes, on_rows], [None, -slacks[linear]], [-atoms, None], [atoms, None]]
    constraints = sparse.csc_matrix(sparse.block_array(layout))
    limits = np.concatenate([-matrix.offsets, np.zeros(linear.sum()), -box[0], box[1]])
    data = {"A": constraints, "b": limits, "c": np.r_[np.zeros(size), np.where(linear, weights, 0)]}
    data["P"] = sparse.csc_matrix(sparse.diags_array(np.r_[np.zeros(size), np.where(linear, 0, 2 * weights)]))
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
    return ConicAnswer(found["x"][:size], found["y"][:rows], found["info"]["iter"])


solver = ConicSolver("scs", _solve)

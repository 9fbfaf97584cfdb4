"""The gradients of the optimal value, and of a loss on the optimal values.

Near the optimum, the objective is the quadratic of its curved rows, with the active hard rows as equalities. So a loss
with the gradient g for the values takes one solve of H v = g on those rows: a piecewise problem with one piece.
"""

from dataclasses import replace

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..support.arrays import Array
from ..support.limits import Limits
from . import kernels
from .errors import Stalled
from .optimum import Optimum
from .piecewise import minimise


@frozen(eq=False)
class Gradients:
    weights: Array  # by rule
    fixed: Array  # by fixed atom


def of_objective(optimum: Optimum) -> Gradients:
    """For a weight it is the rule's penalty, and for a fixed atom it is the force of the duals on it."""
    squares = float(np.square(optimum.x[optimum.rows.free]).sum())
    by_rule = optimum.penalties + 0.5 * squares * optimum.costs.ridge_gradient
    return Gradients(by_rule, optimum.rows.on_fixed.T @ optimum.duals)


def of_loss(optimum: Optimum, by_value: Array, tolerance: float, limits: Limits) -> Gradients:
    """`by_value` is the loss's gradient for each atom's value, the fixed ones included."""
    rows, weights, curved = optimum.rows, optimum.costs.weights, np.flatnonzero(optimum.is_curved)
    whole = rows.piecewise(optimum.costs, rows.offsets)
    whole.table[:, kernels.LOWEST], whole.table[:, kernels.HIGHEST] = -np.inf, np.inf
    scale = float(np.abs(by_value[rows.free] / whole.loads).max(initial=0)) or 1.0
    problem = replace(
        whole,
        slopes=rows.on_free[curved],
        spans=np.c_[rows.spans[:, kernels.FIRST_ATOM], np.searchsorted(curved, rows.spans[:, kernels.FIRST_ROW :])],
        offsets=np.zeros(len(curved)),
        groups=rows.groups[curved],
        pulls=by_value[rows.free] / scale,
    )
    found = minimise(problem, np.zeros(len(rows.free)), tolerance, 0.0, limits)
    if not found.is_solved:
        raise Stalled("the solve for the gradient did not converge", fix="bring the weights closer together")
    forces = np.bincount(rows.groups, optimum.duals[: rows.with_free] * (rows.on_free @ found.x), len(weights))
    by_rule = np.divide(forces[: len(weights)], weights, out=np.zeros(len(weights)), where=weights > 0)
    by_rule += optimum.costs.ridge_gradient * float(optimum.x[rows.free] @ found.x)
    duals = np.zeros(len(rows.offsets))
    duals[curved] = found.duals
    return Gradients(-scale * by_rule, by_value[rows.fixed] - scale * (rows.on_fixed.T @ duals))

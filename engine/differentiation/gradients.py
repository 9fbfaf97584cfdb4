"""The gradients of the optimal value, and of a loss on the optimal values.

Near the optimum, the objective is the quadratic of its curved rows, with the active hard rows as equalities. So a loss
with the gradient g for the values takes one solve of H v = g on those rows: a piecewise problem with one piece.
"""

from dataclasses import replace

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..data.inverted import mask_of
from ..program.blocks import Kind
from ..support.arrays import Array
from ..support.limits import Limits
from . import kernels
from .errors import Stalled
from .optimum import LEAST_TOLERANCE, Optimum
from .piecewise import MOST_PASSES, arranged, minimise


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
    rows, weights = optimum.rows, optimum.costs.weights
    tolerance = max(tolerance * optimum.costs.tightening, LEAST_TOLERANCE)
    moves, duals = _response(optimum, by_value[rows.free], tolerance, limits)
    forces = np.bincount(rows.groups, optimum.duals[: rows.with_free] * (rows.on_free @ moves), len(weights))
    by_rule = np.divide(forces[: len(weights)], weights, out=np.zeros(len(weights)), where=weights > 0)
    by_rule += optimum.costs.ridge_gradient * float(optimum.x[rows.free] @ moves)
    return Gradients(-by_rule, by_value[rows.fixed] - rows.on_fixed.T @ duals)


def _response(optimum: Optimum, pulls: Array, tolerance: float, limits: Limits) -> tuple[Array, Array]:
    """How the free atoms and the duals move under a small pull.

    An atom at a bound stays. Without those atoms and the straight rows, the problem falls into many components.
    """
    rows, whole = optimum.rows, optimum.rows.piecewise(optimum.costs, optimum.rows.offsets)
    whole.table[:, kernels.LOWEST], whole.table[:, kernels.HIGHEST] = -np.inf, np.inf
    inside = np.flatnonzero(~mask_of(rows.bounded[optimum.is_curved[rows.bounds]], len(rows.free)))
    curved = np.flatnonzero(optimum.is_curved)
    slopes = rows.on_free[curved][:, inside]
    kept = np.flatnonzero(np.diff(slopes.indptr))
    order = arranged(slopes[kept], rows.kinds[curved[kept]] >= Kind.AT_MOST)
    atoms, kept = inside[order.atoms], kept[order.rows]
    scale = float(np.abs(pulls[atoms] / whole.loads[atoms]).max(initial=0)) or 1.0
    problem = replace(
        whole,
        slopes=slopes[kept][:, order.atoms],
        spans=order.spans,
        offsets=np.zeros(len(kept)),
        groups=rows.groups[curved[kept]],
        pulls=pulls[atoms] / scale,
        loads=whole.loads[atoms],
        slack=tolerance * float(np.abs(pulls[atoms]).max(initial=0)) / scale,
    )
    found = minimise(problem, np.zeros(len(atoms)), tolerance, 0.0, MOST_PASSES, limits)
    if not found.is_solved:
        raise Stalled(
            "the solve for the gradient did not converge", fix="smooth more, or bring the weights closer together"
        )
    moves, duals = np.zeros(len(rows.free)), np.zeros(len(rows.offsets))
    moves[atoms], duals[curved[kept]] = scale * found.x, scale * found.duals
    return moves, duals

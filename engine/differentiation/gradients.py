"""The gradients of the optimal value, and of a loss on the optimal values.

Near the optimum, the objective is the quadratic H of its curved rows, and the hard rows that bind are equalities. So a
loss with the gradient g for the values takes one solve of H v = g, which is the problem of those rows under the pull g.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..program.blocks import Block, Kind
from ..solvers.methods.newton import NewtonSystem
from ..solvers.methods.unfolding import ForceRows
from ..support.arrays import Array
from ..support.limits import Limits, OutOfTime
from .errors import Stalled
from .optimum import Optimum, by_rule

_MARGIN = 1e-3  # of the pull. A force that is left over can move a weakly held atom far


@dataclass(frozen=True, eq=False)
class Gradients:
    weights: Array  # by rule
    fixed: Array  # by fixed atom


def of_objective(optimum: Optimum) -> Gradients:
    """For a weight it is the rule's penalty, and for a fixed atom it is the force of the rows on it."""
    forces = [duals * optimum.rules.of_rows(block) for block, duals in zip(optimum.blocks, optimum.duals)]
    weights = optimum.penalties + optimum.squares * optimum.smoothing.ridge_gradient
    return Gradients(weights, _on_fixed(optimum, optimum.blocks, forces))


def of_loss(optimum: Optimum, by_value: Array, tolerance: float, limits: Limits) -> Gradients:
    """`by_value` is the loss's gradient for each atom's value, the fixed ones included."""
    moves, curved, forces = _response(optimum, by_value, tolerance, limits)
    weights = optimum.smoothing.ridge_gradient * float((optimum.from_listed * moves).sum())
    for block, duals in zip(optimum.blocks, optimum.duals):
        if not block.kind.is_hard:
            weights += by_rule(block, duals * _without_offsets(block).distances(moves), len(weights))
    weights[optimum.rules.weights == 0] = 0
    return Gradients(-weights, by_value[optimum.fixed] - _on_fixed(optimum, curved, forces))


def _response(
    optimum: Optimum, pulls: Array, tolerance: float, limits: Limits
) -> tuple[Array, list[Block], list[Array]]:
    """How the atoms move under a small pull, the rows that resist it, and their forces. An atom at a bound stays."""
    rules, size, is_free = optimum.rules, len(optimum.x), optimum.is_inside
    curved = [block.where(_is_curved(block, duals, optimum)) for block, duals in zip(optimum.blocks, optimum.duals)]
    curved = [_without_offsets(block) for block in curved if len(block)]
    # The pull is scaled to the lightest rule, which moves the rows of the heaviest by little.
    scale = float(np.abs(pulls[is_free]).max(initial=0)) / rules.least_weight or 1.0
    tolerance *= rules.least_weight / rules.used_weights.max(initial=rules.least_weight)
    far, zero = np.full(1, math.inf), np.zeros(1)
    gives = (rules.curvature(block.kind) / 2 / rules.of_rows(block) for block in curved)
    two_sided = [ForceRows(block, -far, far, give, zero) for block, give in zip(curved, gives)]
    costs = np.full(np.count_nonzero(is_free), optimum.smoothing.ridge), -pulls[is_free] / scale
    system = NewtonSystem(two_sided, costs, np.zeros(size), is_free)
    system.run(math.inf, _MARGIN * rules.least_weight, tolerance / 10, limits, lambda: limits.seconds_left <= 0)
    if system.is_open.any():
        raise OutOfTime
    if not system.is_solved.all():
        fix = "smooth more, or bring the weights closer together"
        raise Stalled("the solve for the gradient did not converge", fix=fix)
    moves = np.zeros(size)
    moves[system.order.atoms] = scale * system.x
    return moves, curved, system.order.by_block(scale * system.forces, 0.0)


def _is_curved(block: Block, duals: Array, optimum: Optimum) -> Array:
    is_inside = (duals > 0) & (duals < (1 if block.kind is Kind.HINGE else math.inf))
    return (is_inside | (block.kind is Kind.EQUAL)) & (optimum.rules.of_rows(block) > 0)


def _without_offsets(block: Block) -> Block:
    return replace(block, offsets=np.zeros(1))


def _on_fixed(optimum: Optimum, blocks: Sequence[Block], forces: Sequence[Array]) -> Array:
    total = np.zeros(len(optimum.x))
    for block, own in zip(blocks, forces) if len(optimum.fixed) else ():
        total += np.bincount(block.atoms.ravel(), (block.slopes * own).ravel(), len(total))
    return total[optimum.fixed]

"""Whether hard rows can hold, exactly or within the tolerance, as a linear program for HiGHS."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sparse

from ...program.blocks import HARD_TOLERANCE, Block, Kind
from ...program.ground_rule import GroundRule
from ...support.arrays import Array
from ...support.limits import Limits
from ..external import run_solver
from ..problem.matrix import Matrix, matrix_of
from ..problem.problem import Problem
from .conflicts import MOST_NAMED, conflict

_PRECISION = 1e-10
# The breaches that are allowed, in turn. The first leaves the solver room for breaches of its own.
_ALLOWANCES = (0.5 * HARD_TOLERANCE, HARD_TOLERANCE - 5 * _PRECISION)


def refute_exactly(problem: Problem, limits: Limits) -> None:
    """Raise Conflict unless all hard rows can hold at once. The rows must be in this process."""
    matrix = _hard_matrix(problem.blocks, problem.size)
    found = _least_breach(matrix, problem.atoms.lowest, problem.atoms.highest, np.inf, limits)
    if found and _breaches(matrix, found[0]).max(initial=0) > _PRECISION:
        strengths = np.split(np.abs(found[1]), np.cumsum([len(block) for block in matrix.blocks]))
        ground_rules = [
            GroundRule.of(block, row, own[row])
            for block, own in zip(matrix.blocks, strengths)
            for row in np.argsort(-own)[:MOST_NAMED].tolist()
            if own[row] > _PRECISION
        ]
        raise conflict(problem, sorted(ground_rules, key=lambda each: -each.strength)[:MOST_NAMED])


def nearly_feasible(blocks: Sequence[Block], lowest: Array, highest: Array, limits: Limits) -> Array | None:
    """Values that break no hard row by more than the tolerance, and all of them by as little as can be."""
    matrix = _hard_matrix(blocks, len(lowest))
    for allowance in _ALLOWANCES:
        if found := _least_breach(matrix, lowest, highest, allowance, limits):
            return found[0].clip(lowest, highest)
    return None


def _hard_matrix(blocks: Sequence[Block], size: int) -> Matrix:
    hard = [block for block in blocks if block.kind.is_hard and len(block)]
    return matrix_of(hard, np.ones(1 + max((int(block.rules.max()) for block in hard), default=0)), size)


def _breaches(matrix: Matrix, x: Array) -> Array:
    distances = matrix.slopes @ x + matrix.offsets
    return np.where(matrix.kinds == Kind.EQUAL, np.abs(distances), distances)


def _least_breach(
    matrix: Matrix, lowest: Array, highest: Array, allowance: float, limits: Limits
) -> tuple[Array, Array] | None:
    """The values and the rows' duals, or None if some row must be off by more than the allowance."""
    if not matrix.blocks:
        return lowest, np.empty(0)
    is_equality = matrix.kinds == Kind.EQUAL
    return run_solver("HiGHS", limits, _highs, matrix.slopes, matrix.offsets, is_equality, lowest, highest, allowance)


def _highs(
    slopes: sparse.csr_array, offsets: Array, is_equality: Array, lowest: Array, highest: Array, allowance: float
) -> tuple[Array, Array] | None:
    """The variables are the atoms, then how far each row is above 0, then how far it is below."""
    from scipy.optimize import linprog

    rows, identity = len(offsets), sparse.eye_array(len(offsets))
    found = linprog(
        np.r_[0 * lowest, np.ones(rows), is_equality],
        A_eq=sparse.hstack([slopes, -identity, identity]),
        b_eq=-offsets,
        bounds=np.c_[
            np.r_[lowest, np.zeros(2 * rows)],
            np.r_[highest, np.full(rows, allowance), np.where(is_equality, allowance, np.inf)],
        ],
        options={"primal_feasibility_tolerance": _PRECISION},
    )
    return (found.x[: len(lowest)], found.eqlin.marginals) if found.success else None

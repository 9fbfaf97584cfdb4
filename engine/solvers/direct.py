"""Solving components by the interior-point method, where factorising them is cheap enough."""

import numpy as np

from ..program.blocks import Kind
from ..support.arrays import Array
from ..support.limits import Limits
from .feasibility import refute_exactly
from .interior import InteriorPoint, Saddle
from .matrix import Matrix, matrix_of
from .newton import NewtonSystem
from .ordering import elimination_order
from .problem import Problem

# An answer is not taken if its component's gap is more than this share of its lightest row.
_SOLVED = 1e-3


def solve_directly(problem: Problem, x: Array, flops: float, limits: Limits) -> tuple[Array, int]:
    """New values, and new duals in the rows, for each component that can be factorised within its share of the flops.

    Also returns the number of steps.
    """
    matrix = matrix_of(problem.folded.rest, problem.weights, problem.size)
    is_free = np.zeros(problem.size, bool)
    is_free[problem.costs.between(problem.lowest, problem.highest)[0]] = True
    saddle, rows = _saddle(problem, matrix, is_free)
    pattern, atoms = NewtonSystem(saddle.slopes).pattern()
    component = saddle.components[atoms]
    entries = np.bincount(component, np.diff(pattern.indptr) + 1, problem.size)
    order = elimination_order(pattern, component, flops * entries / max(1, entries.sum()))
    if not len(order):
        return x, 0
    if len(order) < len(atoms):
        is_free &= np.isin(problem.value_test.components, component[order])
        saddle, rows = _saddle(problem, matrix, is_free)
        order = np.argsort(np.argsort(order))

    duals, x, free = matrix.duals * matrix.unit, x.copy(), np.flatnonzero(is_free)
    answer = InteriorPoint(saddle, order).solve(np.abs(duals[rows]), limits)
    is_solved = answer.errors <= _SOLVED
    has_answer = is_solved[saddle.slopes.indices[saddle.slopes.indptr[:-1]]]
    if (saddle.kinds[~has_answer] >= Kind.AT_MOST).any() and limits.seconds_left > 0:
        refute_exactly(problem, limits)
    x[free[is_solved]] = (problem.lowest[free] + answer.x)[is_solved]
    duals[rows[has_answer]] = answer.duals[has_answer]
    matrix.store(duals / matrix.unit)
    return x.clip(problem.lowest, problem.highest), answer.steps


def _saddle(problem: Problem, matrix: Matrix, is_free: Array) -> tuple[Saddle, Array]:
    """The problem over the free atoms, each measured from its lower bound. Also returns which rows it has."""
    slopes = matrix.slopes[:, is_free]
    rows = np.flatnonzero((np.diff(slopes.indptr) > 0) & (matrix.weights > 0))
    offsets = matrix.offsets + matrix.slopes @ problem.lowest
    owners, *pieces = problem.costs.between(problem.lowest, np.where(is_free, problem.highest, problem.lowest))
    lengths, bends, gradients = pieces
    by_row = (slopes[rows], offsets[rows], matrix.kinds[rows], matrix.weights[rows] * matrix.unit)
    by_atom = (problem.value_test.components[is_free], problem.value_test.lightest[is_free])
    return Saddle(*by_row, (np.cumsum(is_free) - 1)[owners], lengths, bends, gradients, *by_atom), rows

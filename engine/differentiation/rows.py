"""The rows of a ground program, split into their entries for free atoms and those for fixed ones."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sparse

from ..program.blocks import Block, Kind
from ..solvers.matrix import matrix_of
from ..support.arrays import Array
from . import kernels
from .costs import Costs
from .piecewise import Piecewise, arranged

BOUND = -1  # stands as the rule of a row that keeps an atom between 0 and 1
# A hard row and a bound start this many times as stiff as their atoms' soft rows are.
_HARD_STIFFNESS, _BOUND_STIFFNESS = 10.0, 100.0
_MOST_STIFFENING = 1e6


class SplitRows:
    """The rows that have a free atom come first, with two bounds for each such atom, in the order of the components."""

    def __init__(self, blocks: Sequence[Block], fixed: Array, size: int, rule_count: int) -> None:
        """An atom is free if it is in some row, and is not one of the fixed ones."""
        matrix = matrix_of(blocks, np.ones(rule_count), size)
        rules = np.concatenate([np.empty(0, np.int32), *(block.each(block.rules) for block in matrix.blocks)])
        self.counts, self.fixed, self.size = np.bincount(rules, minlength=rule_count), fixed, size
        uses = np.bincount(matrix.slopes.indices, minlength=size)
        uses[fixed] = 0
        free = np.flatnonzero(uses)
        identity = sparse.eye_array(size, format="csr")[free]
        slopes = sparse.vstack([matrix.slopes, -identity, identity], format="csr")
        offsets = np.r_[matrix.offsets, np.zeros(len(free)), -np.ones(len(free))]
        kinds = np.r_[matrix.kinds, np.full(2 * len(free), Kind.AT_MOST)].astype(np.uint8)
        rules = np.r_[rules, np.full(2 * len(free), BOUND)].astype(np.int32)

        on_free = slopes[:, free]
        has_free = np.diff(on_free.indptr) > 0
        order = arranged(on_free[has_free], kinds[has_free] >= Kind.AT_MOST)
        self.free, self.spans, self.with_free = free[order.atoms], order.spans, len(order.rows)
        rows = np.r_[np.flatnonzero(has_free)[order.rows], np.flatnonzero(~has_free)]
        slopes, self.offsets, self.kinds, self.rules = slopes[rows], offsets[rows], kinds[rows], rules[rows]
        self.on_free, self.on_fixed = slopes[: self.with_free][:, self.free], slopes[:, fixed]

        is_hard = self.kinds >= Kind.AT_MOST
        self.hard, soft = np.flatnonzero(is_hard[: self.with_free]), np.flatnonzero(~is_hard[: self.with_free])
        self.bounds = np.flatnonzero(self.rules == BOUND)
        self.bounded = self.on_free.indices[self.on_free.indptr[self.bounds]]  # each bound's place among the free atoms
        self.constraints = np.flatnonzero(is_hard & (self.rules != BOUND))
        self.groups = self.rules[: self.with_free].copy()
        self.groups[self.hard] = rule_count + np.arange(len(self.hard))
        squares = self.on_free.power(2)
        of_rule = sparse.csr_array((np.ones(len(soft)), (self.rules[soft], soft)), (rule_count, self.with_free))
        self._squares_by_rule, self._hard_squares = (of_rule @ squares).T, squares[self.hard]

    def offsets_at(self, x: Array) -> Array:
        """Each row's distance with the fixed atoms at x, and the free ones at 0."""
        return self.offsets + self.on_fixed @ x[self.fixed]

    def distances(self, x: Array, offsets: Array) -> Array:
        distances = offsets.copy()
        distances[: self.with_free] += self.on_free @ x[self.free]
        return distances

    def breaches(self, distances: Array) -> Array:
        """How far each row of a hard rule is off, in the order of `constraints`."""
        own = distances[self.constraints]
        return np.where(self.kinds[self.constraints] == Kind.EQUAL, own, own.clip(min=0))

    def piecewise(self, costs: Costs, offsets: Array) -> Piecewise:
        """The problem of the free atoms, with all multipliers at 0."""
        count, used = len(costs.weights), costs.stiffness[costs.weights > 0]
        loads = np.maximum(self._squares_by_rule @ costs.stiffness, used.min() if len(used) else 1.0)
        table = np.zeros((count + len(self.hard), kernels.GROUP))
        soft, hard = table[:count], table[count:]
        soft[:, kernels.STIFFNESS], soft[:, kernels.HIGHEST] = costs.stiffness, costs.highest_duals
        factors = np.where(self.rules[self.hard] == BOUND, _BOUND_STIFFNESS, _HARD_STIFFNESS)
        hard[:, kernels.STIFFNESS] = factors / (self._hard_squares @ (1 / loads))
        hard[:, kernels.STIFFEST] = _MOST_STIFFENING * hard[:, kernels.STIFFNESS]
        hard[:, kernels.LOWEST] = np.where(self.kinds[self.hard] == Kind.EQUAL, -np.inf, 0.0)
        hard[:, kernels.HIGHEST] = np.inf
        offsets, pulls = offsets[: self.with_free], np.zeros(len(loads))
        return Piecewise(self.on_free, self.spans, offsets, self.groups, table, costs.ridge, pulls, loads)

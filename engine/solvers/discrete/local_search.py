"""Good 0-1 values without a proof: rounding, then flips and swaps while they help."""

import numpy as np

from ...program.blocks import Kind
from ...support.arrays import Array
from ...support.limits import Limits
from . import local_search_kernels as kernels
from .milp import ZeroOne

# Where atoms share one unit, the highest of them may be far below a half.
_THRESHOLDS = (0.5, 0.25, 0.05)
_MOST_PASSES = 1000
_GRACE = 0.5  # seconds past the time limit


class LocalSearch:
    def __init__(self, program: ZeroOne, limits: Limits) -> None:
        self._program, self._limits, self._is_free = program, limits, program.lowest < program.highest
        self._by_row, self._by_atom = (
            (each.indptr.astype(np.int64), each.indices.astype(np.int32), each.data)
            for each in (program.slopes, program.slopes.tocsc())
        )

    def from_values(self, x: Array) -> Array:
        """The values may lie between 0 and 1."""
        if not (x % 1).any():
            return self.improved(x.clip(self._program.lowest, self._program.highest))
        return min((self.improved(self._rounded(x, each)) for each in _THRESHOLDS), key=self._merit)

    def improved(self, x: Array) -> Array:
        """Hard rows come first. No flip of one atom then lowers the cost, unless the time runs out."""
        order, changed = np.flatnonzero(self._is_free), np.empty(kernels.ROOM, np.int64)
        arrays: list[Array] = [self._is_free.view(np.uint8), *self._by_row, changed, *self._state(x := x.copy())]
        for _ in range(_MOST_PASSES):
            if not kernels.improve(order, len(order), *arrays) or self._limits.seconds_left < -_GRACE:
                break
        return x

    def _rounded(self, values: Array, threshold: float) -> Array:
        order, x = np.argsort(-values, kind="stable"), self._program.lowest.copy()
        order = order[self._is_free[order]]
        kernels.raise_in_turn(order, len(order), (values > threshold).view(np.uint8), *self._state(x))
        return x

    def _state(self, x: Array) -> tuple[Array, ...]:
        program = self._program
        by_row = program.kinds.astype(np.uint8), program.weights
        return *self._by_atom, *by_row, program.costs, x, program.slopes @ x + program.offsets, np.zeros(kernels.TOTALS)

    def _merit(self, x: Array) -> tuple[int, float]:
        program, costs = self._program, self._program.row_costs(x)
        return int(np.isinf(costs).sum()), float(program.costs @ x + costs[program.kinds < Kind.AT_MOST].sum())

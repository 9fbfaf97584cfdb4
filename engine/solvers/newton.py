"""The linear system of an interior-point step: h * dx + A'dy = f and b * dy - A dx = g.

Short rows are eliminated first. A long one would make a dense block, so it stays an unknown, after the atoms.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from ..support.arrays import Array

_LONG_ROW = 8
# This share of the diagonal is added to it, so that no pivot cancels to 0.
_ROUNDING = 1e-15

Solve = Callable[[Array, Array], tuple[Array, Array]]


class NewtonSystem:
    def __init__(self, slopes: sparse.csr_array) -> None:
        self._slopes, self._is_long = slopes, np.diff(slopes.indptr) > _LONG_ROW
        self._short, self._long = slopes[~self._is_long], slopes[self._is_long]

    def pattern(self) -> tuple[sparse.csr_array, Array]:
        """Where the system has entries, and an atom for each of its unknowns."""
        short, long = self._short.astype(bool), self._long.astype(bool)
        return self._system(short.T @ short, long), np.r_[np.arange(long.shape[1]), long.indices[long.indptr[:-1]]]

    def factor(self, h: Array, b: Array, order: Array) -> Solve:
        short, is_long = self._short, self._is_long
        normal = short.T @ (sparse.diags_array(1 / b[~is_long]) @ short)
        diagonal = sparse.diags_array(np.r_[h + _ROUNDING * normal.diagonal(), -b[is_long]])
        system = sparse.csc_array((self._system(normal, self._long) + diagonal)[order])[:, order]
        system.indices, system.indptr = system.indices.astype(np.int32), system.indptr.astype(np.int32)
        factors = splu(system, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})

        def once(f: Array, g: Array) -> tuple[Array, Array]:
            right, found = np.r_[f - short.T @ (g / b)[~is_long], -g[is_long]], np.empty(len(order))
            found[order] = factors.solve(right[order])
            dy = (g + self._slopes @ found[: len(f)]) / b
            dy[is_long] = found[len(f) :]
            return found[: len(f)], dy

        def refined(f: Array, g: Array) -> tuple[Array, Array]:
            dx, dy = once(f, g)
            more_x, more_y = once(f - h * dx - self._slopes.T @ dy, g - b * dy + self._slopes @ dx)
            return dx + more_x, dy + more_y

        return refined

    @staticmethod
    def _system(normal: sparse.sparray, long: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array(sparse.block_array([[normal, long.T], [long, None]]) if long.shape[0] else normal)

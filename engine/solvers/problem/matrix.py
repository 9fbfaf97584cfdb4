"""The rows of a problem as one sparse matrix, for solvers that want that."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from ...program.blocks import Block, Kind
from ...support.arrays import Array


@dataclass(frozen=True)
class Matrix:
    """All rows as one sparse system, equalities first. Soft rows of weight 0 are free."""

    blocks: list[Block]
    slopes: sparse.csr_array
    offsets: Array
    kinds: Array
    weights: Array  # 1 for a hard row; the largest soft one is 1 too
    unit: float

    @property
    def duals(self) -> Array:
        stored = np.concatenate([block.duals for block in self.blocks])
        return np.where(self.kinds >= Kind.AT_MOST, stored / self.unit, stored * self.weights)

    def store(self, duals: Array) -> None:
        scaled = np.divide(duals, self.weights, out=np.zeros(len(duals)), where=self.weights > 0)
        scaled[self.kinds >= Kind.AT_MOST] *= self.unit
        for block, part in zip(self.blocks, np.split(scaled, np.cumsum([len(block) for block in self.blocks]))):
            block.duals[:] = part


def matrix_of(rows: Sequence[Block], by_rule: Array, size: int) -> Matrix:
    blocks = sorted(rows, key=lambda block: -block.kind)
    if not blocks:
        return Matrix([], sparse.csr_array((0, size)), *np.empty((3, 0)), 1.0)  # type: ignore[call-arg, arg-type]
    lengths = [len(block) for block in blocks]
    widths = np.repeat([block.width for block in blocks], lengths)
    values = np.concatenate([block.each(block.slopes).T.ravel() for block in blocks])
    atoms = np.concatenate([block.atoms.T.ravel() for block in blocks])
    slopes = sparse.csr_array((values, atoms, np.concatenate([[0], np.cumsum(widths)])), (len(widths), size))
    slopes.sum_duplicates()
    slopes.eliminate_zeros()
    kinds = np.repeat([block.kind for block in blocks], lengths)
    weights = by_rule[np.concatenate([block.each(block.rules) for block in blocks])]
    unit = float(weights[kinds < Kind.AT_MOST].max(initial=0)) or 1.0
    offsets = np.concatenate([block.each(block.offsets) for block in blocks])
    return Matrix(blocks, slopes, offsets, kinds, np.where(kinds < Kind.AT_MOST, weights / unit, 1.0), unit)

"""The duals that the values do not imply, by their rows' keys, so that rows which are grounded anew get them back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..data.index import KeyIndex
from ..program.blocks import Block, Kind
from ..program.kernels import layout_of
from ..program.row_keys import in_halves, keys_of
from ..solvers.problem.push_kernels import imply_duals
from ..support.arrays import Array
from ..support.lazy import cached
from ..support.threads import mapped


@dataclass(frozen=True, eq=False)
class Duals:
    keys: Array
    values: Array  # none is 0

    @classmethod
    def of(cls, blocks: Sequence[Block], threads: int = 1) -> "Duals":
        def own(block: Block) -> tuple[Array, Array]:
            rows = np.flatnonzero(block.duals)
            return _keys(block)[rows], block.duals[rows]

        chosen = [each for each in blocks if each.width > 1 and each.kind is not Kind.SQUARED and each.has_duals]
        return cls(*map(np.concatenate, zip((np.empty(0, np.int64), np.empty(0)), *mapped(own, chosen, threads))))

    @cached
    def index(self) -> tuple[KeyIndex, Array]:
        """With a dual for each key, and a 0 after those."""
        index = KeyIndex(2, len(self.keys))
        numbers, values = index.add(in_halves(self.keys)), np.zeros(len(self.keys) + 1)
        values[numbers] = self.values
        return index, values

    def restore(self, blocks: Sequence[Block], x: Array, threads: int) -> None:
        index, values = self.index

        def own(block: Block) -> None:
            if block.kind is Kind.SQUARED:
                layout = layout_of(block, 0, len(block), block.rules)
                imply_duals(block.atoms, block.slopes, block.offsets, block.duals, layout, x, np.inf)
            else:
                block.duals[:] = values[index.find(in_halves(_keys(block)))]

        list(mapped(own, [each for each in blocks if each.width > 1 and len(index)], threads))


def _keys(block: Block) -> Array:
    """A hard row and a linear one keep their duals in other units."""
    return keys_of(block) + int(block.kind)

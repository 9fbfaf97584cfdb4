"""Finding the rows of a share that are joined to no other share's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from ..program.blocks import Block
from ..support.arrays import Array

_WORTHWHILE = 0.05  # below this share of the rows, copying the blocks costs more than a local solve saves


def split_private(blocks: Sequence[Block], own_atoms: Array, size: int) -> list[tuple[Block, Array, Block]]:
    """Each block, which of its rows are in components of this share's atoms alone, and its other rows."""
    is_own = np.zeros(size, bool)
    is_own[own_atoms] = True
    inner: list[Any] = [is_own[block.atoms].all(axis=0) & (block.width > 0) for block in blocks]
    enough = max(1, _WORTHWHILE * sum(map(len, blocks)))
    if sum(map(np.count_nonzero, inner)) < enough:
        return []
    links = [block.atoms[[0, place]][:, rows] for block, rows in zip(blocks, inner) for place in range(1, block.width)]
    ends = np.hstack([np.empty((2, 0), np.int32), *links])
    count, component = connected_components(
        sparse.coo_array((np.ones(ends.shape[1], bool), tuple(ends)), (size, size)), False
    )
    reaches_out = np.zeros(count, bool)
    for block, rows in zip(blocks, inner):
        reaches_out[component[block.atoms[:, ~rows]]] = True
    private = [
        rows & ~reaches_out[component[block.atoms[0]]] if block.width else rows for block, rows in zip(blocks, inner)
    ]
    if sum(map(np.count_nonzero, private)) < enough:
        return []
    return [(block, rows, block.where(~rows)) for block, rows in zip(blocks, private)]

"""A key of 64 bits for each row, from its atoms, slopes and offset. A row's mirror image has the negative key.

Two rows have the same key by chance very seldom. Keys only guide the solver, so that could slow it, and no more.
"""

import numpy as np

from ..native import I32, I64, helper, kernel
from ..support.arrays import Array
from .blocks import Block
from .kernels import layout_of

_MIX = 0x2545F4914F6CDD1D


@helper
def _hashed(label: int, bits: int) -> int:
    """Of a float, by its bits. It changes its sign with the float."""
    size = bits & 0x7FFFFFFFFFFFFFFF
    state = (label + 2) * _MIX
    state = (state ^ (state >> 29 & 0x7FFFFFFFF) ^ size) * _MIX
    state = (state ^ (state >> 32 & 0xFFFFFFFF)) * _MIX
    return 0 if not size else (state ^ (state >> 31 & 0x1FFFFFFFF)) * (-1 if bits < 0 else 1)


@kernel
def hash_rows(atoms: I32, slopes: I64, offsets: I64, layout: I64, keys: I64) -> None:
    count = layout[1]
    for row in range(count):
        keys[row] = _hashed(-1, offsets[row * layout[6]])
    for place in range(layout[2]):
        for row in range(count):
            keys[row] += _hashed(atoms[place * count + row], slopes[place * count + row if layout[5] else place])


def keys_of(block: Block) -> Array:
    keys, layout = np.empty(len(block), np.int64), layout_of(block, 0, len(block), block.rules)
    hash_rows(block.atoms, block.slopes.view(np.int64), block.offsets.view(np.int64), layout, keys)
    return keys


def in_halves(keys: Array) -> Array:
    """As a `KeyIndex` takes them."""
    return keys.view(np.int32).reshape(-1, 2).T

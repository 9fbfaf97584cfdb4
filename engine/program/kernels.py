"""What the kernels over a block of rows are built from.

Rows go by tiles, which are small enough to stay in the first-level cache. A kernel gathers the values of a tile's
atoms, updates the tile without branches, and scatters the result back to the atoms.

A kernel cannot ask an array for its shape, so it reads that from a layout:

    layout[0]      the kind of the rows
    layout[1, 2]   the number of rows in the block, and the number of atoms in each
    layout[3, 4]   the first row to pass over, and the one after the last
    layout[5..7]   the strides of the slopes, the offsets and the weights; 0 means one value for the whole block
    layout[8]      whether to prefetch, since the atoms' values do not fit in the cache
"""

from collections.abc import Sequence

import numpy as np

from ..native import F64, I32, I64, helper, kernel
from ..support.arrays import Array, even_ranges
from .blocks import CACHED_ATOMS, Block

TILE = 256
AHEAD = 40  # how many rows before its turn a row's atoms are prefetched


HINGE, SQUARED, AT_MOST, EQUAL = range(4)
# A block goes to one thread whole if it is small, or if there is room for many like it.
_SPLIT_ABOVE, _BLOCKS_PER_THREAD = 4 * TILE, 16


@helper
def fill(tile: F64, at: int, values: F64, stride: int, first: int, size: int) -> None:
    if stride:
        for row in range(size):
            tile[at + row] = values[first + row]
    else:
        value = values[0]
        for row in range(size):
            tile[at + row] = value


@helper
def gather(
    tile: F64, x: F64, atoms: I32, slopes: F64, stride: int, count: int, width: int, first: int, size: int
) -> None:
    """Add each row's product with x to the start of the tile."""
    if stride:
        for place in range(width):
            begin = place * count + first
            for row in range(size):
                tile[row] += slopes[begin + row] * x[atoms[begin + row]]
        return
    for place in range(0, width - 1, 2):
        begin, one, other = place * count + first, slopes[place], slopes[place + 1]
        for row in range(size):
            tile[row] += one * x[atoms[begin + row]] + other * x[atoms[begin + count + row]]
    if width % 2:
        begin, one = (width - 1) * count + first, slopes[width - 1]
        for row in range(size):
            tile[row] += one * x[atoms[begin + row]]


@helper
def scatter(
    tile: F64, out: F64, atoms: I32, slopes: F64, stride: int, count: int, width: int, first: int, size: int
) -> None:
    """Add each row's number in the tile, times its slopes, to its atoms in `out`."""
    # Neighbouring rows often share an atom. Going row by row puts other work between two writes to it.
    if stride:
        for row in range(size):
            for place in range(width):
                out[atoms[place * count + first + row]] += slopes[place * count + first + row] * tile[row]
    elif width == 2:
        one, two = slopes[0], slopes[1]
        for row in range(size):
            value = tile[row]
            out[atoms[first + row]] += one * value
            out[atoms[count + first + row]] += two * value
    elif width == 3:
        one, two, three = slopes[0], slopes[1], slopes[2]
        for row in range(size):
            value = tile[row]
            out[atoms[first + row]] += one * value
            out[atoms[count + first + row]] += two * value
            out[atoms[2 * count + first + row]] += three * value
    else:
        for row in range(size):
            for place in range(width):
                out[atoms[place * count + first + row]] += slopes[place] * tile[row]


@kernel
def total_by_rule(atoms: I32, slopes: F64, offsets: F64, rules: I32, layout: I64, tile: F64, x: F64, out: F64) -> None:
    """Adds each row's unweighted penalty to its rule. Here layout[7] is the stride of the rules."""
    kind, count, width, start, stop = layout[0], layout[1], layout[2], layout[3], layout[4]
    for first in range(start, stop, TILE):
        size = min(TILE, stop - first)
        fill(tile, 0, offsets, layout[6], first, size)
        gather(tile, x, atoms, slopes, layout[5], count, width, first, size)
        total = 0.0
        for row in range(size):
            distance = abs(tile[row]) if kind == EQUAL else tile[row] if tile[row] > 0 else 0.0
            tile[row] = distance * (distance if kind == SQUARED else 1.0)
            total += tile[row]
        if layout[7]:
            for row in range(size):
                out[rules[first + row]] += tile[row]
        else:
            out[rules[0]] += total


def layout_of(block: Block, start: int, stop: int, weights: Array, size: int = 0) -> Array:
    strides = (block.slopes.shape[1] > 1, len(block.offsets) > 1, len(weights) > 1)
    return np.array(
        [block.kind, len(block), block.width, start, stop, *strides, size > CACHED_ATOMS and block.width <= 4], np.int64
    )


def ranges_by_thread(blocks: Sequence[Block], threads: int) -> list[list[tuple[int, int, int]]]:
    """Even parts of the rows, each by a block's place, a start and a stop. They depend only on the blocks' sizes."""
    ranges: list[list[tuple[int, int, int]]] = [[] for _ in range(threads)]
    loads, whole_up_to = [0] * threads, sum(block.entries for block in blocks) // (_BLOCKS_PER_THREAD * threads)
    for at, block in sorted(enumerate(blocks), key=lambda each: -each[1].entries):
        is_whole = len(block) <= _SPLIT_ABOVE or block.entries <= whole_up_to
        for part, (start, stop) in enumerate(even_ranges(len(block), 1 if is_whole else threads)):
            thread = loads.index(min(loads)) if is_whole else part
            ranges[thread].append((at, start, stop))
            loads[thread] += (stop - start) * block.width
    return list(map(sorted, ranges))


def aligned_zeros(size: int) -> Array:
    """Zeros that begin at the start of a cache line, so that no vector load reads from two lines."""
    room = np.zeros(size + 8)
    skip = -room.ctypes.data % 64 // 8
    return room[skip : skip + size]


@kernel
def add_at(places: I32, values: F64, count: int, totals: F64) -> None:
    for at in range(count):
        totals[places[at]] += values[at]

"""What the kernels over a block of rows are built from.

Rows go four at a time, in lanes. A kernel gathers the values of their atoms, works on the four without a branch, and
adds the result to the atoms.

A kernel cannot ask an array for its shape, so it reads that from a layout:

    layout[0]      the kind of the rows
    layout[1, 2]   the number of rows in the block, and the number of atoms in each
    layout[3, 4]   the first row to pass over, and the one after the last
    layout[5..7]   the strides of the slopes, the offsets and the weights; 0 means one value for the whole block
    layout[8]      whether to prefetch, since the atoms' values do not fit in the cache
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..native import F64, I32, I64, helper, kernel, prefetch, shifted
from ..native.lanes import (
    LANES,
    Lanes,
    Places,
    if_below,
    lane,
    larger,
    load,
    pack,
    pick,
    put,
    same,
    size_of,
    store,
    total,
)
from ..support.arrays import Array, even_ranges
from .blocks import CACHED_ATOMS, Block

S = TypeVar("S")

AHEAD = 40  # how many rows before its turn a row's atoms are prefetched
HINGE, SQUARED, AT_MOST, EQUAL = range(4)
# A block goes to one thread whole if it is small, or if there is room for many like it.
_SPLIT_ABOVE, _BLOCKS_PER_THREAD = 1_024, 16


class Four(NamedTuple):
    """The rows from `row` on. If fewer than four are left, the last one fills the other lanes."""

    atoms: I32
    slopes: F64
    rows: int  # in the block
    by_slope: int
    prefetches: int
    width: int
    row: int
    left: int


@helper
def over_rows(atoms: I32, slopes: F64, layout: I64, function: Callable[[Four, Any, S], S], own: Any, sums: S) -> S:
    """Call `function(four, own, sums)` on all rows of the layout. It returns the new sums."""
    count, width, start, stop, by_slope, prefetches = layout[1], layout[2], layout[3], layout[4], layout[5], layout[8]
    end = stop - (stop - start) % LANES
    if width == 2 and not by_slope:  # compiled for the usual cases
        for row in range(start, end, LANES):
            sums = function(Four(atoms, slopes, count, 0, prefetches, 2, row, LANES), own, sums)
    elif width == 3 and not by_slope:
        for row in range(start, end, LANES):
            sums = function(Four(atoms, slopes, count, 0, prefetches, 3, row, LANES), own, sums)
    else:
        for row in range(start, end, LANES):
            sums = function(Four(atoms, slopes, count, by_slope, prefetches, width, row, LANES), own, sums)
    if end < stop:
        sums = function(Four(atoms, slopes, count, by_slope, 0, width, end, stop - end), own, sums)
    return sums


@helper
def _rows(four: Four) -> Places:
    row, last = four.row, four.left - 1
    return row, row + min(1, last), row + min(2, last), row + last


@helper
def read(four: Four, values: F64, stride: int) -> Lanes:
    if not stride:
        return same(values[0])
    return load(values, four.row) if four.left == LANES else pick(values, _rows(four), 1, 0)


@helper
def write(four: Four, values: F64, lanes: Lanes) -> None:
    if four.left == LANES:
        store(values, four.row, lanes)
    else:
        put(values, _rows(four), 1, 0, lanes)


@helper
def once(four: Four, lanes: Lanes) -> Lanes:
    """With 0 in the lanes that repeat a row."""
    return lanes if four.left == LANES else if_below(pack(0.0, 1.0, 2.0, 3.0), float(four.left), lanes, 0.0)


@helper
def slopes_at(four: Four, place: int) -> Lanes:
    return read(four, shifted(four.slopes, place * (four.rows if four.by_slope else 1)), four.by_slope)


@helper
def slope_sizes(four: Four) -> tuple[Lanes, Lanes]:
    """Each row's greatest, and their sum."""
    steepest = norm = same(0.0)
    for place in range(four.width):
        size = size_of(slopes_at(four, place))
        steepest, norm = larger(steepest, size), norm + size
    return steepest, norm


@helper
def fetch(four: Four, by_atom: Any, fields: int) -> None:
    """Prefetch the entries of the atoms of later rows."""
    for place in range(four.width if four.prefetches and four.row + AHEAD + LANES <= four.rows else 0):
        for row in range(LANES):
            prefetch(by_atom, fields * four.atoms[place * four.rows + four.row + AHEAD + row])


@helper
def values_at(four: Four, place: int, by_atom: Any, fields: int, field: int) -> Lanes:
    atoms, (a, b, c, d) = shifted(four.atoms, place * four.rows), _rows(four)
    return pick(by_atom, (atoms[a], atoms[b], atoms[c], atoms[d]), fields, field)


@helper
def distances(four: Four, offsets: F64, by_offset: int, x: F64) -> Lanes:
    fetch(four, x, 1)
    distance = read(four, offsets, by_offset)
    for place in range(four.width):
        distance = distance + slopes_at(four, place) * values_at(four, place, x, 1, 0)
    return distance


@helper
def add_at_place(four: Four, place: int, by_atom: Any, fields: int, field: int, lanes: Lanes) -> None:
    for row in range(four.left):
        by_atom[fields * four.atoms[place * four.rows + four.row + row] + field] += lane(lanes, row)


@helper
def scatter(four: Four, forces: Lanes, out: F64) -> None:
    """Add each row's force, times its slopes, to its atoms."""
    fetch(four, out, 1)
    for place in range(four.width):
        add_at_place(four, place, out, 1, 0, slopes_at(four, place) * forces)


@helper
def add_loads(four: Four, loads: Lanes, out: F64) -> None:
    """Add each row's load, times the sizes of its slopes, to its atoms."""
    fetch(four, out, 1)
    for place in range(four.width):
        add_at_place(four, place, out, 1, 0, size_of(slopes_at(four, place)) * loads)


@helper
def _penalties(four: Four, own: tuple[Any, ...], totals: Lanes) -> Lanes:
    offsets, rules, layout, x, out = own
    distance = distances(four, offsets, layout[6], x)
    distance = size_of(distance) if layout[0] == EQUAL else larger(distance, 0.0)
    penalty = distance * distance if layout[0] == SQUARED else distance
    for row in range(four.left if layout[7] else 0):
        out[rules[four.row + row]] += lane(penalty, row)
    return totals + once(four, penalty)


@kernel
def total_by_rule(atoms: I32, slopes: F64, offsets: F64, rules: I32, layout: I64, x: F64, out: F64) -> None:
    """Adds each row's unweighted penalty to its rule. Here layout[7] is the stride of the rules."""
    totals = over_rows(atoms, slopes, layout, _penalties, (offsets, rules, layout, x, out), same(0.0))
    if not layout[7]:
        out[rules[0]] += total(totals)


def layout_of(block: Block, start: int, stop: int, weights: Array, size: int = 0) -> Array:
    strides = (block.slopes.shape[1] > 1, len(block.offsets) > 1, len(weights) > 1)
    return np.array([block.kind, len(block), block.width, start, stop, *strides, size > CACHED_ATOMS], np.int64)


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

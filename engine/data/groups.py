"""Records grouped by their keys, for joins. Keys are columns of int32."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..native import I32, I64, helper, kernel
from ..support.arrays import Array
from .index import KeyIndex, hashes_of, slot_count

# A grid has a cell for each combination of the columns' values. It may have this many for each record, or in all.
_CELLS_PER_RECORD, _FEW_CELLS = 4, 1 << 19
_LEAST_FILTERED, _MANY_FAILING = 1000, 0.4


@kernel
def number_values(values: I32, count: int, numbers: I32) -> int:
    """Give the distinct values the numbers 1, 2... in order of first sight. Returns how many there are."""
    known = 0
    for at in range(count):
        if not numbers[values[at]]:
            known += 1
            numbers[values[at]] = known
    return known


@kernel
def count_ids(ids: I32, count: int, counts: I32) -> None:
    for at in range(count):
        counts[ids[at]] += 1


@kernel
def descend(values: I32, count: int, numbers: I32, limit: int, extent: int, cells: I32) -> None:
    """Take each cell of a grid one dimension further. It becomes -1 if its value has no number."""
    for at in range(count):
        number = numbers[values[at]] - 1 if 0 <= values[at] < limit else -1
        cells[at] = (cells[at] * extent + number) | ((cells[at] | number) >> 31)


@kernel
def number_cells(cells: I32, count: int, grid: I32) -> int:
    """Put the group's number in place of each cell. The grid holds that plus 1, after one cell for -1."""
    known = 0
    for at in range(count):
        if not grid[cells[at] + 1]:
            known += 1
            grid[cells[at] + 1] = known
        cells[at] = grid[cells[at] + 1] - 1
    return known


@kernel
def read_cells(cells: I32, count: int, grid: I32) -> None:
    for at in range(count):
        cells[at] = grid[cells[at] + 1] - 1


@kernel
def sort_by_group(groups: I32, count: int, size: int, starts: I32, records: I32) -> int:
    """`starts` comes as size + 2 zeros. Returns whether the records are out of order; if not, they are not listed."""
    is_mixed = 0
    for at in range(count):
        starts[groups[at] + 2] += 1
        is_mixed |= groups[at] < groups[max(at - 1, 0)]  # type: ignore[assignment]
    for group in range(size):
        starts[group + 2] += starts[group + 1]
    for at in range(count):
        if is_mixed:
            records[starts[groups[at] + 1]] = at
        starts[groups[at] + 1] += 1
    return is_mixed


@kernel
def list_members(groups: I32, count: int, starts: I32, progress: I64, room: int, askers: I64, places: I64) -> int:
    """Pair each asker with the places of its group, until there is no room. Returns the number of pairs.

    `progress` holds the asker to go on from, and how many of its pairs have been given.
    """
    size, asker, done = 0, progress[0], progress[1]
    while asker < count:
        if groups[asker] >= 0:
            first = starts[groups[asker]] + done
            length = starts[groups[asker] + 1] - first
            for at in range(min(length, room - size)):
                askers[size + at], places[size + at] = asker, first + at
            if length > room - size:
                progress[0], progress[1] = asker, done + room - size
                return room
            size += length
        asker, done = asker + 1, 0
    progress[0] = count
    return size


@helper
def _bits_of(hashed: int) -> int:
    return (1 << (hashed >> 27 & 31)) | (1 << (hashed >> 22 & 31))


@kernel
def fill_filter(hashes: I32, count: int, words: I32, mask: int) -> None:
    """A Bloom filter, in which a key sets two bits of one word."""
    for at in range(count):
        words[hashes[at] & mask] |= _bits_of(hashes[at])


@kernel
def passing(hashes: I32, count: int, words: I32, mask: int, places: I64) -> int:
    """List the keys that may be in the filter. Returns how many there are."""
    size = 0
    for at in range(count):
        places[size] = at
        size += (_bits_of(hashes[at]) & ~words[hashes[at] & mask]) == 0
    return size


class Groups:
    """Groups are numbered in order of first sight. So where no key repeats, a group's number is its record's."""

    def __init__(self, columns: Sequence[Array], count: int) -> None:
        self._count, self._hashed, self._mostly_fail = count, None, False
        self._dimensions = _dimensions(columns, count)
        if self._dimensions is None:
            self._hashed = KeyIndex(len(columns))
            numbers, self.size = self._hashed.add(np.array(columns, np.int32)), len(self._hashed)
        else:
            self._grid = np.zeros(1 + math.prod(extent for _, extent in self._dimensions), np.int32)
            numbers = self._cells(columns, count)
            self.size = number_cells(numbers, count, self._grid)
        self.are_single = self.size == count
        self._numbers = None if self.are_single else numbers

    @property
    def numbers(self) -> Array:
        """Each record's group."""
        return np.arange(self._count, dtype=np.int32) if self._numbers is None else self._numbers

    @cached_property
    def members(self) -> tuple[Array, Array | None]:
        """Where each group starts, among the records in the order given. That is None if it is their own order."""
        starts, records = np.zeros(self.size + 2, np.int32), np.empty(self._count, np.int32)
        return starts, records if sort_by_group(self.numbers, self._count, self.size, starts, records) else None

    @property
    def firsts(self) -> Array:
        """Each group's first record."""
        starts, order = self.members
        return starts[: self.size] if order is None else order[starts[: self.size]]

    def find(self, columns: Sequence[Array], count: int) -> Array:
        """The group of each key, or -1."""
        if self._hashed is not None:
            return self._find_by_hash(self._hashed, columns, count)
        read_cells(cells := self._cells(columns, count), count, self._grid)
        return cells

    def _find_by_hash(self, hashed: KeyIndex, columns: Sequence[Array], count: int) -> Array:
        """A search that fails is slow, since its branches cannot be foreseen. So a filter stops most of those."""
        if count < _LEAST_FILTERED or not self._mostly_fail:
            found = hashed.find(np.array(columns, np.int32))
        else:
            places, found = np.empty(count + 1, np.int64), np.full(count, -1, np.int32)
            places = places[: passing(hashes_of(columns, count), count, self._filter, len(self._filter) - 1, places)]
            found[places] = hashed.find(np.array([column.take(places, mode="wrap") for column in columns], np.int32))
        self._mostly_fail = bool(np.count_nonzero(found < 0) > _MANY_FAILING * count)
        return found

    @cached_property
    def _filter(self) -> Array:
        assert self._hashed is not None
        words = np.zeros(slot_count(self.size // 4), np.int32)
        fill_filter(hashes_of(self._hashed.keys, self.size), self.size, words, len(words) - 1)
        return words

    def _cells(self, columns: Sequence[Array], count: int) -> Array:
        cells = np.zeros(count, np.int32)
        for column, (numbers, extent) in zip(columns, self._dimensions or ()):
            descend(np.ascontiguousarray(column), count, numbers, len(numbers), extent, cells)
        return cells


def counts_of(ids: Array) -> Array:
    """As `np.bincount`, which would first copy the ids to longer numbers."""
    counts = np.zeros(1 + int(ids.max(initial=-1)), np.int32)
    count_ids(np.ascontiguousarray(ids), len(ids), counts)
    return counts


def distinct(keys: Array) -> Array:
    """In order of first sight."""
    groups = Groups(list(keys), keys.shape[1])
    return np.ascontiguousarray(keys) if groups.are_single else keys.take(groups.firsts, axis=1)


def places_of(keys: Array, among: Array) -> Array:
    """Each key's place among distinct ones, or -1."""
    return Groups(list(among), among.shape[1]).find(list(keys), keys.shape[1])


def _dimensions(columns: Sequence[Array], count: int) -> list[tuple[Array, int]] | None:
    """For each column, its values' numbers and how many there are. None if a grid would be too empty."""
    room, dimensions = min(max(_FEW_CELLS, _CELLS_PER_RECORD * count), 2**31 - 2), []
    for column in columns:
        limit = 1 + int(column.view(np.uint32).max(initial=0))
        if limit > max(_FEW_CELLS, 16 * count):
            return None
        numbers = np.zeros(limit, np.int32)
        dimensions.append((numbers, number_values(np.ascontiguousarray(column), count, numbers)))
        if math.prod(extent for _, extent in dimensions) > room:
            return None
    return dimensions

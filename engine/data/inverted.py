"""Finding the records that hold certain ids, at a cost that follows the number found."""

import numpy as np

from ..native import I32, I64, U8, kernel
from ..support.arrays import Array

# An index costs about this many scans to build, so it waits until that many have found few records.
_SCANS = 12
_FEW = 1 / 32
_SMALLEST_INDEXED = 20_000


@kernel
def mark_by_scan(columns: I32, width: int, count: int, wanted: U8, marks: U8) -> None:
    for place in range(width):
        for record in range(count):
            marks[record] |= wanted[columns[place * count + record]]


@kernel
def list_records(columns: I32, width: int, count: int, starts: I64, records: I32) -> None:
    """`starts` comes with the end of each id's list, and is left with its start."""
    for place in range(width):
        for record in range(count):
            starts[columns[place * count + record]] -= 1
            records[starts[columns[place * count + record]]] = record


@kernel
def mark_by_index(ids: I64, count: int, starts: I64, records: I32, marks: U8) -> None:
    for place in range(count):
        for at in range(starts[ids[place]], starts[ids[place] + 1]):
            marks[records[at]] = 1


class InvertedIndex:
    def __init__(self, columns: Array) -> None:
        """`columns` has the ids by column, and then by record."""
        self._columns = np.ascontiguousarray(columns)
        self._needless_scans = 0
        self._lists: tuple[Array, Array] | None = None

    def find(self, wanted: Array) -> Array:
        """The records, in order, that have an id of the mask in some column. The mask must cover all ids."""
        width, count = self._columns.shape
        marks = np.zeros(count, bool)
        if self._lists and np.count_nonzero(wanted) < 4 * _FEW * len(wanted):
            ids = np.flatnonzero(wanted[: len(self._lists[0]) - 1])
            mark_by_index(ids, len(ids), *self._lists, marks.view(np.uint8))
            return np.flatnonzero(marks)
        mark_by_scan(self._columns, width, count, wanted.view(np.uint8), marks.view(np.uint8))
        found = np.flatnonzero(marks)
        self._needless_scans += len(found) < _FEW * count and width * count >= max(_SMALLEST_INDEXED, len(wanted) / 2)
        if self._needless_scans >= _SCANS and not self._lists:
            starts = np.append(np.cumsum(np.bincount(self._columns.ravel())), width * count)
            self._lists = starts, np.empty(width * count, np.int32)
            list_records(self._columns, width, count, *self._lists)
        return found


def mask_of(ids: Array, size: int) -> Array:
    mask = np.zeros(size, bool)
    mask[ids] = True
    return mask

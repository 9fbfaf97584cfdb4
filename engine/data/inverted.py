"""Finding the records that hold certain ids, at a cost that follows the number found."""

from functools import cached_property

import numpy as np

from ..native import I32, U8, kernel
from ..support.arrays import Array, in_order, ranges
from .kernels import mark_ids

# An index costs about this many scans to build, so it waits until that many have found few records.
_SCANS = 12
_FEW = 1 / 16
_SMALLEST_INDEXED = 20_000


@kernel
def mark_by_scan(columns: I32, width: int, count: int, wanted: U8, marks: U8) -> None:
    for place in range(width):
        for record in range(count):
            marks[record] |= wanted[columns[place * count + record]]


@kernel
def list_records(columns: I32, width: int, count: int, starts: I32, records: I32) -> None:
    """`starts` comes with the end of each id's list, and is left with its start."""
    for place in range(width):
        for record in range(count):
            starts[columns[place * count + record]] -= 1
            records[starts[columns[place * count + record]]] = record


def records_with(columns: Array, mask: Array) -> Array:
    """By a scan, the records that have one of the ids of a mask. It must cover all ids."""
    marks, wanted = np.zeros(columns.shape[1], bool), np.ascontiguousarray(mask, bool).view(np.uint8)
    mark_by_scan(np.ascontiguousarray(columns, np.int32), len(columns), len(marks), wanted, marks.view(np.uint8))
    return np.flatnonzero(marks)


class Wanted:
    """Some ids. The mask must cover all ids."""

    def __init__(self, mask: Array) -> None:
        self.mask = mask

    @cached_property
    def ids(self) -> Array:
        return np.flatnonzero(self.mask)


class InvertedIndex:
    def __init__(self, columns: Array) -> None:
        """`columns` has the ids by column, and then by record."""
        self._columns = np.ascontiguousarray(columns)
        self._needless_scans = 0
        self._lists: tuple[Array, Array] | None = None

    def find(self, wanted: Wanted) -> Array:
        """The records, in order, that have one of the ids in some column."""
        if self._lists and len(wanted.ids) < _FEW * len(wanted.mask):
            starts, records = self._lists
            ids = wanted.ids[: np.searchsorted(wanted.ids, len(starts) - 1)]
            return in_order(records[ranges(starts[ids], starts[ids + 1])])
        found = records_with(self._columns, wanted.mask)
        self._needless_scans += len(found) < _FEW * self._columns.shape[1]
        if self._needless_scans == _SCANS:
            self.build()
        return found

    def build(self) -> None:
        """Unless a scan is quick, or the lists' starts would take far more room than the columns."""
        size = self._columns.size
        if not self._lists and _SMALLEST_INDEXED <= size < 2**31 and self._columns.max() < 4 * size:
            starts = np.append(np.cumsum(np.bincount(self._columns.ravel())), size).astype(np.int32)
            self._lists = starts, np.empty(size, np.int32)
            list_records(self._columns, len(self._columns), self._columns.shape[1], *self._lists)


def mask_of(ids: Array, size: int) -> Array:
    mask = np.zeros(size, bool)
    if ids.dtype == np.int32 and len(ids) > _SMALLEST_INDEXED:  # NumPy would first copy them to longer numbers
        mark_ids(np.ascontiguousarray(ids), ids.size, mask.view(np.uint8), size)
    else:
        mask[ids] = True
    return mask

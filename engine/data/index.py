"""A growing set of integer tuples. Keys are int32 arrays with one row per column of the tuple."""

from collections.abc import Iterable

import numpy as np

from ..support.arrays import Array
from .kernels import align_keys, hash_keys, index_keys

_REACH = 32


def slot_count(entries: int) -> int:
    """The size of a hash table that stays at most two thirds full."""
    return 1 << max(4, (entries * 3 // 2).bit_length())


def hashes_of(columns: Iterable[Array], count: int) -> Array:
    hashes = np.ones(count, np.int32)
    for column in columns:
        hash_keys(np.ascontiguousarray(column, np.int32), count, hashes)
    return hashes


class KeyIndex:
    """Numbers distinct keys 0, 1, 2... in order of first sight."""

    def __init__(self, width: int, room: int = 0) -> None:
        """It grows when it has more keys than room."""
        self._stored = np.empty((room, width), np.int32)
        self._slots = np.zeros(slot_count(room), np.int32)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def keys(self) -> Array:
        return self._stored[: self._count].T

    def bytes_to_grow(self, more: int) -> int:
        """What adding so many keys takes at its peak, if the index must grow for them."""
        if (needed := self._count + more) <= len(self._stored):
            return 0
        return 4 * (slot_count(max(needed, 2 * self._count)) + needed * (2 * self._stored.shape[1] + 1))

    def add(self, keys: Array) -> Array:
        needed = self._count + keys.shape[1]
        if needed > len(self._stored):
            old = self.keys
            self._stored = np.empty((max(needed, 2 * self._count), len(old)), np.int32)
            self._slots = np.zeros(slot_count(len(self._stored)), np.int32)
            self._count = 0
            self._visit(old, add=True)
        return self._visit(keys, add=True)

    def add_new(self, keys: Array) -> Array:
        """Add keys, and mark the first occurrence of each that was not there."""
        before = self._count
        return first_sights(self.add(keys), before)

    def find(self, keys: Array) -> Array:
        """The number of each key, or -1."""
        return self._visit(keys, add=False)

    def _visit(self, keys: Array, add: bool) -> Array:
        width, count = keys.shape
        keys = np.ascontiguousarray(keys, np.int32)
        found, mask = hashes_of(keys, count), len(self._slots) - 1
        self._count = index_keys(keys, width, count, found, self._stored, self._count, self._slots, mask, add)
        return found


def first_sights(numbers: Array, known_before: int = 0) -> Array:
    highest = np.maximum.accumulate(np.concatenate([[known_before - 1], numbers], dtype=np.int32))
    return numbers > highest[:-1]


def index_of(keys: Array) -> KeyIndex:
    index = KeyIndex(len(keys))
    index.add(keys)
    return index


def places_among(old: Array, new: Array) -> Array:
    """Each new key's place among the old, or -1. Neither has repeats. It is quick where they have one order."""
    old, new, places = np.ascontiguousarray(old), np.ascontiguousarray(new), np.empty(new.shape[1], np.int32)
    align_keys(old, old.shape[1], new, len(places), len(old), _REACH, places)
    is_free = np.ones(old.shape[1] + 1, bool)
    is_free[places] = False
    free, lost = np.flatnonzero(is_free[:-1]), np.flatnonzero(places < 0)
    places[lost] = np.append(free, -1)[index_of(old.take(free, axis=1)).find(new.take(lost, axis=1))]
    return places


def share_of(keys: Array, shares: int) -> Array:
    """Which of several even shares each key falls in, by a hash of all its columns."""
    hashes = hashes_of(keys, keys.shape[1]).view(np.uint32)
    return np.floor_divide(hashes, np.uint32(min(-(-(2**32) // shares), 2**32 - 1)), out=hashes).clip(
        max=shares - 1, out=hashes
    )

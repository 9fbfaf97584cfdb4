"""The loops over constants and keys that numpy has no call for."""

import numpy as np

from ..native import I32, I64, U8, helper, kernel, prefetch

_MIX = 0x2545F4914F6CDD1D
_CACHED_SLOTS, _CACHED_TEXTS, _AHEAD = 1 << 15, 20_000, 12


@helper
def _mixed(state: int, value: int) -> int:
    state = (state ^ value) * _MIX
    return state ^ ((state >> 32) & 0xFFFFFFFF)


@kernel
def intern_texts(
    text: U8, starts: I64, ends: I64, count: int, ids: I32, pool: U8, offsets: I64, known: int, slots: I32, mask: int,
    add: int,
) -> int:  # fmt: skip
    """Give each text its id; without `add`, a new one gets -1. Returns the number of texts known."""
    for record in range(count):
        state = 0
        for at in range(starts[record], ends[record]):
            state = state * 257 + text[at]
        ids[record] = _mixed(ends[record] - starts[record], state) & mask
    for record in range(count):
        if known > _CACHED_TEXTS and record + 3 * _AHEAD < count:
            prefetch(slots, ids[record + 3 * _AHEAD])
            prefetch(offsets, slots[ids[record + 2 * _AHEAD]])
            prefetch(pool, offsets[max(slots[ids[record + _AHEAD]] - 1, 0)])
        first, length, slot = starts[record], ends[record] - starts[record], ids[record]
        while slots[slot]:
            begin = offsets[slots[slot] - 1]
            if offsets[slots[slot]] - begin == length:
                at = 0
                while at < length and pool[begin + at] == text[first + at]:
                    at += 1
                if at == length:
                    break
            slot = (slot + 1) & mask
        if add and not slots[slot]:
            begin = offsets[known]
            for at in range(length):
                pool[begin + at] = text[first + at]
            known += 1
            offsets[known] = begin + length
            slots[slot] = known
        ids[record] = slots[slot] - 1
    return known


@kernel
def mark_ids(ids: I32, count: int, marks: U8, size: int) -> None:
    """A negative id counts from the end, as in NumPy."""
    for at in range(count):
        marks[ids[at] + size * (ids[at] < 0)] = 1


@kernel
def hash_keys(column: I32, count: int, hashes: I32) -> None:
    """Mix one more column of keys into their hashes."""
    for record in range(count):
        state = np.uint32((np.uint32(hashes[record]) ^ np.uint32(column[record])) * np.uint32(0x9E3779B1))
        state = np.uint32((state ^ np.uint32(state >> 15)) * np.uint32(0x85EBCA6B))
        hashes[record] = state ^ np.uint32(state >> 13)


@kernel
def index_keys(
    keys: I32, width: int, count: int, found: I32, stored: I32, known: int, slots: I32, mask: int, add: int
) -> int:
    """Number keys in order of first sight; without `add`, a new key gets -1. Returns the number known.

    `found` comes with the keys' hashes.
    """
    for record in range(count):
        if mask > _CACHED_SLOTS and record + 2 * _AHEAD < count:
            prefetch(slots, found[record + 2 * _AHEAD] & mask)
            prefetch(stored, (slots[found[record + _AHEAD] & mask] - 1) * width)
        slot = found[record] & mask
        while slots[slot]:
            begin = (slots[slot] - 1) * width
            column = 0
            while column < width and stored[begin + column] == keys[column * count + record]:
                column += 1
            if column == width:
                break
            slot = (slot + 1) & mask
        if add and not slots[slot]:
            for column in range(width):
                stored[known * width + column] = keys[column * count + record]
            known += 1
            slots[slot] = known
        found[record] = slots[slot] - 1
    return known


@kernel
def align_keys(old: I32, old_count: int, new: I32, new_count: int, width: int, reach: int, places: I32) -> None:
    """Give each new key its place among the old ones, if that is within reach of the last one found, or else -1."""
    first = 0
    for record in range(new_count):
        places[record] = -1
        for place in range(first, min(first + reach, old_count)):
            column = 0
            while column < width and old[column * old_count + place] == new[column * new_count + record]:
                column += 1
            if column == width:
                places[record], first = place, place + 1
                break


@kernel
def bucket_order(values: I32, count: int, shift: int, starts: I64, order: I64) -> None:
    """Sort places by value >> shift, keeping ties in order. `starts` must hold the first place of each bucket."""
    for at in range(count):
        bucket = values[at] >> shift
        order[starts[bucket]] = at
        starts[bucket] += 1

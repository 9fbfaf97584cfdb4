"""The loops over bytes and keys that numpy has no call for."""

import numpy as np

from ..native import F64, I32, I64, U8, helper, kernel, prefetch

TAB, NEWLINE, SPACE, PLUS, MINUS, DOT, ZERO, NINE = b"\t\n +-.09"
_MIX = 0x2545F4914F6CDD1D
_CACHED_SLOTS, _AHEAD = 1 << 15, 12


@helper
def _mixed(state: int, value: int) -> int:
    state = (state ^ value) * _MIX
    return state ^ ((state >> 32) & 0xFFFFFFFF)


@kernel
def split_records(text: U8, size: int, columns: int, capacity: int, starts: I64, ends: I64, lines: I32) -> int:
    """Cut trimmed lines at tabs. Returns the number of records, or minus the first line of another width."""
    record = line = position = 0
    while position < size:
        line += 1
        first = position
        while position < size and text[position] != NEWLINE:
            position += 1
        last = position
        position += 1
        while first < last and text[first] <= SPACE:
            first += 1
        while first < last and text[last - 1] <= SPACE:
            last -= 1
        if first == last:
            continue
        column = 0
        starts[record] = first
        for at in range(first, last):
            if text[at] == TAB:
                ends[column * capacity + record] = at
                column += 1
                if column == columns:
                    return -line
                starts[column * capacity + record] = at + 1
        if column != columns - 1:
            return -line
        ends[column * capacity + record] = last
        lines[record] = line
        record += 1
    return record


@kernel
def parse_decimals(text: U8, starts: I64, ends: I64, count: int, values: F64) -> None:
    """Plain decimals such as 0.25. Anything else gives NaN, and is left to the caller."""
    for record in range(count):
        digits = seen = 0
        divisor = 1.0
        after_dot = False
        for at in range(starts[record], ends[record]):
            if ZERO <= text[at] <= NINE:
                seen += 1
                if digits < 10**17:
                    digits = digits * 10 + (np.int64(text[at]) - ZERO)  # type: ignore[assignment]
                    divisor *= 10.0 if after_dot else 1.0
            elif text[at] == DOT and not after_dot:
                after_dot = True
            else:
                seen = 0
                break
        values[record] = digits / divisor if seen else np.nan


@kernel
def parse_integers(text: U8, offsets: I64, ids: I32, count: int, values: F64) -> None:
    """Integers of up to 15 digits, spelt the one plain way. Anything else gives NaN."""
    for record in range(count):
        first, last = offsets[ids[record]], offsets[ids[record] + 1]
        negative = first < last and text[first] == MINUS
        first += negative
        plain = 0 < last - first <= 15 and (text[first] != ZERO or (last - first == 1 and not negative))
        value = 0.0
        for at in range(first, last):
            plain = plain and ZERO <= text[at] <= NINE
            value = value * 10 + (np.int64(text[at]) - ZERO)
        values[record] = (-value if negative else value) if plain else np.nan


@kernel
def intern_texts(
    text: U8,
    starts: I64,
    ends: I64,
    count: int,
    ids: I32,
    pool: U8,
    offsets: I64,
    known: int,
    slots: I32,
    mask: int,
) -> int:
    """Give each text its id, adding new ones to the pool. Returns the number of texts known."""
    for record in range(count):
        first = starts[record]
        length = ends[record] - first
        slot = 0
        for at in range(length):
            slot = slot * 257 + text[first + at]
        slot = _mixed(length, slot) & mask
        while slots[slot]:
            begin = offsets[slots[slot] - 1]
            if offsets[slots[slot]] - begin == length:
                at = 0
                while at < length and pool[begin + at] == text[first + at]:
                    at += 1
                if at == length:
                    break
            slot = (slot + 1) & mask
        if not slots[slot]:
            begin = offsets[known]
            for at in range(length):
                pool[begin + at] = text[first + at]
            known += 1
            offsets[known] = begin + length
            slots[slot] = known
        ids[record] = slots[slot] - 1
    return known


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


@kernel
def write_records(pool: U8, offsets: I64, keys: I32, width: int, count: int, values: F64, out: U8) -> int:
    """Tab-separated constants, then a value in [0, 1] to 15 places. Returns the number of bytes."""
    size = 0
    for record in range(count):
        for column in range(width):
            key = keys[column * count + record]
            for at in range(offsets[key], offsets[key + 1]):
                out[size] = pool[at]
                size += 1
            out[size] = TAB
            size += 1
        # This rounds as NumPy does, so that a written result gives the same metrics.
        digits = np.int64(np.rint(values[record] * 1e15))
        out[size] = ZERO + digits // 10**15
        out[size + 1] = DOT
        size += 2
        digits %= 10**15
        while True:
            out[size] = ZERO + digits // 10**14
            size += 1
            digits = digits % 10**14 * 10
            if not digits:
                break
        out[size] = NEWLINE
        size += 1
    return size

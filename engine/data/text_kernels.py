"""The loops over the bytes of data files."""

import numpy as np

from ..native import F64, I32, I64, U8, helper, kernel

TAB, NEWLINE, SPACE, QUOTE, COMMA, MINUS, DOT, ZERO, NINE = b'\t\n ",-.09'
# A decimal mark has this added if it could also part thousands, as in 1,250.
IN_DOUBT = 128


@kernel
def split_plain(
    text: U8, size: int, delimiter: int, columns: int, capacity: int, starts: I32, ends: I32, lines: I32
) -> int:
    """Cut lines at the delimiter. The text must end in a line break. Returns their number, or -1 if one does not fit.

    Blank lines are passed over, and blanks at a line's ends too, but for the cells that it needs.
    """
    record = line = position = 0
    while position < size:
        line, first, column = line + 1, position, 0
        while text[position] != NEWLINE:
            if text[position] == delimiter:
                if column < columns - 1:
                    ends[column * capacity + record] = position
                    starts[(column + 1) * capacity + record] = position + 1
                column += 1
            position += 1
        last = end = position
        position += 1
        while first < end and (text[end - 1] <= SPACE or text[end - 1] == delimiter):
            end -= 1
        while end < last and (text[last - 1] != delimiter or column >= columns):
            last -= 1
            column -= text[last] == delimiter
        while first < end and text[first] <= SPACE and text[first] != delimiter:
            first += 1
        if first < end:
            if column != columns - 1:
                return -1
            starts[record], ends[column * capacity + record], lines[record] = first, last, line
            record += 1
    return record


@kernel
def trim_spaces(text: U8, starts: I32, ends: I32, count: int) -> None:
    for at in range(count):
        while starts[at] < ends[at] and text[starts[at]] == SPACE:
            starts[at] += 1
        while starts[at] < ends[at] and text[ends[at] - 1] == SPACE:
            ends[at] -= 1


@kernel
def parse_decimals(text: U8, starts: I32, ends: I32, count: int, values: F64, marks: U8) -> None:
    """Plain decimals such as 0.25 or -0,25, and the mark of each. Anything else gives NaN."""
    for record in range(count):
        first, last = starts[record], ends[record]
        while first < last and text[first] == SPACE:
            first += 1
        while first < last and text[last - 1] == SPACE:
            last -= 1
        is_negative = first < last and text[first] == MINUS
        first += is_negative
        digits = seen = mark = 0
        divisor = -1.0 if is_negative else 1.0
        for at in range(first, last):
            if ZERO <= text[at] <= NINE and (mark or digits < 10**17):
                seen += 1
                if digits < 10**17:
                    digits = digits * 10 + (np.int64(text[at]) - ZERO)  # type: ignore[assignment]
                    divisor *= 10.0 if mark else 1.0
            elif (text[at] == DOT or text[at] == COMMA) and not mark:
                mark = text[at] + IN_DOUBT * (0 < seen <= 3 and last - at == 4 and text[first] != ZERO)
            else:
                seen = mark = 0
                break
        values[record], marks[record] = digits / divisor if seen else np.nan, mark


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
def write_integers(values: I64, count: int, out: U8, size: int, edges: I32) -> None:
    """As text, from the end of `out` backwards. Each ends where the next starts."""
    edges[count] = size
    for record in range(count - 1, -1, -1):
        rest, ten = np.uint64(abs(values[record])), np.uint64(10)
        while rest or size == edges[record + 1]:
            size -= 1
            out[size] = ZERO + np.int64(rest % ten)
            rest //= ten
        if values[record] < 0:
            size -= 1
            out[size] = MINUS
        edges[record] = size


@helper
def _write_quoted(pool: U8, first: int, last: int, out: U8, size: int) -> int:
    out[size] = QUOTE
    size += 1
    for at in range(first, last):
        out[size], out[size + 1] = pool[at], QUOTE
        size += 1 + (pool[at] == QUOTE)
    out[size] = QUOTE
    return size + 1


@kernel
def write_records(
    pool: U8, offsets: I64, keys: I32, width: int, count: int, values: F64, figures: int, as_csv: int, out: U8
) -> int:
    """Constants, then so many figures in [0, 1] to 15 places. A third is a decision, and has no point.

    Returns the number of bytes, or -1 if a tab-separated constant holds a tab or a line break.
    """
    size, ten = 0, np.uint64(10)
    for record in range(count):
        for column in range(width):
            key = keys[column * count + record]
            start, first, last = size, offsets[key], offsets[key + 1]
            needs_quotes = first == last or pool[first] == SPACE or pool[last - 1] == SPACE
            for at in range(first, last):
                out[size] = pool[at]
                size += 1
                if pool[at] <= COMMA:
                    if not as_csv and TAB <= pool[at] <= NEWLINE:
                        return -1
                    needs_quotes = needs_quotes or pool[at] < SPACE or pool[at] == QUOTE or pool[at] == COMMA
            if as_csv and needs_quotes:
                size = _write_quoted(pool, first, last, out, start)
            out[size] = COMMA if as_csv else TAB
            size += 1
        for column in range(figures):
            # This rounds as NumPy does, so that a written result gives the same metrics.
            digits = np.int64(np.rint(values[column * count + record] * 1e15))
            out[size], out[size + 1], out[size + 2] = ZERO + (digits == 10**15), DOT, ZERO
            size += 1 if column == 2 else 3
            if 0 < digits < 10**15:
                high, low = np.uint64(digits // 10**8), np.uint64(digits % 10**8)
                for at in range(7):
                    out[size + 13 - at], out[size + 5 - at] = ZERO + np.int64(low % ten), ZERO + np.int64(high % ten)
                    high, low = high // ten, low // ten
                out[size + 6] = ZERO + np.int64(low)
                size += 14
                while out[size - 1] == ZERO:
                    size -= 1
            out[size] = COMMA if as_csv else TAB
            size += 1
        out[size - 1] = NEWLINE
    return size

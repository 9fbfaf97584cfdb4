"""The loops over the bytes of data files."""

import numpy as np

from ..native import F64, I32, I64, U8, helper, kernel

TAB, NEWLINE, RETURN, SPACE, QUOTE, COMMA, MINUS, DOT, ZERO, NINE = b'\t\n\r ",-.09'
# What splitting a text reports: its records, the bytes and the lines that those take, and whether a bad one follows.
RECORDS, BYTES, LINES, IS_BAD, REPORT = range(5)


@kernel
def split_plain(
    text: U8, size: int, delimiter: int, columns: int, capacity: int, starts: I32, ends: I32, lines: I32, report: I64
) -> None:
    """Cut trimmed lines at the delimiter. The text must end in a line break."""
    record = line = position = 0
    while position < size:
        line += 1
        while text[position] <= SPACE and text[position] != NEWLINE:
            position += 1
        column, first = 0, position
        starts[record] = first
        while text[position] != NEWLINE:
            if text[position] == delimiter:
                if column < columns - 1:
                    ends[column * capacity + record] = position
                    starts[(column + 1) * capacity + record] = position + 1
                column += 1
            position += 1
        last = position
        position += 1
        while first < last and text[last - 1] <= SPACE:
            last -= 1
            column -= text[last] == delimiter
        if first < last:
            if column != columns - 1:
                report[IS_BAD] = 1
                return
            ends[column * capacity + record], lines[record] = last, line
            record += 1
    report[RECORDS], report[BYTES], report[LINES] = record, size, line


@helper
def _is_break(text: U8, at: int) -> bool:
    return text[at] == NEWLINE or (text[at] == RETURN and text[at + 1] != NEWLINE)


@kernel
def split_quoted(
    text: U8, size: int, delimiter: int, columns: int, capacity: int, starts: I32, ends: I32, lines: I32, report: I64,
    skips_spaces: int, quote: int, keeps_blanks: int, out: U8,
) -> None:  # fmt: skip
    """Copy the cells of CSV records to `out`, without their quotes. The text must end in a line break.

    Blank cells at a record's end are dropped, or under `keeps_blanks` only those past the last column.
    A record that the text's end cuts in two is left for the next call.
    """
    position = used = line = 0
    while position < size:
        record, column, filled, is_over = report[RECORDS], 0, 0, False
        while not is_over:
            while skips_spaces and text[position] == SPACE:
                position += 1
            first = used
            if text[position] == quote:
                position += 1
                while position < size and (text[position] != QUOTE or text[position + 1] == QUOTE):
                    line += _is_break(text, position)
                    out[used] = text[position]
                    position, used = position + 1 + (text[position] == QUOTE), used + 1
                if position == size:
                    return
                position += 1
                if text[position] != delimiter and text[position] != NEWLINE and text[position] != RETURN:
                    report[IS_BAD] = 1
                    return
            while text[position] != delimiter and text[position] != NEWLINE and text[position] != RETURN:
                out[used] = text[position]
                position, used = position + 1, used + 1
            if column < columns:
                starts[column * capacity + record], ends[column * capacity + record] = first, used
            column += 1
            while first < used and out[first] <= SPACE:
                first += 1
            filled, is_over = column if first < used else filled, text[position] != delimiter
            position += 1 + (is_over and not _is_break(text, position))
        if filled and filled != columns and not (keeps_blanks and filled < columns <= column):
            report[IS_BAD] = 1
            return
        lines[record], line = report[LINES] + 1, line + 1
        report[RECORDS], report[BYTES], report[LINES] = record + (filled > 0), position, line


@kernel
def repoint(text: U8, starts: I32, ends: I32, count: int) -> int:
    """Turn the decimal comma of each cell into a point. Returns how many there were."""
    found = 0
    for record in range(count):
        at = starts[record]
        while at < ends[record] and (text[at] <= SPACE or text[at] == MINUS or ZERO <= text[at] <= NINE):
            at += 1
        if at + 1 < ends[record] and text[at] == COMMA and ZERO <= text[at + 1] <= NINE:
            text[at] = DOT
            found += 1
    return found


@kernel
def parse_decimals(text: U8, starts: I32, ends: I32, count: int, values: F64) -> None:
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
def write_records(pool: U8, offsets: I64, keys: I32, width: int, count: int, values: F64, as_csv: int, out: U8) -> int:
    """Constants, then a value in [0, 1] to 15 places.

    Returns the number of bytes, or -1 if a tab-separated constant holds a tab or a line break.
    """
    size, ten = 0, np.uint64(10)
    for record in range(count):
        for column in range(width):
            key = keys[column * count + record]
            start, needs_quotes = size, offsets[key] == offsets[key + 1]
            for at in range(offsets[key], offsets[key + 1]):
                out[size] = pool[at]
                size += 1
                if pool[at] <= COMMA:
                    if not as_csv and TAB <= pool[at] <= NEWLINE:
                        return -1
                    needs_quotes = needs_quotes or pool[at] < SPACE or pool[at] == QUOTE or pool[at] == COMMA
            if as_csv and needs_quotes:
                size = _write_quoted(pool, offsets[key], offsets[key + 1], out, start)
            out[size] = COMMA if as_csv else TAB
            size += 1
        # This rounds as NumPy does, so that a written result gives the same metrics.
        digits = np.int64(np.rint(values[record] * 1e15))
        out[size], out[size + 1], out[size + 2] = ZERO + (digits == 10**15), DOT, ZERO
        size += 3
        if 0 < digits < 10**15:
            high, low = np.uint64(digits // 10**8), np.uint64(digits % 10**8)
            for at in range(7):
                out[size + 13 - at], out[size + 5 - at] = ZERO + np.int64(low % ten), ZERO + np.int64(high % ten)
                high, low = high // ten, low // ten
            out[size + 6] = ZERO + np.int64(low)
            size += 14
            while out[size - 1] == ZERO:
                size -= 1
        out[size] = NEWLINE
        size += 1
    return size

"""Soufflé's fact files, written and read in bulk."""

from pathlib import Path

import numpy as np

from ..datalog.syntax import FactTable
from ..native import F64, I64, U8, kernel
from ..support.arrays import Array
from .souffle_text import is_packed

TAB, NEWLINE, MINUS, DOT, ZERO, NINE, EXPONENT = b"\t\n-.09e"
_FACTS_AT_ONCE = 1 << 17
_CELL_BYTES = 40
_SMALLEST = 1e-300  # Soufflé refuses subnormal numbers


@kernel
def format_cells(cells: F64, facts: int, columns: int, out: U8) -> int:
    """Write numbers below 2**63 as text, to 17 digits or more. Returns the number of bytes."""
    size = 0
    for fact in range(facts):
        for column in range(columns):
            value = cells[column * facts + fact]
            if value < 0:
                out[size] = MINUS
                size += 1
            value = abs(value) if abs(value) >= _SMALLEST else 0.0
            scale, exponent = 1.0, 0
            while 0 < value * scale < 0.1:
                scale, exponent = scale * 10, exponent + 1
            whole = np.int64(value * scale)
            fraction = np.int64((value * scale - whole) * 1e17)
            length = 1
            power = 10
            while power <= whole:
                power *= 10
                length += 1
            for at in range(length):
                out[size + length - 1 - at] = ZERO + whole % 10
                whole //= 10
            size += length
            if fraction:
                out[size] = DOT
                size += 1
            while fraction:
                out[size] = ZERO + fraction // 10**16
                size += 1
                fraction = fraction % 10**16 * 10
            if exponent:
                out[size], out[size + 1] = EXPONENT, MINUS
                length = 1 + (exponent > 9) + (exponent > 99)
                for at in range(length):
                    out[size + 1 + length - at] = ZERO + exponent % 10
                    exponent //= 10
                size += 2 + length
            out[size] = TAB if column < columns - 1 else NEWLINE
            size += 1
    return size


@kernel
def parse_cells(text: U8, size: int, cells: F64, capacity: int) -> int:
    """Read every number of a text, whatever stands between them. Returns how many there were."""
    count = at = 0
    while at < size and count < capacity:
        if not ZERO <= text[at] <= NINE:
            at += 1
            continue
        value, divisor, step = 0.0, 1.0, 1.0
        sign = -1.0 if at and text[at - 1] == MINUS else 1.0
        while at < size and (ZERO <= text[at] <= NINE or text[at] == DOT):
            if text[at] == DOT:
                step = 10.0
            else:
                value = value * 10 + (np.int64(text[at]) - ZERO)
                divisor *= step
            at += 1
        value /= divisor
        if at + 1 < size and text[at] == EXPONENT:
            is_small = text[at + 1] == MINUS
            at += 2
            power = 0
            while at < size and ZERO <= text[at] <= NINE:
                power = power * 10 + (np.int64(text[at]) - ZERO)  # type: ignore[assignment]
                at += 1
            scale = 1.0
            for _ in range(power):
                scale *= 10
            value = value / scale if is_small else value * scale
        cells[count] = sign * value
        count += 1
    return count


@kernel
def parse_whole_cells(text: U8, size: int, cells: I64, capacity: int) -> int:
    """The same for whole numbers, which may be too large for a float."""
    count = at = 0
    while at < size and count < capacity:
        first, value = at, 0
        while at < size and ZERO <= text[at] <= NINE:
            value = value * 10 + (np.int64(text[at]) - ZERO)  # type: ignore[assignment]
            at += 1
        if at > first:
            cells[count] = -value if first and text[first - 1] == MINUS else value
            count += 1
        at += 1
    return count


def write_facts(table: FactTable, path: Path) -> None:
    with path.open("wb") as file:
        for first in range(0, len(table), _FACTS_AT_ONCE):
            cells = np.array([column[first : first + _FACTS_AT_ONCE] for column in table.columns], np.float64)
            out = np.empty(cells.size * _CELL_BYTES, np.uint8)
            text = out[: format_cells(cells, cells.shape[1], len(cells), out)].tobytes()
            if is_packed(table):
                text = b"[" + text[:-1].replace(b"\t", b", ").replace(b"\n", b"]\n[") + b"]\n"
            file.write(text)


def read_facts(path: Path, width: int, is_whole: bool) -> Array:
    """A relation by fact and then column."""
    text = np.fromfile(path, np.uint8)
    cells: Array = np.empty((int(np.count_nonzero(text == NEWLINE)), width), np.int64 if is_whole else np.float64)
    if (parse_whole_cells if is_whole else parse_cells)(text, len(text), cells, cells.size) != cells.size:
        raise ValueError(f"{path.name} holds something other than {width} numbers a row")
    return cells

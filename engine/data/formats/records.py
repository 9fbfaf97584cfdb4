"""Delimited text as records. Python's `csv` reads any quoted text, and names the line of a fault.

A piece whose rows are all regular is cut sooner: by DuckDB if it has quoting, and otherwise by a kernel.
"""

import csv
import io
import itertools
import operator
import re
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from deltapsl.grammar.errors import MAX_REPORTED

from ...model.schema import Predicate
from ...support.arrays import Array
from ...support.errors import InputError, Location, raise_together
from ...support.textfile import line_breaks_in
from ..cells import wrong_width
from ..text_kernels import split_plain, trim_spaces
from ..texts import Texts

Batch = tuple[list[Texts], Array]  # columns, and each row's line, from 1
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
BLANKS = "".join(map(chr, range(33)))
_LONGEST_RECORD = 64 << 20  # bytes. Only a quote that is never closed makes a longer one
_QUOTED_PIECE = 8 << 20  # bytes. Under a quarter of this, `csv` is done before DuckDB has started
_FIELD_LIMIT = threading.Lock()


@dataclass(frozen=True)
class Dialect:
    """Without quoting it is LINQS's format: trimmed lines, in which a quote is data."""

    delimiter: str
    quoting: bool
    trims: bool = True  # with quoting, spaces beside a separator are no part of a cell
    has_bare_nulls: bool = False  # all text is in quotes, so NA or NULL without them is none


def records_in(text: str, dialect: Dialect) -> tuple[list[list[str]], list[int], str]:
    """The records up to any that is not valid, the first line of each and of the rest, and what is wrong there."""
    if not dialect.quoting:
        lines = map(operator.methodcaller("strip", BLANKS.replace(dialect.delimiter, "")), text.split("\n"))
        records = [*map(operator.methodcaller("split", dialect.delimiter), lines)]
        return records, [*range(1, len(records) + 2)], ""
    own = dialect.delimiter
    if dialect.trims and own != " " and any(f" {each}" in text for each in (own, "\r", "\n")):
        text = re.sub(rf'((?<![^{own}\n]) *+"(?:[^"]++|"")*+"?)|(?<! ) ++(?![^{own}\r\n])', r"\1", text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=own, skipinitialspace=dialect.trims, strict=True)
    found, fault = list[Any](), ""
    with _FIELD_LIMIT:  # `csv` has one limit on the length of a cell for the whole process, so that is put back
        limit = csv.field_size_limit(max(len(text), csv.field_size_limit()))
        try:
            found.extend(itertools.chain.from_iterable(zip(reader, iter(lambda: reader.line_num + 1, None))))
        except csv.Error as error:
            fault = str(error)
        finally:
            csv.field_size_limit(limit)
    return found[::2], [1, *found[1::2]], fault


def trimmed(record: list[str], width: int = 0) -> list[str]:
    """Without the blank cells at its end, as far as they are past the width."""
    return record[: max(width, next((at for at in range(len(record), 0, -1) if record[at - 1].strip(BLANKS)), 0))]


def batches_of(
    pieces: Iterable[bytes], line: int, dialect: Dialect, width: int, predicate: Predicate, file: str
) -> Iterator[Batch]:
    """Each piece is some whole lines, and the first starts at that line."""
    waiting, size, least = list[bytes](), 0, _QUOTED_PIECE * dialect.quoting
    for piece in itertools.chain(pieces, [b""]):
        waiting.append(piece + b"\n" * (piece[-1:] not in b"\n"))
        if not (size := size + len(waiting[-1])) or (piece and size < least):
            continue
        text, rest = b"".join(waiting), b""
        needs_csv = dialect.has_bare_nulls or dialect.delimiter == " " or not dialect.trims or b'"' in text
        cut, count = _cut_quoted if dialect.quoting and needs_csv else _cut_plain, line_breaks_in(text)
        if not (batch := cut(text, count, dialect, width)):
            records, lines, fault = records_in(_with_marked_nulls(text, dialect).decode(), dialect)
            batch = _batch_of(records, lines, width, not dialect.quoting, predicate, Location(file, line))
            if fault and not (piece and "end of data" in fault and size < _LONGEST_RECORD):
                raise invalid_csv(fault, Location(file, line + lines[-1] - 1))
            if fault:
                rest, count = b"".join(text.splitlines(keepends=True)[lines[-1] - 1 :]), lines[-1] - 1
        if len(batch[1]):
            yield batch[0], batch[1] + np.int64(line - 1)
        # A record that goes on is tried again at twice its size, so that a long one is not read over and over.
        waiting, size, least, line = [rest] * bool(rest), len(rest), max(least, 2 * len(rest)), line + count


def invalid_csv(reason: str, location: Location) -> InputError:
    fix = 'close each quote, and double each " inside quotes; if quotes are data, say "format": "tsv"'
    return InputError(f"this row is not valid CSV: {reason}", location, fix)


def _with_marked_nulls(text: bytes, dialect: Dialect) -> bytes:
    """As databases write them."""
    if not dialect.has_bare_nulls:
        return text
    parts = text.split(b'"')
    parts[::2] = re.sub(rb"N(?<![^\s,;|:]N)(A|ULL)(?![^\s,;|:])", rb"\\N", b'"'.join(parts[::2])).split(b'"')
    return b'"'.join(parts)


def _batch_of(
    records: list[list[str]], lines: list[int], width: int, is_plain: bool, predicate: Predicate, start: Location
) -> Batch:
    errors, sizes = [], np.fromiter(map(len, records), int, len(records))
    is_kept = np.fromiter(map(str.strip, map("".join, records), itertools.repeat(BLANKS)), bool, len(records))
    for at in np.flatnonzero(is_kept & (sizes != width)).tolist():
        record = trimmed(records[at], width)
        while is_plain and len(record) > width and not record[0].strip(BLANKS):
            record = [record[1].lstrip(BLANKS), *record[2:]]
        if len(record) != width:
            location = Location(start.file, (start.line or 1) + lines[at] - 1)
            errors.append(wrong_width(len(record), predicate, location, width))
            if len(errors) == MAX_REPORTED:
                break
        records[at] = record
    raise_together(errors)
    kept = list(itertools.compress(records, is_kept.tolist()))
    return [Texts.of(list(map(operator.itemgetter(at), kept))) for at in range(width)], np.array(lines[:-1])[is_kept]


def _cut_plain(text: bytes, count: int, dialect: Dialect, width: int) -> Batch | None:
    buffer, capacity = np.frombuffer(text, np.uint8), 1 + min(count, len(text) // width)
    (starts, ends), lines = np.empty((2, width, capacity), np.int32), np.empty(capacity, np.int32)
    if (rows := split_plain(buffer, len(buffer), ord(dialect.delimiter), width, capacity, starts, ends, lines)) < 0:
        return None
    for column in zip(starts, ends) if dialect.quoting else ():
        trim_spaces(buffer, *column, rows)
    return [Texts(buffer, *own) for own in zip(starts[:, :rows], ends[:, :rows])], lines[:rows]


def _cut_quoted(text: bytes, count: int, dialect: Dialect, width: int) -> Batch | None:
    """DuckDB passes over blank lines, and keeps the spaces around a cell. So a piece with either is left to `csv`."""
    if len(text) < _QUOTED_PIECE // 4:
        return None
    from .duckdb_batches import csv_columns

    if not (columns := csv_columns(text, dialect.delimiter, width, ["NA", "NULL"] * dialect.has_bare_nulls)):
        return None
    lines = np.arange(1, len(columns[0]) + 2)
    for each in columns if len(columns[0]) < count else ():  # cells have line breaks
        lines[1:] += np.searchsorted(np.flatnonzero(each.buffer == ord("\n")), each.ends)
    are_filled = np.array([each.starts < each.ends for each in columns])
    outer = np.array([[each.bytes_at(each.starts), each.bytes_at(each.ends - 1)] for each in columns])
    are_whole = are_filled.all() if dialect.delimiter == " " else are_filled.any(axis=0).all()
    is_regular = are_whole and lines[-1] == count + 1 and not (are_filled & (outer == ord(" ")).any(axis=1)).any()
    return (columns, lines[:-1]) if is_regular else None

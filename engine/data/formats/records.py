"""Cutting delimited text into records. Kernels do the bulk, and Python's `csv` reads samples and explains faults."""

import csv
import io
import itertools
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from deltapsl.grammar.errors import MAX_REPORTED

from ...model.schema import Predicate
from ...support.arrays import Array
from ...support.errors import InputError, Location, raise_together
from .. import text_kernels as kernels
from ..cells import wrong_width
from ..texts import Texts

Line = tuple[int, list[str]]
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
TRIMMED = "".join(map(chr, range(33)))
_LONGEST_RECORD = 64 << 20  # bytes. Only a quote that is never closed makes a longer one
_NO_QUOTE = 256  # which is no byte
_FIELD_LIMIT = threading.Lock()


@dataclass(frozen=True)
class Dialect:
    """Without quoting or a width it is LINQS's format: trimmed lines, in which a quote is data."""

    delimiter: str
    quoting: bool
    spaced: bool = False  # spaces follow each delimiter
    width: int = 0  # if it is given, every record has so many cells, any of which may be blank


def lines_of(text: str, dialect: Dialect, file: str, first_line: int = 1) -> Iterator[Line]:
    """Without blank records, and without empty cells past a record's width."""
    if not dialect.quoting and not dialect.width:
        trimmed = enumerate((line.strip(TRIMMED) for line in text.split("\n")), first_line)
        yield from ((number, line.split(dialect.delimiter)) for number, line in trimmed if line)
        return
    stream, line = io.StringIO(text, newline=""), first_line
    quoting: Any = csv.QUOTE_MINIMAL if dialect.quoting else csv.QUOTE_NONE
    reader = csv.reader(
        stream, delimiter=dialect.delimiter, skipinitialspace=dialect.spaced, quoting=quoting, strict=True
    )
    try:
        while (record := _next_record(reader, len(text))) is not None:
            while len(record) > dialect.width and not record[-1].strip(TRIMMED):
                record.pop()
            if "".join(record).strip(TRIMMED):
                yield line, record
            line = reader.line_num + first_line
    except csv.Error as error:
        raise _invalid(str(error), Location(file, line)) from None


def _next_record(reader: Iterator[list[str]], longest: int) -> list[str] | None:
    """`csv` has one limit on the length of a cell for the whole process, so that is put back."""
    with _FIELD_LIMIT:
        before = csv.field_size_limit(max(longest, csv.field_size_limit()))
        try:
            return next(reader, None)
        finally:
            csv.field_size_limit(before)


def batches_of(
    pieces: Iterable[bytes], line: int, dialect: Dialect, width: int, predicate: Predicate, file: str
) -> Iterator[tuple[list[Texts], Array]]:
    """The columns and the lines of each batch. Each piece is some whole lines, and the first starts at that line."""
    waiting: list[bytes] = []
    size = least = 0
    for piece in itertools.chain(pieces, [b""]):
        waiting.append(piece + b"\n" * (piece[-1:] not in b"\n"))
        size += len(waiting[-1])
        if not size or (piece and size < least):
            continue
        columns, lines, report = _split(text := b"".join(waiting), line, width, dialect)
        rest = text[report[kernels.BYTES] :]
        if report[kernels.IS_BAD] or len(rest) > (_LONGEST_RECORD if piece else 0):
            _explain(text, line, width, dialect, predicate, file)
        # A record that goes on is tried again at twice its size, so that a long one is not read over and over.
        waiting, size, least, line = [rest] * bool(rest), len(rest), 2 * len(rest), line + report[kernels.LINES]
        if len(lines):
            yield columns, lines


def _split(text: bytes, line: int, width: int, dialect: Dialect) -> tuple[list[Texts], Array, list[int]]:
    buffer, report = np.frombuffer(bytearray(text), np.uint8), np.zeros(kernels.REPORT, np.int64)
    capacity = 1 + min(int(np.count_nonzero(buffer <= kernels.RETURN)), len(buffer) // width)
    (starts, ends), lines = np.empty((2, width, capacity), np.int32), np.empty(capacity, np.int32)
    common = buffer, len(buffer), ord(dialect.delimiter), width, capacity, starts, ends, lines, report
    if dialect.quoting or dialect.width:
        quote = kernels.QUOTE if dialect.quoting else _NO_QUOTE
        kernels.split_quoted(*common, dialect.spaced, quote, dialect.width > 0, buffer := np.empty_like(buffer))
    else:
        kernels.split_plain(*common)
    count = report[kernels.RECORDS]
    columns = [Texts(buffer, *own) for own in zip(starts[:, :count], ends[:, :count])]
    return columns, lines[:count] + np.int64(line - 1), report.tolist()


def _explain(text: bytes, line: int, width: int, dialect: Dialect, predicate: Predicate, file: str) -> None:
    """Raise the errors of a text that the kernels have refused."""
    records = lines_of(text.decode(), dialect, file, line)
    wrong = (wrong_width(len(own), predicate, Location(file, at), width) for at, own in records if len(own) != width)
    errors: list[InputError] = []
    try:
        errors.extend(itertools.islice(wrong, MAX_REPORTED))
    except InputError:
        if not errors:  # otherwise the text may only have been cut inside quotes
            raise
    raise_together(errors or [_invalid("it cannot be split", Location(file, line))])


def _invalid(reason: str, location: Location) -> InputError:
    fix = 'close each quote, and double each " inside quotes; if quotes are data, say "format": "tsv"'
    return InputError(f"this row is not valid CSV: {reason}", location, fix)

"""Cutting delimited text into records. Kernels do the bulk, and Python's `csv` reads samples and explains faults."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from deltapsl.grammar.errors import MAX_REPORTED
from deltapsl.grammar.frozen import frozen

from ...model.schema import Predicate
from ...support.errors import InputError, Location, raise_together
from .. import text_kernels as kernels
from ..cells import Cells, check_width, wrong_width
from ..texts import Texts

Line = tuple[int, list[str]]
_TRIMMED = "".join(map(chr, range(33)))
_LONGEST_RECORD = 1 << 20  # bytes. Only a quote that is never closed makes a longer one


@frozen
class Dialect:
    """Without quoting it is LINQS's format: trimmed lines, in which a quote is data."""

    delimiter: str
    quoting: bool
    spaced: bool = False  # a space follows each delimiter


def lines_of(text: str, dialect: Dialect, file: str, first_line: int = 1) -> Iterator[Line]:
    """Without blank records, and without empty cells at a record's end."""
    if not dialect.quoting:
        trimmed = enumerate((line.strip(_TRIMMED) for line in text.split("\n")), first_line)
        yield from ((number, line.split(dialect.delimiter)) for number, line in trimmed if line)
        return
    stream, line = io.StringIO(text, newline=""), first_line
    reader = csv.reader(stream, delimiter=dialect.delimiter, skipinitialspace=dialect.spaced, strict=True)
    try:
        for record in reader:
            while record and not record[-1].strip(_TRIMMED):
                record.pop()
            if record and not (line == 1 and record[0].startswith("sep=")):
                yield line, record
            line = reader.line_num + first_line
    except csv.Error as error:
        raise _invalid(str(error), Location(file, line)) from None


def batches_of(
    pieces: Iterable[bytes], line: int, dialect: Dialect, predicate: Predicate, file: str
) -> Iterator[Cells]:
    """Each piece is some whole lines, and the first starts at that line."""
    waiting, width = b"", 0
    for piece in pieces:
        text = waiting + piece + b"\n" * (not piece.endswith(b"\n"))
        width = width or _first_width(text, line, dialect, predicate, file)
        if not width and dialect.quoting and b'"' in text and len(text) <= _LONGEST_RECORD:
            waiting = text
            continue
        cells, report = _split(text, line, width or predicate.arity, dialect, file)
        if report[kernels.IS_BAD] or len(text) - report[kernels.BYTES] > _LONGEST_RECORD:
            _explain(text, line, width, dialect, predicate, file)
        waiting, line = text[report[kernels.BYTES] :], line + report[kernels.LINES]
        if report[kernels.RECORDS]:
            yield cells
    if waiting and (width or any(lines_of(waiting.decode(), dialect, file, line))):
        _explain(waiting, line, width, dialect, predicate, file)


def _first_width(text: bytes, line: int, dialect: Dialect, predicate: Predicate, file: str) -> int:
    """0 if the text has no whole record."""
    start = text if dialect.quoting else text[: text.find(b"\n", len(text) - len(text.lstrip(_TRIMMED.encode()))) + 1]
    try:
        number, record = next(lines_of(start.decode(), dialect, file, line))
    except (StopIteration, InputError):  # the text may end inside quotes
        return 0
    check_width(len(record), predicate, Location(file, number))
    return len(record)


def _split(text: bytes, line: int, width: int, dialect: Dialect, file: str) -> tuple[Cells, list[int]]:
    buffer, report = np.frombuffer(bytearray(text), np.uint8), np.zeros(kernels.REPORT, np.int64)
    capacity = 1 + int(np.count_nonzero(buffer <= kernels.RETURN))
    (starts, ends), lines = np.empty((2, width, capacity), np.int32), np.empty(capacity, np.int32)
    common = buffer, len(buffer), ord(dialect.delimiter), width, capacity, starts, ends, lines, report
    if dialect.quoting:
        kernels.split_quoted(*common, dialect.spaced, buffer := np.empty_like(buffer))
    else:
        kernels.split_plain(*common)
    count = report[kernels.RECORDS]
    columns = [Texts(buffer, *own) for own in zip(starts[:, :count], ends[:, :count])]
    return Cells(file, columns, lines[:count] + np.int64(line - 1)), report.tolist()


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
    return InputError(f"this row is not valid CSV: {reason}", location, 'double each " inside quotes')

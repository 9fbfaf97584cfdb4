"""Delimited text as people save it. Its form is guessed from its first lines, and each guess is stated."""

import contextlib
import itertools
import re
from collections.abc import Iterator

from ...model.schema import FileSource, Predicate
from ...support.errors import InputError, Location, Warnings
from ...support.textfile import text_pieces
from ..cells import Cells
from ..text_kernels import repoint
from .headers import is_header, names_columns
from .records import Dialect, Line, batches_of, lines_of

_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_SAMPLE_BYTES, _SAMPLE_RECORDS = 1 << 16, 40
_MOST_TITLE_RECORDS = 5


def read(source: FileSource, predicate: Predicate, warnings: Warnings) -> Iterator[Cells]:
    file = str(source.path)
    if source.table or source.query:
        raise InputError(f"{file} is no SQLite or DuckDB file", source.location, "remove the table or query")
    with contextlib.closing(text_pieces(source.path, source.location, warnings, source.encoding)) as whole:
        line, pieces = 1 + (source.skip or 0), _without_lines(whole, source.skip or 0)
        first = next(pieces, b"")
        dialect, start, guesses = _form(first, line, source, predicate, warnings)
        pieces = _without_lines(itertools.chain([first], pieces), start - line)
        decimals = [at for at, kind in enumerate(predicate.types) if kind.is_numeric and not kind.is_integer]
        commas = 0
        for cells in batches_of(pieces, start, dialect, predicate, file):
            for at, column in enumerate(cells.columns if source.decimal != "." else ()):
                if at in decimals or at == predicate.arity:
                    commas += repoint(column.buffer, column.starts, column.ends, len(column))
            yield cells
    _state(guesses + ["with decimal commas"] * bool(commas and not source.decimal), file, warnings)


def _without_lines(pieces: Iterator[bytes], count: int) -> Iterator[bytes]:
    for piece in pieces:
        if count:
            piece, count = b"".join(piece.split(b"\n", count)[count:]), max(0, count - piece.count(b"\n"))
        if piece:
            yield piece


def _form(
    content: bytes, line: int, source: FileSource, predicate: Predicate, warnings: Warnings
) -> tuple[Dialect, int, list[str]]:
    """The dialect, the line at which the data starts, and what was guessed. The content starts at `line`."""
    file, start = str(source.path), content[:_SAMPLE_BYTES]
    sample = (start if start == content else start.rpartition(b"\n")[0] or start).decode(errors="ignore")
    is_csv = source.format == "csv" or (not source.format and ".csv" in map(str.lower, source.path.suffixes))
    delimiter = source.delimiter or ("\t" if source.format == "tsv" else _guess_delimiter(sample, predicate, is_csv))
    quoting = source.format != "tsv" and (is_csv or delimiter != "\t")
    spaced = bool(
        quoting
        and delimiter != " "
        and f"{delimiter} " in sample
        and not re.search(rf"{re.escape(delimiter)}[^\s{delimiter}]", sample)
    )
    head = _sample(sample, dialect := Dialect(delimiter, quoting, spaced), line)
    skipped = _records_above_data(head, source, predicate, not quoting, warnings)
    if not source.format:
        _doubt(head[skipped:], sample, line, predicate, quoting, file, warnings)
    guesses = []
    if not source.delimiter and delimiter != ("," if is_csv else "\t"):
        guesses.append(f"separated by {_NAMES[delimiter]}")
    guesses += ["without the space after each separator"] * spaced
    if source.header is None and skipped:
        guesses.append(f"line {head[skipped - 1][0]} as a header" + ", below a title" * (skipped > 1))
    elif source.header is None and is_csv and head:
        guesses.append("without a header")
    if skipped:
        at, header = head[skipped - 1]
        return dialect, at + 1 + "".join(header).count("\n"), guesses
    return dialect, line + (quoting and line == 1 and sample.lstrip('"').startswith("sep=")), guesses


def _doubt(
    head: list[Line], sample: str, first_line: int, predicate: Predicate, quoting: bool, file: str, warnings: Warnings
) -> None:
    """Warn of ids that are read as they stand, but may not be meant so."""
    ids = [(line, cell) for line, record in head for cell in record[: predicate.arity]]
    if ids and not quoting and all(len(cell) > 1 and cell[0] == cell[-1] == '"' for _, cell in ids):
        warnings.add('the quotes are part of the ids; if they should not be, say "format": "csv"', Location(file))
    for line, cell in [(line, cell) for line, cell in ids if cell != cell.strip() or not cell][:1]:
        warnings.add(f"the id {cell!r} is kept as it is, with any spaces", Location(file, line))
    if not quoting and (indented := re.search(r"(?m)^\t+\S", sample)):
        warnings.add(
            "the empty cell that starts this row is trimmed",
            Location(file, sample.count("\n", 0, indented.start()) + first_line),
        )


def _state(guesses: list[str], file: str, warnings: Warnings) -> None:
    if guesses:
        warnings.add(
            f'read {"; ".join(guesses)}. To say otherwise, give {{"path", "delimiter", "header", ...}}', Location(file)
        )


def _sample(text: str, dialect: Dialect, first_line: int = 1) -> list[Line]:
    lines: list[Line] = []
    # The sample may end inside quotes. A real fault is met again in the full reading.
    with contextlib.suppress(InputError):
        lines.extend(itertools.islice(lines_of(text, dialect, "", first_line), _SAMPLE_RECORDS))
    return lines


def _guess_delimiter(sample: str, predicate: Predicate, is_csv: bool) -> str:
    def fit(delimiter: str) -> float:
        records = [record for _, record in _sample(sample, Dialect(delimiter, is_csv or delimiter != "\t"))]
        if predicate.arity > 1:
            return sum(len(record) - predicate.arity in (0, 1) for record in records) / max(1, len(records))
        # With one argument, a line without tabs is one id. It is split only if all lines end in a value or a separator.
        valued = [
            len(record) == 2 and bool(re.fullmatch(r" ?(0|1|1[.,]0*|0?[.,]\d+|[\d.,]+[eE]-\d+)", record[1]))
            for record in records
        ]
        tail = valued[min(2, len(valued) - 1) :]
        trailing = all(line.rstrip().endswith(delimiter) for line in sample.splitlines() if line.strip())
        return 1.0 if (delimiter == "\t" and any(valued)) or (tail and all(tail)) or (records and trailing) else 0.0

    # Of equal fits the first wins: a file of semicolons may have commas in its numbers, but not the reverse.
    fits = {each: fit(each) for each in _NAMES if each in sample}
    default = "," if is_csv else "\t"
    if not is_csv and "\t" in sample.strip() and fits.get("\t", 0) >= 0.5:
        return "\t"
    return max(fits, key=fits.__getitem__) if any(fits.values()) else default


def _records_above_data(
    head: list[Line], source: FileSource, predicate: Predicate, is_linqs_file: bool, warnings: Warnings
) -> int:
    records = [record for _, record in head]
    if source.header is not None or not records:
        return int(bool(source.header and records))
    for place, record in enumerate(records[: _MOST_TITLE_RECORDS + 1]):
        has_title = place > 0 and len(record) > 1
        if is_header(record, records[place + 1 :], predicate, (is_linqs_file or place > 0) and not has_title):
            return place + 1
        if len(record) > 1 or source.skip is not None:
            break
    location = Location(str(source.path), head[0][0])
    if len(records[0]) == 1 < predicate.arity and len(records) > 1 and len(records[-1]) >= predicate.arity:
        cause = "this row has 1 column: it may be a title or a broken row, and no clear header follows it"
        raise InputError(cause, location, 'correct it, or give {"path": ..., "skip": 1, "header": true or false}')
    if (
        len(records) > 1
        and len(records[0]) == 1
        and re.fullmatch(rf"(?i)(\w*[_ ])?id|{predicate.name}", records[0][0])
        and names_columns(records[0], predicate)
    ):
        warnings.add(
            f'{records[0][0]!r} may be a header, but is read as data; if it is one, say "header": true', location
        )
    return 0

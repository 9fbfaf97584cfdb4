"""Delimited text as people save it. A clean tab-separated file takes the fast way; each guess is stated."""

import csv
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Iterator

from deltapsl.grammar.errors import MAX_REPORTED

from ...model.schema import FileSource, Predicate
from ...support.errors import InputError, Location, Warnings, raise_together
from ...support.textfile import as_utf8, read_bytes
from ..cells import Cells, from_records, split_tabs, wrong_width
from .headers import is_header, names_columns

Line = tuple[int, list[str]]

_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_SAMPLE_BYTES, _SAMPLE_RECORDS = 1 << 16, 40
_MOST_TITLE_RECORDS = 5
_DECIMAL_COMMA = re.compile(r"\s*-?\d*,\d+([eE][+-]?\d+)?\s*")
_TRIMMED = "".join(map(chr, range(33)))


def read(source: FileSource, predicate: Predicate, warnings: Warnings) -> list[Cells]:
    file = str(source.path)
    if source.table or source.query:
        raise InputError(f"{file} is no SQLite or DuckDB file", source.location, "remove the table or query")
    content = read_bytes(source.path, source.location)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"this gzip file is damaged: {error}", Location(file), "compress it again") from None
    return _cells(as_utf8(content, file, warnings, source.encoding), source, predicate, warnings)


def _cells(content: bytes, source: FileSource, predicate: Predicate, warnings: Warnings) -> list[Cells]:
    file = str(source.path)
    if source.skip:
        content = b"\n" * source.skip + b"".join(content.split(b"\n", source.skip)[source.skip :])
    start = content[:_SAMPLE_BYTES]
    sample = (start if start == content else start.rpartition(b"\n")[0] or start).decode(errors="ignore")
    is_csv = source.format == "csv" or (not source.format and ".csv" in map(str.lower, source.path.suffixes))
    delimiter = source.delimiter or ("\t" if source.format == "tsv" else _guess_delimiter(sample, predicate, is_csv))
    quoting = source.format != "tsv" and (is_csv or delimiter != "\t")
    spaced = (
        quoting
        and delimiter != " "
        and f"{delimiter} " in sample
        and not re.search(rf"{re.escape(delimiter)}[^\s{delimiter}]", sample)
    )
    head = _sample(sample, delimiter, quoting, spaced)
    skipped = _records_above_data(head, source, predicate, not quoting, warnings)
    if not source.format:
        _doubt(head[skipped:], sample, predicate, quoting, file, warnings)
    guesses = []
    if not source.delimiter and delimiter != ("," if is_csv else "\t"):
        guesses.append(f"separated by {_NAMES[delimiter]}")
    guesses += ["without the space after each separator"] * spaced
    if source.header is None and skipped:
        guesses.append(f"line {head[skipped - 1][0]} as a header" + ", below a title" * (skipped > 1))
    elif source.header is None and is_csv and head:
        guesses.append("without a header")

    numeric = [at for at, kind in enumerate(predicate.types) if kind.is_numeric and not kind.is_integer] + [
        predicate.arity
    ]
    has_commas = any(
        _DECIMAL_COMMA.fullmatch(record[at]) for _, record in head[skipped:] for at in numeric if at < len(record)
    )
    if not (quoting or has_commas or source.decimal == ","):
        last = head[skipped - 1][0] if skipped else 0
        cells = split_tabs(
            b"\n" * last + b"".join(content.split(b"\n", last)[last:]) if last else content, file, predicate
        )
        late = (
            len(cells.starts) > predicate.arity
            and (cells.buffer[(cells.starts[-1] + 1).clip(max=len(cells.buffer) - 1)] == ord(",")).any()
        )
        if not late:
            _state(guesses, file, warnings)
            return [cells]
    lines = list(_lines(content.decode(), delimiter, quoting, spaced, file))[skipped:]
    _check_widths(lines, predicate, file)
    if source.decimal != "." and _repoint(lines, numeric) and not source.decimal:
        guesses.append("with decimal commas")
    _state(guesses, file, warnings)
    return [from_records([record for _, record in lines], [line for line, _ in lines], file)] if lines else []


def _doubt(head: list[Line], sample: str, predicate: Predicate, quoting: bool, file: str, warnings: Warnings) -> None:
    """Warn of ids that are read as they stand, but may not be meant so."""
    ids = [(line, cell) for line, record in head for cell in record[: predicate.arity]]
    if ids and not quoting and all(len(cell) > 1 and cell[0] == cell[-1] == '"' for _, cell in ids):
        warnings.add('the quotes are part of the ids; if they should not be, say "format": "csv"', Location(file))
    for line, cell in [(line, cell) for line, cell in ids if cell != cell.strip() or not cell][:1]:
        warnings.add(f"the id {cell!r} is kept as it is, with any spaces", Location(file, line))
    if not quoting and (indented := re.search(r"(?m)^\t+\S", sample)):
        warnings.add(
            "the empty cell that starts this row is trimmed",
            Location(file, sample.count("\n", 0, indented.start()) + 1),
        )


def _state(guesses: list[str], file: str, warnings: Warnings) -> None:
    if guesses:
        warnings.add(
            f'read {"; ".join(guesses)}. To say otherwise, give {{"path", "delimiter", "header", ...}}', Location(file)
        )


def _lines(text: str, delimiter: str, quoting: bool, spaced: bool, file: str) -> Iterator[Line]:
    """Without blank records, and without empty cells at a record's end."""
    if not quoting:
        trimmed = enumerate((line.strip(_TRIMMED) for line in text.split("\n")), 1)
        yield from ((number, line.split(delimiter)) for number, line in trimmed if line)
        return
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=spaced, strict=True)
    line = 1
    try:
        for record in reader:
            while record and not record[-1].strip(_TRIMMED):
                record.pop()
            if record and not (line == 1 and record[0].startswith("sep=")):
                yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"this row is not valid CSV: {error}", Location(file, line), 'double each " inside quotes'
        ) from None


def _sample(text: str, delimiter: str, quoting: bool, spaced: bool = False) -> list[Line]:
    lines: list[Line] = []
    try:
        lines.extend(itertools.islice(_lines(text, delimiter, quoting, spaced, ""), _SAMPLE_RECORDS))
    except InputError:  # the sample may end inside quotes; a real fault is met again in the full reading
        return lines
    return lines


def _guess_delimiter(sample: str, predicate: Predicate, is_csv: bool) -> str:
    def fit(delimiter: str) -> float:
        records = [record for _, record in _sample(sample, delimiter, is_csv or delimiter != "\t")]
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


def _check_widths(lines: list[Line], predicate: Predicate, file: str) -> None:
    width = len(lines[0][1]) if lines else predicate.arity
    if width - predicate.arity not in (0, 1):
        raise wrong_width(width, predicate, Location(file, lines[0][0]))
    wrong = (
        wrong_width(len(record), predicate, Location(file, line), width)
        for line, record in lines
        if len(record) != width
    )
    raise_together(list(itertools.islice(wrong, MAX_REPORTED)))


def _repoint(lines: list[Line], columns: list[int]) -> bool:
    """Turn decimal commas into points, and say whether there were any."""
    found = False
    for (_, record), at in itertools.product(lines, columns):
        if at < len(record) and _DECIMAL_COMMA.fullmatch(record[at]):
            record[at], found = record[at].replace(",", "."), True
    return found

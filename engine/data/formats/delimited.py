"""Delimited text as people save it. Its form is guessed from its first lines, and each guess is stated."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

from ...model.schema import FileSource, Predicate
from ...support.errors import Location
from ...support.textfile import text_pieces, without_lines
from ..cells import Cells
from ..guesses import Guesses
from .delimiters import dialect_of, head_of, is_csv
from .preamble import Line, preamble_of, state_reading
from .quotes import has_written_quotes, quoted_ids, quotes_all_text
from .records import DELIMITERS, Dialect, batches_of, invalid_csv, records_in

_SAMPLE_BYTES, _SAMPLE_LINES = 1 << 14, 8
_MOST_GATHERED = 64 << 20  # bytes


def read(source: FileSource, predicate: Predicate, guesses: Guesses) -> Iterator[Cells]:
    said: list[str] = []
    with contextlib.closing(text_pieces(source.path, source.location, guesses, source.encoding)) as pieces:
        try:
            yield from _cells(without_lines(pieces, source.skip or 0), source, predicate, guesses, said)
        finally:
            state_reading(said, source, guesses)


def _cells(
    whole: Iterator[bytes], source: FileSource, predicate: Predicate, guesses: Guesses, said: list[str]
) -> Iterator[Cells]:
    """The text comes in pieces of whole lines. `said` gets the guesses."""
    file, line, (sample, pieces) = str(source.path), 1 + (source.skip or 0), _sampled(whole)
    if line == 1 and "sep=" in sample[:5] and (hint := re.match(r'"?sep=([\t;,| ])"?\r?\n', sample)):  # for Excel
        line, sample, pieces = 2, sample[hint.end() :], without_lines(pieces, 1)
        source = replace(source, delimiter=source.delimiter or hint[1])
    if _escapes_quotes(sample, source, predicate):
        sample, pieces = sample.replace('\\"', '""'), (each.replace(b'\\"', b'""') for each in pieces)
        said.append('with \\" for a quote')
    dialect = _quoted_if_foreign(dialect_of(sample, source, predicate, guesses), sample, source, predicate)
    if not source.delimiter and dialect.delimiter != ("," if is_csv(source) else "\t"):
        said.append(f"separated by {DELIMITERS[dialect.delimiter]}")
    own, outside = dialect.delimiter, "x".join(sample.split('"')[::2])
    if dialect.quoting and own != " " and (f"{own} " in outside or f" {own}" in outside):
        said.append("without the spaces beside separators")
    head = head_of(sample, dialect, line)
    preamble = preamble_of(head, source, predicate, guesses, sample if dialect.quoting else sample.lstrip('"'))
    said += preamble.described(head, source)
    said += ["without a header"] * bool(source.header is None and is_csv(source) and head and not preamble.names)
    if not (data := head[preamble.records :]):  # there is no row, or else the first is broken
        _, lines, fault = records_in(sample, dialect)
        if fault:
            raise invalid_csv(fault, Location(file, line + lines[-1] - 1))
        return
    if not (source.format or source.columns or preamble.index):
        _doubt(data, sample, dialect, predicate, file, guesses)
    layout, width = preamble.layout(head, source, predicate)
    rows = sample.split("\n", data[0][0] - line)[-1]
    dialect = replace(dialect, has_bare_nulls=quotes_all_text(sample, rows, dialect.delimiter))
    pieces = without_lines(pieces, data[0][0] - line)
    for columns, numbers in batches_of(pieces, data[0][0], dialect, width, predicate, file):
        yield layout.cells(file, dict(enumerate(columns)), numbers)


def _sampled(pieces: Iterator[bytes]) -> tuple[str, Iterator[bytes]]:
    """Some whole lines from the start, and all the pieces again. Long cells make it longer, so that it has rows."""
    gathered, size = b"", _SAMPLE_BYTES
    while True:
        while len(gathered) <= size and (piece := next(pieces, b"")):
            gathered += piece
        sample = gathered[: gathered.rfind(b"\n", 0, size) + 1] if len(gathered) > size else gathered
        # With the quoted cells taken out, each line that is left is a record.
        outside = b"x".join(sample.split(b'"')[::2])
        records = sum(bool(each.strip(b" \t\r,;")) for each in outside.split(b"\n", 10 * _SAMPLE_LINES))
        if len(gathered) <= size or size >= _MOST_GATHERED or records >= _SAMPLE_LINES:
            return sample.decode(), itertools.chain([gathered], pieces)
        size *= 8


def _escapes_quotes(sample: str, source: FileSource, predicate: Predicate) -> bool:
    """Whether a backslash stands before a quote inside quotes, as Spark and R write it."""
    if '\\"' not in sample:
        return False
    dialect = dialect_of(doubled := sample.replace('\\"', '""'), source, predicate, Guesses())
    return records_in(doubled, dialect)[1][-1] > records_in(sample, dialect)[1][-1]


def _quoted_if_foreign(dialect: Dialect, sample: str, source: FileSource, predicate: Predicate) -> Dialect:
    """Quotes are data in LINQS PSL's files. One with a header or with quoted values is none of those."""
    if dialect.quoting or source.format or '"' not in sample:
        return dialect
    quoted, first = replace(dialect, quoting=True), sample.lstrip().partition("\n")[0].rstrip().split("\t")
    is_foreign = len(first) > predicate.arity and first[-1].startswith('"')
    is_foreign |= bool(preamble_of(head_of(sample, quoted), source, predicate, Guesses(), sample).names)
    return quoted if is_foreign and has_written_quotes(sample) else dialect


def _doubt(data: list[Line], sample: str, dialect: Dialect, predicate: Predicate, file: str, guesses: Guesses) -> None:
    """Note the ids that are read as they stand, but may not be meant so."""
    records = [record for _, record in data]
    if not dialect.quoting and (doubt := quoted_ids(sample, records, predicate.arity, Location(file))):
        guesses.doubts.insert(0, doubt)
    ids = [(line, cell) for line, record in data for cell in record[: predicate.arity]]
    for line, cell in [(line, cell) for line, cell in ids if cell != cell.strip() != ""][:1]:
        guesses.add(f"the id {cell[:100]!r} is kept as it is, with any spaces", Location(file, line))

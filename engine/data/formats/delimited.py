"""Delimited text as people save it. Its form is guessed from its first lines, and each guess is stated."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

from ...model.schema import FileSource, Predicate
from ...support.errors import InputError, Location
from ...support.textfile import text_pieces, without_lines
from ..cells import Cells
from ..guesses import Guesses
from ..layout import layout_of
from ..text_kernels import repoint
from .dialects import dialect_of, escapes_quotes, head_of, is_csv
from .preamble import Preamble, preamble_of
from .quotes import has_written_quotes, quoted_ids
from .records import DELIMITERS, Dialect, Line, batches_of, lines_of

_SAMPLE_BYTES, _SAMPLE_LINES = 1 << 16, 8
_MOST_GATHERED = 64 << 20  # bytes


def read(source: FileSource, predicate: Predicate, guesses: Guesses) -> Iterator[Cells]:
    with contextlib.closing(text_pieces(source.path, source.location, guesses, source.encoding)) as pieces:
        yield from read_text(pieces, source, predicate, guesses)


def read_text(
    whole: Iterator[bytes], source: FileSource, predicate: Predicate, guesses: Guesses, dialect: Dialect | None = None
) -> Iterator[Cells]:
    """The text comes in pieces of whole lines. Without a dialect, that is guessed too."""
    file, line, said = str(source.path), 1 + (source.skip or 0), list[str]()
    sample, pieces = _sampled(without_lines(whole, line - 1))
    hint = line == 1 and "sep=" in sample[:5] and re.match(r'"?sep=([\t;,| ])"?\r?\n', sample)  # for Excel
    if hint:
        line, sample, pieces = 2, sample[hint.end() :], without_lines(pieces, 1)
        source = replace(source, delimiter=source.delimiter or hint[1])
    if dialect is None:
        if escapes_quotes(sample, source, predicate):
            sample, pieces = sample.replace('\\"', '""'), (each.replace(b'\\"', b'""') for each in pieces)
            said.append('with \\" for a quote')
        dialect = _quoted_if_foreign(dialect_of(sample, source, predicate, guesses), sample, line, source, predicate)
        if not source.delimiter and dialect.delimiter != ("," if is_csv(source) else "\t"):
            said.append(f"separated by {DELIMITERS[dialect.delimiter]}")
        said += ["without the space after each separator"] * (dialect.spaced and dialect.delimiter != " ")
    head, preamble = _top(sample, line, dialect, source, predicate, guesses)
    said += _described(preamble, head, source)
    try:
        if not (source.format or source.columns or preamble.index):
            _doubt(head[preamble.records :], sample, line, dialect, predicate, file, guesses)
        if preamble.records:
            at, header = head[preamble.records - 1]
            below = at + 1 + "".join(header).count("\n")
            line, pieces = below, without_lines(pieces, below - line)
        yield from _cells(pieces, line, dialect, head, preamble, source, predicate, said)
    finally:
        if said:
            keys = '{"path", "delimiter", "header", "columns", ...}'
            guesses.add(f"read {'; '.join(said)}. To say otherwise, give {keys}", Location(file))


def _cells(
    pieces: Iterator[bytes],
    line: int,
    dialect: Dialect,
    head: list[Line],
    preamble: Preamble,
    source: FileSource,
    predicate: Predicate,
    said: list[str],
) -> Iterator[Cells]:
    file, names, data = str(source.path), list(preamble.names), head[preamble.records :]
    if source.columns or source.names:
        dialect = replace(dialect, width=len(names))
    else:
        width = len(data[0][1]) if data else 0
        if data and preamble.records and len(names) > width >= predicate.arity + preamble.index:
            said.append(f"without the column {names[width]!r}, which its first row lacks")
        names = [*names, *[""] * width][:width]
    location = Location(file, head[max(0, preamble.records - 1)][0] if head else line)
    if not data:  # there is no row, or else the first is broken, and reading it says how
        for at, _ in lines_of(b"".join(pieces).decode(), dialect, file, line):
            raise InputError("the rows start too far down", Location(file, at), 'give the source "skip"')
        return
    layout = layout_of(names, predicate, location, source, range(preamble.index, len(names)))
    kinds = [kind.is_numeric and not kind.is_integer for kind in predicate.types]
    decimals = [at for at, is_decimal in zip(layout.picks, [*kinds, True]) if is_decimal and isinstance(at, int)]
    commas = 0
    for columns, lines in batches_of(pieces, line, dialect, len(names), predicate, file):
        for column in (columns[at] for at in decimals if source.decimal != "." and not layout.has_blanks):
            commas += repoint(column.buffer, column.starts, column.ends, len(column))
        yield layout.cells(file, dict(enumerate(columns)), lines)
    said += ["with decimal commas"] * bool(commas and not source.decimal)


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


def _top(
    sample: str, line: int, dialect: Dialect, source: FileSource, predicate: Predicate, guesses: Guesses
) -> tuple[list[Line], Preamble]:
    # Cells that are not wanted may be blank, so that lines cannot be trimmed.
    is_picked = bool(source.columns or source.names)
    if not (head := head_of(sample, replace(dialect, width=int(is_picked)), line)):
        return head, Preamble(0, ())
    lines = sample.split("\n", head[-1][0] - line + 1)
    starts = [lines[min(at - line, len(lines) - 1)][:1] for at, _ in head]
    return head, preamble_of(head, starts, source, predicate, guesses)


def _quoted_if_foreign(dialect: Dialect, sample: str, line: int, source: FileSource, predicate: Predicate) -> Dialect:
    """Quotes are data in LINQS PSL's files. One with a header or with quoted values is none of those."""
    if dialect.quoting or source.format or '"' not in sample:
        return dialect
    quoted = replace(dialect, quoting=True)
    first = sample.lstrip().partition("\n")[0].rstrip().split("\t")
    has_quoted_values = len(first) > predicate.arity and first[-1].startswith('"')
    is_foreign = has_quoted_values or _top(sample, line, quoted, source, predicate, Guesses())[1].names
    return quoted if is_foreign and has_written_quotes(sample) else dialect


def _described(preamble: Preamble, head: list[Line], source: FileSource) -> list[str]:
    said = []
    if source.header is None and preamble.records > bool(source.columns):
        said.append(f"line {head[preamble.records - 1][0]} as a header" + ", below a title" * (preamble.records > 1))
    elif source.header is None and is_csv(source) and head and not preamble.names:
        said.append("without a header")
    if preamble.index:
        said.append(f"without the first {f'{preamble.index} columns' if preamble.index > 1 else 'column'}, an index")
    return said


def _doubt(
    data: list[Line], sample: str, first_line: int, dialect: Dialect, predicate: Predicate, file: str, guesses: Guesses
) -> None:
    """Note the ids that are read as they stand, but may not be meant so."""
    if not dialect.quoting and (
        doubt := quoted_ids(sample, [record for _, record in data], predicate.arity, Location(file))
    ):
        guesses.doubts.insert(0, doubt)
    ids = [(line, cell) for line, record in data for cell in record[: predicate.arity]]
    for line, cell in [(line, cell) for line, cell in ids if cell != cell.strip()][:1]:
        guesses.add(f"the id {cell[:100]!r} is kept as it is, with any spaces", Location(file, line))
    if not dialect.quoting and "\n\t" in f"\n{sample}" and (indented := re.search(r"(?m)^\t+\S", sample)):
        guesses.add(
            "the empty cell that starts this row is trimmed",
            Location(file, sample.count("\n", 0, indented.start()) + first_line),
        )

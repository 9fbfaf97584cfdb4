"""From a source of rows to tables of cells."""

import gzip
import itertools
import re
import zlib

from ..model.schema import ColumnSource, FileSource, InlineSource, Predicate, Source
from ..support.errors import InputError, Location, Warnings
from ..support.textfile import as_utf8, read_bytes
from .cells import Cells, from_rows, wrong_width
from .columns import from_columns
from .formats.delimited import read_delimited

_SIGNATURES = {"parquet": rb"PAR1\x15", "sqlite": rb"SQLite format 3\0", "duckdb": rb"(?s).{8}DUCK..\0\0"}


def read_source(source: Source, predicate: Predicate, warnings: Warnings) -> list[Cells]:
    if isinstance(source, InlineSource):
        return _inline(source, predicate)
    if isinstance(source, ColumnSource):
        return from_columns(source.columns, source.name, predicate)
    file = str(source.path)
    if (kind := source.format or _binary_format(source)) in _SIGNATURES:
        from .formats.sql_files import read_database

        return from_columns(read_database(source, str(kind)), file, predicate)
    if source.table or source.query:
        raise InputError(f"{file} is no SQLite or DuckDB file", source.location, "remove the table or query")
    content = read_bytes(source.path, source.location)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"this gzip file is damaged: {error}", Location(file), "compress it again") from None
    return read_delimited(as_utf8(content, file, warnings, source.encoding), source, predicate, warnings)


def _binary_format(source: FileSource) -> str | None:
    head = read_bytes(source.path, source.location, 16) if source.path.is_file() else b""  # a pipe reads once
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, head)), None)


def _inline(source: InlineSource, predicate: Predicate) -> list[Cells]:
    """Inline rows may each have a value or not."""
    tables = []
    for width, run in itertools.groupby(zip(source.rows, source.lines), lambda pair: len(pair[0])):
        rows, lines = zip(*run)
        if width - predicate.arity not in (0, 1):
            raise wrong_width(width, predicate, Location(source.file, lines[0]))
        tables.append(from_rows(rows, lines, source.file))
    return tables

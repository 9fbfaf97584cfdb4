"""What the readers of Parquet, SQLite and DuckDB files share."""

import sqlite3
from collections.abc import Callable
from typing import Any

import duckdb

from ...model.schema import FileSource, Predicate
from ...support.arrays import Array
from ...support.errors import InputError, suggest
from ...support.textfile import read_bytes
from ..cells import Cells
from ..columns import from_columns

NO_EXTENSIONS: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}


def read_with(read: Callable[[FileSource], tuple[Array, ...]], source: FileSource, predicate: Predicate) -> list[Cells]:
    """The cells of the columns that a database engine reads, with its failures told as bad input."""
    read_bytes(source.path, source.location, 1)  # this proves that it is a local file, and no URL
    try:
        columns = read(source)
    except (duckdb.Error, sqlite3.Error, UnicodeError) as error:
        fix = "check the file, and that any query is one SELECT on its own tables"
        raise InputError(f"cannot read {source.path}: {str(error).splitlines()[0]}", source.location, fix) from None
    return from_columns(columns, str(source.path), predicate)


def query_of(source: FileSource, tables: list[str]) -> str:
    if source.query:
        return source.query
    table = source.table or (tables[0] if len(tables) == 1 else "")
    if table.lower() not in map(str.lower, tables):
        cause = f"{source.path} has no table {table}" if table else f"{source.path} has {len(tables)} tables"
        fix = suggest(table, tables, f'give {{"path": ..., "table": ...}} with one of: {", ".join(tables)}')
        raise InputError(cause, source.location, fix)
    return 'SELECT * FROM "' + table.replace('"', '""') + '"'


def fetched_columns(relation: duckdb.DuckDBPyRelation) -> tuple[Array, ...]:
    """Numbers stay numbers, and all else becomes its text."""
    kept = ("BIGINT", "INTEGER", "DOUBLE", "BOOLEAN")
    wanted = [
        at for at, name in enumerate(relation.columns) if not name.startswith("__index_level_")
    ]  # pandas saves its own index under this name.
    cells = (f"#{at + 1}{'' if str(relation.types[at]) in kept else '::VARCHAR'} AS c{at}" for at in wanted)
    return tuple(relation.project(", ".join(cells)).fetchnumpy().values())  # type: ignore[arg-type]

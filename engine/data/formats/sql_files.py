"""Parquet, SQLite and DuckDB files. A query may read its own file, and nothing else."""

import contextlib
import glob
import sqlite3
from typing import Any

import duckdb

from ...model.schema import FileSource
from ...support.arrays import Array
from ...support.errors import InputError, suggest
from ...support.textfile import read_bytes
from ..columns import columns_of

_NO_EXTENSIONS: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
_SQLITE_READS = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE}


def read_database(source: FileSource, kind: str) -> tuple[Array, ...]:
    read_bytes(source.path, source.location, 1)  # a local file, then, and no URL
    try:
        return {"parquet": _parquet, "sqlite": _sqlite, "duckdb": _duckdb}[kind](source)
    except (duckdb.Error, sqlite3.Error, UnicodeError) as error:
        fix = "check the file, and that any query is one SELECT on its own tables"
        raise InputError(f"cannot read {source.path}: {str(error).splitlines()[0]}", source.location, fix) from None


def _query(source: FileSource, tables: list[str]) -> str:
    if source.query:
        return source.query
    table = source.table or (tables[0] if len(tables) == 1 else "")
    if table.lower() not in map(str.lower, tables):
        cause = f"{source.path} has no table {table}" if table else f"{source.path} has {len(tables)} tables"
        fix = suggest(table, tables, f'give {{"path": ..., "table": ...}} with one of: {", ".join(tables)}')
        raise InputError(cause, source.location, fix)
    return 'SELECT * FROM "' + table.replace('"', '""') + '"'


def _fetched(relation: duckdb.DuckDBPyRelation) -> tuple[Array, ...]:
    """Numbers stay numbers, and all else becomes its text."""
    kept = ("BIGINT", "INTEGER", "DOUBLE", "BOOLEAN")
    wanted = [at for at, name in enumerate(relation.columns) if not name.startswith("__index_level_")]  # pandas's own
    cells = (f"#{at + 1}{'' if str(relation.types[at]) in kept else '::VARCHAR'} AS c{at}" for at in wanted)
    return tuple(relation.project(", ".join(cells)).fetchnumpy().values())  # type: ignore[arg-type]


def _parquet(source: FileSource) -> tuple[Array, ...]:
    with duckdb.connect(config=_NO_EXTENSIONS) as database:
        return _fetched(database.read_parquet(glob.escape(str(source.path.resolve())), hive_partitioning=False))


def _duckdb(source: FileSource) -> tuple[Array, ...]:
    sealed = _NO_EXTENSIONS | {"enable_external_access": False, "lock_configuration": True}
    with duckdb.connect(source.path.resolve(), read_only=True, config=sealed) as database:
        query = _query(source, [name for (name,) in database.execute("SHOW TABLES").fetchall()])
        if [each.type for each in database.extract_statements(query)] != [duckdb.StatementType.SELECT]:
            raise duckdb.Error("the query is not one SELECT")
        return _fetched(database.sql(query))


def _sqlite(source: FileSource) -> tuple[Array, ...]:
    with contextlib.closing(sqlite3.connect(f"{source.path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        database.set_authorizer(
            lambda action, *_: sqlite3.SQLITE_OK if action in _SQLITE_READS else sqlite3.SQLITE_DENY
        )
        listing = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite_%'"
        tables = [name for (name,) in database.execute(listing)]
        return columns_of(database.execute(_query(source, tables)), str(source.path))

"""SQLite files. A query may read its own file, and nothing else."""

import contextlib
import sqlite3

from ...model.schema import FileSource, Predicate
from ...support.arrays import Array
from ...support.errors import Warnings
from ..cells import Cells
from ..columns import columns_of
from .sql_files import query_of, read_with

_SQLITE_READS = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE}


def read(source: FileSource, predicate: Predicate, warnings: Warnings) -> list[Cells]:
    return read_with(_columns, source, predicate)


def _columns(source: FileSource) -> tuple[Array, ...]:
    with contextlib.closing(sqlite3.connect(f"{source.path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        database.set_authorizer(
            lambda action, *_: sqlite3.SQLITE_OK if action in _SQLITE_READS else sqlite3.SQLITE_DENY
        )
        listing = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite_%'"
        tables = [name for (name,) in database.execute(listing)]
        return columns_of(database.execute(query_of(source, tables)), str(source.path))

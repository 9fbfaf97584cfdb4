"""SQLite files. A query may read its own file, and nothing else."""

import contextlib
import sqlite3
from collections.abc import Iterator

import numpy as np

from ...model.schema import FileSource, Predicate
from ...support.errors import Warnings
from ..cells import Cells
from ..columns import from_columns
from .sql_files import query_of, reading

_SQLITE_READS = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE}
_BATCH = 50_000


def read(source: FileSource, predicate: Predicate, warnings: Warnings) -> Iterator[Cells]:
    address = f"{source.path.resolve().as_uri()}?mode=ro"
    with (
        reading(source, (sqlite3.Error, UnicodeError)),
        contextlib.closing(sqlite3.connect(address, uri=True)) as database,
    ):
        database.set_authorizer(
            lambda action, *_: sqlite3.SQLITE_OK if action in _SQLITE_READS else sqlite3.SQLITE_DENY
        )
        listing = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite_%'"
        tables = [name for (name,) in database.execute(listing)]
        cursor, file, first = database.execute(query_of(source, tables)), str(source.path), 1
        while records := cursor.fetchmany(_BATCH):
            yield from from_columns([*np.array(records, object).T], file, predicate, first)
            first += len(records)

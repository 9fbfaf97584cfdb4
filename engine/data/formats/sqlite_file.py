"""SQLite files. A query may read its own file, and nothing else."""

import contextlib
import sqlite3
from collections.abc import Iterator

import numpy as np

from ...model.schema import FileSource, Predicate
from ...support.errors import Location
from ..cells import Cells
from ..columns import from_arrays
from ..guesses import Guesses
from ..layout import layout_of
from ..values import could_be_values
from .sql_files import query_of, reading

_SQLITE_READS = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE}
_BATCH = 50_000


def read(source: FileSource, predicate: Predicate, guesses: Guesses) -> Iterator[Cells]:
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
        names, records = [each[0] for each in cursor.description or ()], cursor.fetchmany(_BATCH)
        # pandas writes an unnamed index under this name.
        index = names[:1] == ["index"] and not source.query and _has_spare_column(records, predicate)
        layout = layout_of(names, predicate, Location(file), source, range(index, len(names)))
        if index and not source.columns:
            guesses.add('read without the column "index". To say otherwise, give "columns"', Location(file))
        while records:
            columns = dict(enumerate(np.array(records, object).T))
            yield from from_arrays(columns, layout, file, range(first, first + len(records)))
            first, records = first + len(records), cursor.fetchmany(_BATCH)


def _has_spare_column(records: list[tuple[object, ...]], predicate: Predicate) -> bool:
    """Whether there are more columns than the arguments and any value need."""
    return bool(records) and len(records[0]) > predicate.arity + could_be_values([each[-1] for each in records[:100]])

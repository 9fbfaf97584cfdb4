"""SQLite files. A query may read its own file, and nothing else."""

import contextlib
import functools
import re
import sqlite3
from collections.abc import Iterator
from datetime import datetime, time

import numpy as np

from ...model.schema import FileSource, Predicate
from ...support.errors import Location
from ..cells import Cells
from ..guesses import Guesses
from ..layout import layout_of
from ..values import could_be_values
from .sql_files import query_of, reading

_READS = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE}
_BATCH = 50_000


def read(source: FileSource, predicate: Predicate, guesses: Guesses) -> Iterator[Cells]:
    address = f"{source.path.resolve().as_uri()}?mode=ro"
    with (
        reading(source, (sqlite3.Error, UnicodeError)),
        contextlib.closing(sqlite3.connect(address, uri=True)) as database,
    ):
        listing = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite_%'"
        query = query_of(source, [name for (name,) in database.execute(listing)])
        times = _places_of_times(database, query)
        database.set_authorizer(lambda action, *_: sqlite3.SQLITE_OK if action in _READS else sqlite3.SQLITE_DENY)
        cursor, file, first = database.execute(query), str(source.path), 1
        names, records = [each[0] for each in cursor.description or ()], cursor.fetchmany(_BATCH)
        # pandas writes an unnamed index under this name.
        index = names[:1] == ["index"] and not source.query and _has_spare_column(records, predicate)
        layout = layout_of(names, predicate, Location(file), source, range(index, len(names)))
        if index and not source.columns:
            guesses.add('read without the column "index". To say otherwise, give "columns"', Location(file))
        while records:
            columns = dict(enumerate(np.array(records, object).T))
            columns |= {at: np.fromiter(map(functools.cache(_as_time), columns[at]), object) for at in times}
            yield layout.cells(file, columns, np.arange(first, first + len(records)))
            first, records = first + len(records), cursor.fetchmany(_BATCH)


def _places_of_times(database: sqlite3.Connection, query: str) -> list[int]:
    """SQLite keeps a time as text, which only its column's declared type tells from other text. A view shows those."""
    with contextlib.suppress(sqlite3.Error):  # the query itself then says why
        database.execute(f'CREATE TEMP VIEW "deltapsl types" AS {query}')
        columns = database.execute("SELECT type FROM pragma_table_info('deltapsl types')")
        return [at for at, (kind,) in enumerate(columns) if re.match("(?i)DATE|TIME", kind)]
    return []


def _as_time(cell: object) -> object:
    with contextlib.suppress(ValueError):
        if isinstance(cell, str) and ":" in cell:
            return (time if cell[2:3] == ":" else datetime).fromisoformat(cell)
    return cell


def _has_spare_column(records: list[tuple[object, ...]], predicate: Predicate) -> bool:
    """Whether there are more columns than the arguments and any value need."""
    return bool(records) and len(records[0]) > predicate.arity + could_be_values([each[-1] for each in records[:100]])

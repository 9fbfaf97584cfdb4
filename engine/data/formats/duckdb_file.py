"""DuckDB files. A query may read its own file, and nothing else."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import duckdb

from ...model.schema import FileSource, Predicate
from ...support.errors import InputError, Location
from ...support.locked_files import copy_file, is_open_here
from ...support.temporary import temporary_folder
from ..cells import Cells
from ..guesses import Guesses
from ..layout import layout_of
from .duckdb_batches import ERRORS, SETTINGS, batches_of, selected
from .sql_files import query_of, reading


def read(source: FileSource, predicate: Predicate, guesses: Guesses) -> Iterator[Cells]:
    with reading(source, ERRORS), _connected(source) as database:
        relation = selected(database, query_of(source, [name for (name,) in database.sql("SHOW TABLES").fetchall()]))
        layout = layout_of(relation.columns, predicate, Location(file := str(source.path)), source)
        yield from batches_of(relation, layout, file)


@contextlib.contextmanager
def _connected(source: FileSource) -> Iterator[duckdb.DuckDBPyConnection]:
    """A process has one set of settings for a file, so one that the user has open is read from a copy."""
    path, sealed = source.path.resolve(), SETTINGS | {"enable_external_access": False}
    with contextlib.ExitStack() as stack:
        if is_open_here(path):
            folder = stack.enter_context(temporary_folder())
            # The log has what was committed since the file was last written.
            for each in filter(Path.exists, (path, path.with_name(f"{path.name}.wal"))):
                copy_file(each, folder / each.name)
            path = folder / path.name
        try:
            database = stack.enter_context(duckdb.connect(path, read_only=True, config=sealed))
        except duckdb.IOException as error:
            if "lock" not in str(error):
                raise
            cause = f"another process has {source.path} open for writing, and DuckDB then lets no one read it"
            raise InputError(cause, source.location, "close it there, or open it there with read_only") from None
        yield database

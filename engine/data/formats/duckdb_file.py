"""DuckDB files. A query may read its own file, and nothing else."""

from collections.abc import Iterator

import duckdb

from ...model.schema import FileSource, Predicate
from ...support.errors import Warnings
from ..cells import Cells
from .duckdb_batches import ERRORS, SETTINGS, batches_of
from .sql_files import query_of, reading


def read(source: FileSource, predicate: Predicate, warnings: Warnings) -> Iterator[Cells]:
    sealed = SETTINGS | {"enable_external_access": False, "lock_configuration": True}
    with reading(source, ERRORS), duckdb.connect(source.path.resolve(), read_only=True, config=sealed) as database:
        query = query_of(source, [name for (name,) in database.execute("SHOW TABLES").fetchall()])
        if [each.type for each in database.extract_statements(query)] != [duckdb.StatementType.SELECT]:
            raise duckdb.Error("the query is not one SELECT")
        yield from batches_of(database.sql(query), source, predicate)

"""DuckDB files. A query may read its own file, and nothing else."""

import duckdb

from ...model.schema import FileSource, Predicate
from ...support.arrays import Array
from ...support.errors import Warnings
from ..cells import Cells
from .sql_files import NO_EXTENSIONS, fetched_columns, query_of, read_with


def read(source: FileSource, predicate: Predicate, warnings: Warnings) -> list[Cells]:
    return read_with(_columns, source, predicate)


def _columns(source: FileSource) -> tuple[Array, ...]:
    sealed = NO_EXTENSIONS | {"enable_external_access": False, "lock_configuration": True}
    with duckdb.connect(source.path.resolve(), read_only=True, config=sealed) as database:
        query = query_of(source, [name for (name,) in database.execute("SHOW TABLES").fetchall()])
        if [each.type for each in database.extract_statements(query)] != [duckdb.StatementType.SELECT]:
            raise duckdb.Error("the query is not one SELECT")
        return fetched_columns(database.sql(query))

"""Parquet files. A query may read its own file, and nothing else."""

import glob
import json
from collections.abc import Iterator

import duckdb

from ...model.schema import FileSource, Predicate
from ...support.errors import InputError, Location
from ..cells import Cells
from ..guesses import Guesses
from ..layout import layout_of
from ..pandas_index import SAMPLE, index_in, leads
from .duckdb_batches import ERRORS, SETTINGS, batches_of, selected
from .sql_files import reading


def read(source: FileSource, predicate: Predicate, guesses: Guesses) -> Iterator[Cells]:
    location, path = Location(str(source.path)), str(source.path.resolve())
    with reading(source, ERRORS), duckdb.connect(config=SETTINGS) as database:
        relation, index, others = _table(database, glob.escape(path))
        usual: list[int] | None = index + others
        if source.query:
            relation, usual = _queried(database, relation, source), None
        elif index and not source.columns:
            last = [each for (each,) in relation.project(f"#{[*index, *others][-1] + 1}").limit(SAMPLE).fetchall()]
            if not leads([relation.columns[at] for at in index], len(others), last, source, predicate, guesses):
                usual = others
        layout = layout_of(relation.columns, predicate, location, source, usual)
        yield from batches_of(relation, layout, location.file)


def _table(database: duckdb.DuckDBPyConnection, path: str) -> tuple[duckdb.DuckDBPyRelation, list[int], list[int]]:
    """With the places of the named index that pandas has saved, and of the other columns."""
    relation = database.read_parquet(path, hive_partitioning=False)
    # A parameter would make DuckDB import pandas.
    metadata = "SELECT decode(value) FROM parquet_kv_metadata('" + path.replace("'", "''") + "') WHERE key = 'pandas'"
    try:
        index = index_in(json.loads((database.sql(metadata).fetchall() or [("{}",)])[0][0]), relation.columns)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise duckdb.Error("what pandas has saved about its index is damaged") from None
    if not index.counter:
        return relation, [*index.named], [*index.others]
    name, numbers = index.counter[0].replace('"', '""'), index.counter[1]
    if len(relation) != len(numbers):  # it was filtered by a tool that kept the metadata
        return relation, [], [*index.others]
    counter = f'{numbers.start} + {numbers.step} * file_row_number AS "{name}"'
    numbered = database.read_parquet(path, hive_partitioning=False, file_row_number=True)
    return numbered.project(f"* EXCLUDE (file_row_number), {counter}"), [len(relation.columns)], [*index.others]


def _queried(
    database: duckdb.DuckDBPyConnection, table: duckdb.DuckDBPyRelation, source: FileSource
) -> duckdb.DuckDBPyRelation:
    assert source.query
    for name in {"data", source.path.name, source.path.name.partition(".")[0] or "data"}:
        table.create_view(name)
    path = str(source.path.resolve())
    allowed = ", ".join("'" + each.replace("'", "''") + "'" for each in {path, glob.escape(path)})
    database.execute(f"SET allowed_paths = [{allowed}]; SET enable_external_access = false")
    try:
        return selected(database, source.query)
    except (duckdb.CatalogException, duckdb.PermissionException) as error:
        cause = f"the query on {source.path} fails: {str(error).splitlines()[0]}"
        raise InputError(cause, source.location, "select from the table data, which is this file") from None

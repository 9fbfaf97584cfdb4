"""Parquet files."""

import glob

import duckdb

from ...model.schema import FileSource, Predicate
from ...support.arrays import Array
from ...support.errors import Warnings
from ..cells import Cells
from .sql_files import NO_EXTENSIONS, fetched_columns, read_with


def read(source: FileSource, predicate: Predicate, warnings: Warnings) -> list[Cells]:
    return read_with(_columns, source, predicate)


def _columns(source: FileSource) -> tuple[Array, ...]:
    with duckdb.connect(config=NO_EXTENSIONS) as database:
        return fetched_columns(database.read_parquet(glob.escape(str(source.path.resolve())), hive_partitioning=False))

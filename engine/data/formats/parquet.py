"""Parquet files."""

import glob
from collections.abc import Iterator

import duckdb

from ...model.schema import FileSource, Predicate
from ...support.errors import Warnings
from ..cells import Cells
from .duckdb_batches import ERRORS, SETTINGS, batches_of
from .sql_files import reading


def read(source: FileSource, predicate: Predicate, warnings: Warnings) -> Iterator[Cells]:
    with reading(source, ERRORS), duckdb.connect(config=SETTINGS) as database:
        relation = database.read_parquet(glob.escape(str(source.path.resolve())), hive_partitioning=False)
        yield from batches_of(relation, source, predicate)

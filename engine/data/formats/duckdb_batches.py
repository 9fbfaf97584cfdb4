"""What DuckDB reads from a file, as batches of cells. They come through Arrow, so that no text becomes an object."""

from collections.abc import Iterator
from typing import Any

import duckdb
import nanoarrow
import numpy as np

from ...support.arrays import Array
from ...support.errors import Location
from ..cells import Cells, empty_cell
from ..layout import Layout
from ..texts import Texts

SETTINGS: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False, "threads": 1}
# Arrow passes DuckDB's errors on as plain ones.
ERRORS = (duckdb.Error, UnicodeError, RuntimeError, OSError)
_KEPT = ("BIGINT", "INTEGER", "DOUBLE", "BOOLEAN")


def batches_of(relation: duckdb.DuckDBPyRelation, layout: Layout, file: str) -> Iterator[Cells]:
    """A record's line is its number, from 1."""
    places, arguments, first = layout.places or [0], layout.picks[: layout.arity], 1
    casts = [f"#{at + 1}::{_type_of(relation, at, at in arguments)}" for at in places]
    if layout.has_blanks:
        casts = [f"coalesce({each}::VARCHAR, '')" for each in casts]
    projection = ", ".join(f"{each} AS c{number}" for number, each in enumerate(casts))
    for batch in nanoarrow.c_array_stream(relation.project(projection)):
        columns = {at: _column(each, at, file, first) for at, each in zip(places, batch.view().children)}
        if len(batch):
            yield layout.cells(file, columns, np.arange(first, first + len(batch)))
        first += len(batch)


def selected(database: duckdb.DuckDBPyConnection, query: str) -> duckdb.DuckDBPyRelation:
    if [each.type for each in database.extract_statements(query)] != [duckdb.StatementType.SELECT]:
        raise duckdb.Error("the query is not one SELECT")
    return database.sql(query)


def _type_of(relation: duckdb.DuckDBPyRelation, at: int, is_argument: bool) -> str:
    """Numbers stay numbers, and all else becomes its text. Ids that are all whole numbers are spelt so."""
    kind = str(relation.types[at])
    if kind in ("DOUBLE", "FLOAT") and is_argument:
        odd = relation.filter(f"NOT (abs(#{at + 1}) < 2 ** 53 AND #{at + 1} = round(#{at + 1}))")
        kind = kind if odd.limit(1).fetchall() else "BIGINT"
    return kind if kind in _KEPT else "VARCHAR"


def _column(view: Any, place: int, file: str, first: int) -> Texts | Array:
    """A copy, since Arrow takes its buffers back."""

    def bits(buffer: Any) -> Array:
        return np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")[: len(view)].astype(bool)

    if view.null_count:
        raise empty_cell(place, Location(file, first + int(bits(view.buffer(0)).argmin())))
    if view.storage_type == "string":
        return Texts.between(np.frombuffer(view.buffer(2), np.uint8).copy(), np.array(view.buffer(1)))
    values = bits(view.buffer(1)) if view.storage_type == "bool" else np.array(view.buffer(1))
    if (is_absent := values != values).any():
        raise empty_cell(place, Location(file, first + int(is_absent.argmax())))
    return values

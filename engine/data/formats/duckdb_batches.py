"""What DuckDB reads from a file, as batches of cells. They come through Arrow, so that no text becomes an object."""

import functools
import io
import os
from collections.abc import Iterator
from typing import Any

import duckdb
import nanoarrow
import numpy as np

from ...support.arrays import Array
from ..cells import Cells
from ..layout import Layout
from ..texts import Texts

SETTINGS: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False, "threads": 1}
# Arrow passes DuckDB's errors on as plain ones.
ERRORS = (duckdb.Error, UnicodeError, RuntimeError, OSError)
_CSV: dict[str, Any] = {"auto_detect": False, "header": False, "quotechar": '"', "escapechar": '"', "parallel": False}
_CSV |= {"allow_quoted_nulls": False}
_KEPT = ("BIGINT", "INTEGER", "DOUBLE", "FLOAT", "BOOLEAN", "BLOB", "TIME")


def batches_of(relation: duckdb.DuckDBPyRelation, layout: Layout, file: str) -> Iterator[Cells]:
    """A record's line is its number, from 1."""
    places, arguments, first = layout.places or [0], layout.picks[: layout.arity], 1
    casts = [f"#{at + 1}::{_type_of(str(relation.types[at]), at in arguments)} AS c{n}" for n, at in enumerate(places)]
    for batch in nanoarrow.c_array_stream(relation.project(", ".join(casts))):
        if len(batch):
            columns = dict(zip(places, map(_column, batch.children)))
            yield layout.cells(file, columns, np.arange(first, first := first + len(batch)))


def csv_columns(text: bytes, delimiter: str, width: int, nulls: list[str]) -> list[Texts] | None:
    """None unless it is valid, and has that width throughout. The `nulls` count only outside quotes."""
    types, size = {f"c{at}": "VARCHAR" for at in range(width)}, len(text) + 1
    options: Any = _CSV | {"sep": delimiter, "na_values": ["", *nulls], "max_line_size": size, "buffer_size": size + 1}
    try:
        with _database(os.getpid()).cursor() as cursor:
            batches = list(nanoarrow.c_array_stream(cursor.read_csv(io.BytesIO(text), columns=types, **options)))
            return [_texts(*views) for views in zip(*(each.view().children for each in batches))]
    except ERRORS:
        return None


@functools.cache
def _database(process: int) -> duckdb.DuckDBPyConnection:
    """Starting one takes as long as reading a piece."""
    return duckdb.connect(config=SETTINGS)


def selected(database: duckdb.DuckDBPyConnection, query: str) -> duckdb.DuckDBPyRelation:
    """Its times do not depend on the machine's zone."""
    database.execute("SET TimeZone = 'UTC'; SET lock_configuration = true")
    if [each.type for each in database.extract_statements(query)] != [duckdb.StatementType.SELECT]:
        raise duckdb.Error("the query is not one SELECT")
    return database.sql(query)


def _type_of(kind: str, is_argument: bool) -> str:
    """A type that has several spellings is kept for `id_text`. The others become their text."""
    if kind.startswith("DECIMAL") and not kind.endswith(",0)"):
        return kind if is_argument else "DOUBLE"
    return kind if kind in _KEPT or kind.startswith("TIMESTAMP") else "VARCHAR"


def _column(array: Any) -> Texts | Array:
    """A copy, since Arrow takes its buffers back."""
    view, kind = array.view(), array.schema.format

    def bits(buffer: Any) -> Array:
        return np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")[: len(view)].astype(bool)

    if view.storage_type == "string":
        return _texts(view)
    if kind[:2] in ("z", "d:", "tt"):  # bytes, decimals and times of day
        return np.fromiter(nanoarrow.Array(array).iter_py(), object)
    values = bits(view.buffer(1)) if kind == "b" else np.array(view.buffer(1))
    if kind.startswith("ts"):
        values = values.view(f"M8[{kind[2].removesuffix('s')}s]")
    return np.ma.array(values, mask=~bits(view.buffer(0))) if view.null_count else values


def _texts(*views: Any) -> Texts:
    """One after another. DuckDB gives a null no bytes."""
    edges = np.concatenate([[0], *(np.diff(np.asarray(each.buffer(1))) for each in views)]).cumsum(dtype=np.int32)
    return Texts.between(np.concatenate([np.frombuffer(each.buffer(2), np.uint8) for each in views]), edges)

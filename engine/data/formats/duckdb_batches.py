"""What DuckDB reads from a file, as batches of cells. They come through Arrow, so that no text becomes an object."""

from collections.abc import Iterator
from typing import Any

import duckdb
import nanoarrow
import numpy as np

from ...model.schema import FileSource, Predicate
from ...support.arrays import Array
from ...support.errors import Location
from ..cells import Cells, check_width
from ..columns import empty_cell, texts_of
from ..texts import Texts

SETTINGS: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False, "threads": 1}
# Arrow passes DuckDB's errors on as plain ones.
ERRORS = (duckdb.Error, UnicodeError, RuntimeError, OSError)
_KEPT = ("BIGINT", "INTEGER", "DOUBLE", "BOOLEAN")


def batches_of(relation: duckdb.DuckDBPyRelation, source: FileSource, predicate: Predicate) -> Iterator[Cells]:
    """A record's line is its number, from 1."""
    # pandas saves its own index under this name.
    wanted = [at for at, name in enumerate(relation.columns) if not name.startswith("__index_level_")]
    casts = (
        f"#{at + 1}::{_type_of(relation, at, place < predicate.arity)} AS c{at}" for place, at in enumerate(wanted)
    )
    file, first = str(source.path), 1
    for batch in nanoarrow.c_array_stream(relation.project(", ".join(casts))):
        check_width(len(wanted), predicate, Location(file, 1))
        columns = [_column(each, place, file, first) for place, each in enumerate(batch.view().children)]
        values = columns.pop() if len(columns) > predicate.arity and not isinstance(columns[-1], Texts) else None
        texts = [each if isinstance(each, Texts) else texts_of(each) for each in columns]
        yield Cells(file, texts, np.arange(first, first + len(batch)), values)  # type: ignore[arg-type]
        first += len(batch)


def _type_of(relation: duckdb.DuckDBPyRelation, at: int, is_argument: bool) -> str:
    """Numbers stay numbers, and all else becomes its text. Ids that are all whole numbers are spelt so."""
    kind = str(relation.types[at])
    if kind == "DOUBLE" and is_argument:
        odd = relation.filter(f"NOT (abs(#{at + 1}) < 2 ** 53 AND #{at + 1} = round(#{at + 1}))")
        return kind if odd.limit(1).fetchall() else "BIGINT"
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

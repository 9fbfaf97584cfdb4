"""Tables that come as columns: from Python, from Parquet, or from a database."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..model.schema import Predicate
from ..support.arrays import Array
from ..support.errors import InputError, Location
from .cells import Cells, wrong_width
from .symbols import packed


def columns_of(table: Any, name: str) -> tuple[Array, ...]:
    """A pandas, Polars, Arrow or numpy table, a dict of columns, or records. None of those libraries is imported."""
    if hasattr(table, "iloc"):
        frame = table.to_frame() if table.ndim == 1 else table
        series = (frame.iloc[:, at] for at in range(frame.shape[1]))
        return tuple(each.to_numpy(object, na_value=None) if each.hasnans else each.to_numpy() for each in series)
    if hasattr(table, "get_columns"):
        return tuple(each.to_numpy() for each in table.get_columns())
    if hasattr(table, "column_names"):
        return tuple(each.to_numpy(zero_copy_only=False) for each in table.columns)
    if isinstance(table, Mapping):
        columns = tuple(each if isinstance(each, np.ndarray) else np.fromiter(each, object) for each in table.values())
        if len(set(map(len, columns))) > 1:
            raise InputError("the columns differ in length", Location(name), "give each row all its cells")
        return columns
    if isinstance(table, np.ndarray) and table.ndim == 2:
        return tuple(table.T)
    if not isinstance(table, Iterable):
        raise InputError(
            f"a {type(table).__name__} is not a table", Location(name), "give a path, rows or a data frame"
        )
    records = [
        (record,) if isinstance(record, str) or not isinstance(record, Iterable) else tuple(record) for record in table
    ]
    for line, record in enumerate(records, 1):
        if len(record) != len(records[0]):
            cause = f"this row has {len(record)} column(s), and the first has {len(records[0])}"
            raise InputError(cause, Location(name, line), "give a value on all rows or none")
    return tuple(np.fromiter(column, object) for column in zip(*records))


def from_columns(columns: Sequence[Array], name: str, predicate: Predicate) -> list[Cells]:
    """A record's line is its number, from 1."""
    if not columns or not len(columns[0]):
        return []
    if len(columns) - predicate.arity not in (0, 1):
        raise wrong_width(len(columns), predicate, Location(name, 1))
    for place, column in enumerate(columns):
        cells: Any = np.asarray(column)
        absent = np.ma.getmaskarray(column) | (cells != cells) | (cells.dtype == object and cells == np.array(None))
        if absent.any():
            cause = f"column {place + 1} is empty or NaN"
            raise InputError(cause, Location(name, int(absent.argmax()) + 1), "fill it in, or remove the row")
    has_numbers = len(columns) > predicate.arity and columns[-1].dtype.kind in "fiub"
    texts = [_texts(np.asarray(column)) for column in columns[: len(columns) - has_numbers]]
    buffer, starts, ends = packed([text for column in texts for text in column])
    shape = (len(texts), len(columns[0]))
    lines = np.arange(1, shape[1] + 1, dtype=np.int32)
    return [
        Cells(
            name,
            buffer,
            starts.reshape(shape),
            ends.reshape(shape),
            lines,
            np.asarray(columns[-1]) if has_numbers else None,
        )
    ]


def _texts(column: Array) -> list[str]:
    if column.dtype.kind == "f" and (np.abs(column) < 2**53).all() and (column == column.round()).all():
        # These are whole-number ids that became floats by sharing an array with the values.
        column = column.astype(np.int64)
    return list(map(str, column.tolist()))

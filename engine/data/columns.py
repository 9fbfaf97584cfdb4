"""Tables that come as columns: from Python, or from a database."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..model.schema import Predicate
from ..support.arrays import Array, chunks
from ..support.errors import InputError, Location
from .cells import Cells, check_width
from .texts import Texts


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


def from_columns(columns: Sequence[Array], name: str, predicate: Predicate, first: int = 1) -> Iterator[Cells]:
    """A record's line is its number, from `first`."""
    if not columns or not len(columns[0]):
        return
    check_width(len(columns), predicate, Location(name, first))
    for place, column in enumerate(columns):
        cells: Any = np.asarray(column)
        absent = np.ma.getmaskarray(column) | (cells != cells) | (cells.dtype == object and cells == np.array(None))
        if absent.any():
            raise empty_cell(place, Location(name, int(absent.argmax()) + first))
    plain = list(map(np.asarray, columns))
    values = plain.pop() if len(plain) > predicate.arity and plain[-1].dtype.kind in "fiub" else None
    plain = list(map(_whole, plain))
    for part in chunks(len(plain[0])):
        lines = np.arange(first + part.start, first + part.stop)
        yield Cells(name, [texts_of(each[part]) for each in plain], lines, None if values is None else values[part])


def empty_cell(place: int, location: Location) -> InputError:
    return InputError(f"column {place + 1} is empty or NaN", location, "fill it in, or remove the row")


def texts_of(column: Array) -> Texts:
    is_integer = column.dtype.kind in "iu" and np.can_cast(column.dtype, np.int64)
    return Texts.of_integers(column) if is_integer else Texts.of(list(map(str, column.tolist())))


def _whole(column: Array) -> Array:
    """Whole-number ids become floats by sharing an array with the values."""
    is_whole = column.dtype.kind == "f" and (np.abs(column) < 2**53).all() and (column == column.round()).all()
    return column.astype(np.int64) if is_whole else column

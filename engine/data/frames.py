"""Tables in memory: pandas, Polars, Arrow or numpy tables, dicts of columns, and records.

None of those libraries is imported.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..model.schema import ColumnSource, Scale
from ..support.arrays import Array
from ..support.errors import InputError, Location
from .layout import places_named
from .pandas_index import PandasIndex, index_in

# Each column's name and what converts it, so that those which are not wanted cost nothing.
_Columns = list[tuple[str, Callable[[], Array]]]


def source_of(
    table: Any, name: str, columns: Sequence[str] | None = None, scale: Scale | None = None, decimal: str | None = None
) -> ColumnSource:
    index, own = _index_and_columns(table, name)
    picked = index + own
    if columns and picked:
        picked, index = [picked[at] for at in places_named(columns, [each for each, _ in picked], Location(name))], []
    arrays = tuple(convert() for _, convert in picked)
    if len(set(map(len, arrays))) > 1:
        raise InputError("the columns differ in length", Location(name), "give each row all its cells")
    return ColumnSource(arrays, name, tuple(each for each, _ in picked), len(index), scale, decimal)


def _index_and_columns(table: Any, name: str) -> tuple[_Columns, _Columns]:
    if hasattr(table, "iloc"):
        return _of_pandas(table.to_frame() if table.ndim == 1 else table)
    if hasattr(table, "get_columns"):
        return [], [(each.name, partial(_of_series, each)) for each in table.get_columns()]
    if hasattr(table, "column_names"):
        return _of_arrow(table)
    if isinstance(table, Mapping):
        return [], [(str(key), partial(_array, each, name)) for key, each in table.items()]
    if isinstance(table, np.ndarray) and table.dtype.names:
        return [], [(key, table[key].view) for key in table.dtype.names]
    if isinstance(table, np.ndarray) and table.ndim == 2:
        return [], [("", each.view) for each in table.T]
    if not isinstance(table, Iterable):
        raise InputError(
            f"a {type(table).__name__} is not a table", Location(name), "give a path, rows or a data frame"
        )
    return [], _of_records(list(table), name)


def _of_pandas(frame: Any) -> tuple[_Columns, _Columns]:
    def plain(column: Any) -> Array:
        is_numpy = isinstance(column.dtype, np.dtype)
        return np.fromiter(column, object) if column.hasnans and not is_numpy else column.to_numpy()

    levels = [(at, key) for at, key in enumerate(frame.index.names) if key is not None and key not in frame.columns]
    return (
        [(str(key), partial(plain, frame.index.get_level_values(at))) for at, key in levels],
        [(str(key), partial(plain, frame.iloc[:, at])) for at, key in enumerate(frame.columns)],
    )


def _of_arrow(table: Any) -> tuple[_Columns, _Columns]:
    index = index_in(json.loads((table.schema.metadata or {}).get(b"pandas", "{}")), table.column_names)
    columns: _Columns = [(key, partial(_of_chunks, each)) for key, each in zip(table.column_names, table.columns)]
    return _counted(index, len(table)) + [columns[at] for at in index.named], [columns[at] for at in index.others]


def _of_series(column: Any) -> Array:
    """NumPy would make floats of integers beside a null, and round the long ones."""
    return np.fromiter(column, object) if column.null_count() and column.dtype.is_integer() else column.to_numpy()


def _of_chunks(column: Any) -> Array:
    """The same goes for Arrow, whose dictionaries would also lose their nulls."""
    column = column.cast(column.type.value_type) if hasattr(column.type, "index_type") else column
    if column.null_count and "int" in str(column.type):
        return np.fromiter(column.to_pylist(), object)
    return column.to_numpy(zero_copy_only=False)


def _counted(index: PandasIndex, rows: int) -> _Columns:
    if not index.counter or len(index.counter[1]) != rows:
        return []
    return [(index.counter[0], partial(np.fromiter, index.counter[1], np.int64))]


def _of_records(rows: list[Any], name: str) -> _Columns:
    keys = list(rows[0] if isinstance(rows[0], Mapping) else getattr(rows[0], "_fields", ())) if rows else []
    if keys and isinstance(rows[0], Mapping):
        for line in (at for at, row in enumerate(rows, 1) if not isinstance(row, Mapping) or row.keys() != set(keys)):
            raise InputError("this row has other keys than the first", Location(name, line), "give all the same keys")
        rows = [[row[key] for key in keys] for row in rows]
    records = [(row,) if isinstance(row, str) or not isinstance(row, Iterable) else tuple(row) for row in rows]
    for line, record in enumerate(records, 1):
        if len(record) != len(records[0]):
            cause = f"this row has {len(record)} column(s), and the first has {len(records[0])}"
            raise InputError(cause, Location(name, line), "give a value on all rows or none")
    return [(str(keys[at]) if keys else "", partial(_array, each, name)) for at, each in enumerate(zip(*records))]


def _array(column: Any, name: str) -> Array:
    if isinstance(column, str) or not isinstance(column, Iterable):
        raise InputError(f"{column!r} is not a column", Location(name), 'give lists, or a source with "path" or "data"')
    return column if isinstance(column, np.ndarray) else np.fromiter(column, object)

"""Tables that come as arrays: from Python, from a database, or from JSON."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..model.schema import ColumnSource, Predicate
from ..support.arrays import Array, chunks
from ..support.errors import Location, Warnings
from .cells import Cells, empty_cell
from .layout import Layout, layout_of
from .pandas_index import SAMPLE, leads


def from_memory(source: ColumnSource, predicate: Predicate, warnings: Warnings) -> Iterator[Cells]:
    """A record's line is its number, from 1."""
    arrays, location = source.arrays, Location(source.name, 1)
    if not arrays or not len(arrays[0]):
        return
    names, first = source.names or [""] * len(arrays), source.index
    if not first or leads(
        names[:first], len(arrays) - first, arrays[-1][:SAMPLE].tolist(), source, predicate, warnings
    ):
        first = 0
    layout = layout_of(names, predicate, location, usual=range(first, len(arrays)))
    yield from from_arrays(dict(enumerate(arrays)), layout, source.name, range(1, len(arrays[0]) + 1))


def from_arrays(table: Mapping[int, Array], layout: Layout, file: str, lines: Array | range) -> Iterator[Cells]:
    """`table` has at least the columns at the layout's places."""
    if layout.has_blanks:
        table = {at: np.fromiter(map(_cell_text, table[at].tolist()), object) for at in layout.places}
    for place in layout.places:
        cells: Any = np.asarray(column := table[place])
        absent = np.ma.getmaskarray(column) | (cells != cells) | (cells.dtype == object and cells == np.array(None))
        if absent.any():
            raise empty_cell(place, Location(file, int(lines[int(absent.argmax())])))
    arguments = layout.picks[: layout.arity]
    plain = {at: _whole(np.asarray(table[at])) if at in arguments else np.asarray(table[at]) for at in layout.places}
    for part in chunks(len(lines)):
        own = np.arange(lines[part.start], lines[part.stop - 1] + 1) if isinstance(lines, range) else lines[part]
        yield layout.cells(file, {at: each[part] for at, each in plain.items()}, own)


def _cell_text(cell: Any) -> str:
    """The members of a list or an object are parted by semicolons."""
    if isinstance(cell, list | dict):
        return "; ".join(filter(None, map(_cell_text, cell.values() if isinstance(cell, dict) else cell)))
    return (
        ""
        if cell is None or cell != cell
        else str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    )


def _whole(column: Array) -> Array:
    """Whole-number ids become floats by sharing an array with the values."""
    is_whole = column.dtype.kind == "f" and (np.abs(column) < 2**53).all() and (column == column.round()).all()
    return column.astype(np.int64) if is_whole else column

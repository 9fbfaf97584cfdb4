"""From a source of facts to the cells of each of its tables."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..model.schema import ColumnSource, FileSource, InlineSource, Predicate, Source
from ..support.errors import Location
from .cells import Cells
from .formats.registry import read_file
from .guesses import Guesses
from .layout import layout_of
from .pandas_index import SAMPLE, leads
from .parts import parts_of


def tables_of(source: Source) -> list[Source]:
    """A path may stand for several files. Inline records may each have a value or not, and so make several tables."""
    if isinstance(source, FileSource):
        return [*parts_of(source)]
    if isinstance(source, ColumnSource):
        return [source]
    edges = itertools.accumulate((len(list(run)) for _, run in itertools.groupby(source.records, len)), initial=0)
    parts = itertools.starmap(slice, itertools.pairwise(edges))
    return [InlineSource(source.records[part], source.file, source.lines[part]) for part in parts]


def batches_of(table: Source, predicate: Predicate, guesses: Guesses) -> Iterator[Cells]:
    if isinstance(table, FileSource):
        return read_file(table, predicate, guesses)
    if isinstance(table, ColumnSource):
        return _from_memory(table, predicate, guesses)
    layout = layout_of([""] * len(table.records[0]), predicate, Location(table.file, table.lines[0]))
    return layout.batches(table.file, dict(enumerate(np.array(table.records, object).T)), np.array(table.lines))


def _from_memory(source: ColumnSource, predicate: Predicate, guesses: Guesses) -> Iterator[Cells]:
    """A record's line is its number, from 1."""
    arrays, names, first = source.arrays, source.names or [""] * len(source.arrays), source.index
    if not arrays or not len(arrays[0]):
        return iter(())
    if first and leads(names[:first], len(arrays) - first, arrays[-1][:SAMPLE].tolist(), source, predicate, guesses):
        first = 0
    layout = layout_of(names, predicate, Location(source.name, 1), usual=range(first, len(arrays)))
    return layout.batches(source.name, dict(enumerate(arrays)), np.arange(1, len(arrays[0]) + 1))

"""From a source of facts to the cells of each of its tables."""

import itertools
from collections.abc import Iterable

from ..model.schema import ColumnSource, FileSource, InlineSource, Predicate, Source
from .cells import Cells, from_records
from .columns import from_memory
from .formats.registry import read_file
from .guesses import Guesses
from .parts import parts_of


def tables_of(source: Source) -> list[Source]:
    """A path may stand for several files. Inline records may each have a value or not, and so make several tables."""
    if isinstance(source, FileSource):
        return [*parts_of(source)]
    if isinstance(source, ColumnSource):
        return [source]
    runs = itertools.groupby(zip(source.records, source.lines), lambda pair: len(pair[0]))
    return [InlineSource(records, source.file, lines) for records, lines in (zip(*run) for _, run in runs)]


def batches_of(table: Source, predicate: Predicate, guesses: Guesses) -> Iterable[Cells]:
    if isinstance(table, ColumnSource):
        return from_memory(table, predicate, guesses)
    if isinstance(table, InlineSource):
        return iter([from_records(table.records, table.lines, table.file, predicate)])
    return read_file(table, predicate, guesses)

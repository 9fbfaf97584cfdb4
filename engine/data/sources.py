"""From a source of facts to its cells."""

import itertools
from collections.abc import Iterable, Iterator

from ..model.schema import ColumnSource, InlineSource, Predicate, Source
from ..support.errors import Location, Warnings
from .cells import Cells, check_width, from_records
from .columns import from_columns
from .formats.registry import format_of


def tables_of(source: Source, predicate: Predicate, warnings: Warnings) -> Iterator[Iterable[Cells]]:
    """The batches of each table. Inline records may each have a value or not, and so make several."""
    if isinstance(source, ColumnSource):
        yield from_columns(source.columns, source.name, predicate)
    elif isinstance(source, InlineSource):
        for width, run in itertools.groupby(zip(source.records, source.lines), lambda pair: len(pair[0])):
            records, lines = zip(*run)
            check_width(width, predicate, Location(source.file, lines[0]))
            yield [from_records(records, lines, source.file)]
    else:
        yield format_of(source).read(source, predicate, warnings)

"""From a source of facts to its cells."""

import itertools

from ..model.schema import ColumnSource, InlineSource, Predicate, Source
from ..support.errors import Location, Warnings
from .cells import Cells, from_records, wrong_width
from .columns import from_columns
from .formats.registry import format_of


def read_source(source: Source, predicate: Predicate, warnings: Warnings) -> list[Cells]:
    if isinstance(source, InlineSource):
        return _inline(source, predicate)
    if isinstance(source, ColumnSource):
        return from_columns(source.columns, source.name, predicate)
    return format_of(source).read(source, predicate, warnings)


def _inline(source: InlineSource, predicate: Predicate) -> list[Cells]:
    """Inline records may each have a value or not."""
    tables = []
    for width, run in itertools.groupby(zip(source.records, source.lines), lambda pair: len(pair[0])):
        records, lines = zip(*run)
        if width - predicate.arity not in (0, 1):
            raise wrong_width(width, predicate, Location(source.file, lines[0]))
        tables.append(from_records(records, lines, source.file))
    return tables

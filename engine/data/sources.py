"""From a source of rows to tables of cells."""

import itertools

from deltapsl.data.cells import Cells, from_rows, split_tabs, wrong_width
from deltapsl.errors import Location, Warnings
from deltapsl.model.schema import InlineSource, Predicate, Source
from deltapsl.textfile import as_utf8, read_bytes


def read_source(source: Source, predicate: Predicate, warnings: Warnings) -> list[Cells]:
    if isinstance(source, InlineSource):
        return _inline(source, predicate)
    file = str(source.path)
    return [split_tabs(as_utf8(read_bytes(source.path, source.location), file, warnings), file, predicate)]


def _inline(source: InlineSource, predicate: Predicate) -> list[Cells]:
    """Inline rows may each have a value or not."""
    tables = []
    for width, run in itertools.groupby(zip(source.rows, source.lines), lambda pair: len(pair[0])):
        rows, lines = zip(*run)
        if width - predicate.arity not in (0, 1):
            raise wrong_width(width, predicate, Location(source.file, lines[0]))
        tables.append(from_rows(rows, lines, source.file))
    return tables

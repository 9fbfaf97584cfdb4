"""Warning of tables that can be read, but are unlikely to be what was meant."""

import numpy as np

from ..model.schema import FileSource, InlineSource
from ..support.errors import Location, Warnings
from .symbols import Symbols
from .tables import Table
from .values import as_number

_SAMPLE = 20  # records


def warn_of_oddities(tables: list[Table], symbols: Symbols, warnings: Warnings) -> None:
    filled = {id(table.guesses.whole) for table in tables if len(table.facts)}
    for table in (each for each in tables if not isinstance(each.source, InlineSource)):
        source, predicate = table.guesses.whole, table.predicate
        if isinstance(source, FileSource) and id(source) not in filled:
            text = f"this holds no rows, so it gives {predicate.name} no {table.guesses.partition}"
            warnings.add(text, Location(str(source.path)))
        if example := _value_read_as_id(table, symbols):
            text = f"the last column looks like values, such as {example}, but is read as ids"
            why = f"{predicate.name} has {predicate.arity} argument(s)"
            warnings.add(f"{text}, since {why}; is a column missing?", Location(table.origin.file))
        if (blank := symbols.find([""])[0]) >= 0 and isinstance(source, FileSource):
            for record in np.flatnonzero((table.facts.spellings == blank).any(axis=0))[:1].tolist():
                warnings.add("an empty cell is read as an id, which joins every other", table.origin.location(record))


def _value_read_as_id(table: Table, symbols: Symbols) -> str | None:
    if table.origin.has_values or table.predicate.types[-1].is_numeric:
        return None
    texts = list(map(symbols.text, table.facts.spellings[-1, :_SAMPLE].tolist()))
    numbers = np.array(list(map(as_number, texts)))
    is_fraction = (numbers > 0) & (numbers < 1)
    return texts[is_fraction.argmax()] if is_fraction.any() and ((numbers >= 0) & (numbers <= 1)).all() else None

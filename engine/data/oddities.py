"""Warning of tables that can be read, but are unlikely to be what was meant."""

import itertools

import numpy as np

from ..model.schema import FileSource, InlineSource
from ..support.errors import Location, Warnings
from .symbols import Symbols
from .tables import Table
from .values import as_number

_SAMPLE = 20  # records


def warn_of_oddities(tables: list[Table], symbols: Symbols, warnings: Warnings) -> None:
    for _, parts in itertools.groupby(tables, lambda table: id(table.guesses.whole)):
        if lacking := [table.origin for table in parts if table.origin.left_out]:
            text = f"{sum(len(each.left_out) for each in lacking):,} row(s) like this lack an id, and give no fact"
            warnings.add(text, Location(lacking[0].file, lacking[0].left_out[0]))
    filled = {id(table.guesses.whole) for table in tables if len(table.facts) or table.origin.left_out}
    for table in (each for each in tables if not isinstance(each.source, InlineSource)):
        source, predicate = table.guesses.whole, table.predicate
        if isinstance(source, FileSource) and id(source) not in filled:
            text = f"this holds no rows, so it gives {predicate.name} no {table.guesses.partition}"
            warnings.add(text, Location(str(source.path)))
        if example := _value_read_as_id(table, symbols):
            text = f"the last column looks like values, such as {example}, but is read as ids"
            why = f"{predicate.name} has {predicate.arity} argument(s)"
            warnings.add(f"{text}, since {why}; is a column missing?", Location(table.origin.file))


def _value_read_as_id(table: Table, symbols: Symbols) -> str | None:
    if table.origin.has_values or table.predicate.types[-1].is_numeric:
        return None
    texts = list(map(symbols.text, table.facts.spellings[-1, :_SAMPLE].tolist()))
    numbers = np.array(list(map(as_number, texts)))
    is_fraction = (numbers > 0) & (numbers < 1)
    return texts[is_fraction.argmax()] if is_fraction.any() and ((numbers >= 0) & (numbers <= 1)).all() else None

"""The index of a pandas table, wherever that table is kept. A named one gives the leading arguments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..model.schema import ColumnSource, FileSource, Predicate
from ..support.errors import Location, Warnings
from .values import could_be_values

SAMPLE = 100  # cells
_UNNAMED = "__index_level_"


@dataclass(frozen=True)
class PandasIndex:
    named: tuple[int, ...]  # the places of the columns that hold its named levels
    others: tuple[int, ...]  # those of the columns that are no part of it
    counter: tuple[str, range] | None = None  # a named index of evenly spaced numbers, which is in no column


def index_in(metadata: Mapping[str, Any], names: Sequence[str]) -> PandasIndex:
    """From the metadata that pandas gives an Arrow table or a Parquet file."""
    levels, counter = metadata.get("index_columns", ()), None
    for level in (each for each in levels if isinstance(each, dict)):
        if level.get("name") is not None and str(level["name"]) not in names:
            counter = str(level["name"]), range(level["start"], level["stop"], level["step"])
    stored = [at for at, name in enumerate(names) if not name.startswith(_UNNAMED)]
    named = tuple(at for level in levels for at in stored if names[at] == level)
    return PandasIndex(named, tuple(at for at in stored if at not in named), counter)


def leads(
    index: Sequence[str],
    others: int,
    last: Sequence[object],
    source: FileSource | ColumnSource,
    predicate: Predicate,
    warnings: Warnings,
) -> bool:
    """Whether a named index is read. It only names the rows if the other columns fit, and with it they would not.

    `last` has some cells of the last column.
    """
    file = source.name if isinstance(source, ColumnSource) else str(source.path)
    width, are_numbers = len(index) + others, not any(isinstance(each, str) for each in last)
    # Whole numbers above 1 may be ids or ratings. They are taken for values, whose refusal names both keys.
    if predicate.takes(others) and width > predicate.arity + (are_numbers or could_be_values(last)):
        text = f"the index {', '.join(map(repr, index))} is left out, since the other columns fit {predicate.name}"
        warnings.add(f'{text}; to choose, give "columns"', Location(file))
        return False
    return True

"""A batch of a table's records, as the readers give it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.schema import Predicate
from ..support.arrays import Array
from ..support.errors import InputError, Location
from .texts import Texts


@dataclass(frozen=True)
class Heading:
    """What a table says of the columns that were read."""

    names: tuple[str, ...] = ()
    integers: tuple[int, ...] = ()  # the places of those that it stores as integers


@dataclass(frozen=True)
class Cells:
    file: str
    columns: Sequence[Texts]
    lines: Array
    values: Array | None = None  # the value column, if it came as numbers and so is not among the columns
    heading: Heading = Heading()


class WholeTable(Predicate):
    """Asks a reader for all columns as texts, blank where a cell is absent. Its source's `columns` mark the header."""


def wrong_width(found: int, predicate: Predicate, location: Location, earlier: int | None = None) -> InputError:
    cause = f"this row has {found} column{'s' * (found != 1)}"
    if earlier is not None:
        cause += f", and the first row has {earlier}"
    fix = f"give {predicate.name} its {predicate.arity} argument(s), separated by tabs, and a value on all rows or none"
    if isinstance(predicate, WholeTable):
        fix = "give each row a cell for each column, and put a cell that holds the separator in quotes"
    return InputError(cause, location, fix)


def empty_cell(place: int, location: Location) -> InputError:
    return InputError(f"column {place + 1} is empty or NaN", location, "fill it in, or remove the row")


def from_records(records: Sequence[Sequence[str]], lines: Sequence[int], file: str, predicate: Predicate) -> Cells:
    """Records that are all of one width."""
    if not predicate.takes(len(records[0])):
        raise wrong_width(len(records[0]), predicate, Location(file, lines[0]))
    return Cells(file, list(map(Texts.of, zip(*records))), np.array(lines))

"""A batch of a table's records, as the readers give it."""

from collections.abc import Sequence
from dataclasses import dataclass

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

    def location(self, record: int) -> Location:
        return Location(self.file, int(self.lines[record]))

    def take(self, records: Array) -> "Cells":
        values = None if self.values is None else self.values[records]
        return Cells(
            self.file, [each.take(records) for each in self.columns], self.lines[records], values, self.heading
        )


class WholeTable(Predicate):
    """Asks a reader for all columns as texts, blank where a cell is absent. Its source's `columns` mark the header."""


def wrong_width(found: int, predicate: Predicate, location: Location, earlier: int | None = None) -> InputError:
    cause = f"this row has {found} column{'s' * (found != 1)}"
    if earlier is not None:
        cause += f", and the table has {earlier}"
    fix = f"give {predicate.name} its {predicate.arity} argument(s), separated by tabs, and a value on all rows or none"
    if isinstance(predicate, WholeTable):
        fix = "give each row a cell for each column, and put a cell that holds the separator in quotes"
    return InputError(cause, location, fix)

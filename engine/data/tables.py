"""From the batches of one table to its facts, with the place that each came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.schema import ArgumentType, Predicate, Source
from ..support.arrays import Array, ranges
from ..support.errors import InputError, Location, raise_together
from ..support.threads import consume
from .cells import Cells, Heading
from .facts import Facts, joined_values
from .guesses import Guesses
from .ids import are_missing, id_texts
from .numbers import NumberColumn
from .sources import batches_of
from .symbols import Symbols, WrongType
from .texts import Texts
from .values import ValueReader


@dataclass(frozen=True)
class Origin:
    file: str
    lines: list[Array | range]  # by batch
    heading: Heading
    has_values: bool
    left_out: Sequence[int]  # the lines of the rows that lack an id

    def __len__(self) -> int:
        return sum(map(len, self.lines))

    def location(self, record: int) -> Location:
        for lines in self.lines:
            if record < len(lines):
                return Location(self.file, int(lines[record]))
            record -= len(lines)
        raise IndexError(record)


@dataclass
class Table:
    """One file, or one run of records, as it was read."""

    source: Source
    predicate: Predicate
    guesses: Guesses
    facts: Facts
    origin: Origin

    @property
    def heading(self) -> Heading:
        """Without the name of a column of ratings, since that does not suit values from 0 to 1."""
        heading, is_scaled = self.origin.heading, getattr(self.source, "scale", None)
        return Heading(heading.names[: self.predicate.arity], heading.integers) if is_scaled else heading


def read_table(
    source: Source, predicate: Predicate, guesses: Guesses, symbols: Symbols, note: Callable[[Cells], Cells]
) -> Table:
    """Each batch goes through `note`."""
    scale, decimal = getattr(source, "scale", None), getattr(source, "decimal", None)
    reader = ValueReader(predicate, float(guesses.partition != "targets"), scale, decimal)
    table = _Batches(predicate, reader, decimal, symbols)
    consume(table.add, map(note, batches_of(source, predicate, guesses)))
    origin = Origin(table.file, table.lines, table.heading, table.has_values, table.left_out)
    if not decimal and any("," in each.shown for each in (reader.column, *table.doubles.values())):
        guesses.add('read with decimal commas. To say otherwise, give "decimal"', Location(table.file))
    return Table(source, predicate, guesses, table.facts(origin), origin)


class _Batches:
    def __init__(self, predicate: Predicate, reader: ValueReader, decimal: str | None, symbols: Symbols) -> None:
        self._predicate, self._reader, self._symbols = predicate, reader, symbols
        places = [at for at, kind in enumerate(predicate.types) if kind is ArgumentType.DOUBLE]
        self.doubles, self.left_out = {at: NumberColumn(decimal, None) for at in places}, list[int]()
        # Stored checkpoints rely on constants being numbered column by column, so the later columns must wait.
        self._own_symbols = [symbols, *(Symbols() for _ in range(1, predicate.arity))]
        self._ids: list[list[Array]] = [[] for _ in range(predicate.arity)]
        self._values: list[Array] = []
        self.file, self.lines, self.heading, self.has_values = "", list[Array | range](), Heading(), False

    def add(self, cells: Cells) -> None:
        self.file, is_missing = cells.file, np.any([are_missing(each) for each in cells.columns[: len(self._ids)]], 0)
        if is_missing.any():
            self.left_out += cells.lines[is_missing].tolist()
            if not len((cells := cells.take(~is_missing)).lines):
                return
        for at, (ids, symbols) in enumerate(zip(self._ids, self._own_symbols)):
            ids.append(symbols.intern(self._with_points(cells, at) if at in self.doubles else cells.columns[at]))
        self._values.append(self._reader.read(cells))
        self.heading, self.has_values = cells.heading, len(cells.columns) > len(self._ids) or cells.values is not None
        span = range(cells.lines[0], cells.lines[-1] + 1)
        self.lines.append(span if len(span) == len(cells.lines) and (np.diff(cells.lines) == 1).all() else cells.lines)

    def _with_points(self, cells: Cells, at: int) -> Texts:
        """A column of numbers keeps its spellings, unless they have commas. A cell that is none is refused later."""
        numbers = self.doubles[at].read(column := cells.columns[at], cells.location)
        has_commas = (column.buffer[ranges(column.starts, column.ends)] == ord(",")).any()
        is_respelt = np.isfinite(numbers).all() and (has_commas or (numbers != column.numbers()[0]).any())
        return id_texts(numbers) if is_respelt else column

    def facts(self, origin: Origin) -> Facts:
        keys = spellings = self._spellings(len(origin))
        errors = []
        for column, kind in enumerate(self._predicate.types):
            try:
                if (typed := self._symbols.typed(written := spellings[column], kind)) is not written:
                    keys = keys.copy() if keys is spellings else keys
                    keys[column] = typed
            except WrongType as wrong:
                cause = f"argument {column + 1} of {self._predicate.name} is {wrong.text!r}, which is no {kind.value}"
                errors.append(InputError(cause, origin.location(wrong.record), "correct it, or declare another type"))
        raise_together(errors + self._reader.errors())
        is_respelt = keys is not spellings and not np.array_equal(keys, spellings)
        return Facts(keys, spellings if is_respelt else keys, joined_values(self._values))

    def _spellings(self, count: int) -> Array:
        spellings = np.empty((self._predicate.arity, count), np.int32)
        for column, batches, own in zip(spellings, self._ids, self._own_symbols):
            final, stop = None if own is self._symbols else self._symbols.intern(own.all_texts()), count
            while batches:
                ids = batches.pop()
                column[stop - len(ids) : stop], stop = ids if final is None else final.take(ids), stop - len(ids)
        self._own_symbols.clear()
        return spellings

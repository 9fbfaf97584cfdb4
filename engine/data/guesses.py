"""What a reader has guessed about a file. Some guesses are settled only when the rest of the data is known."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..support.arrays import Array, chunks
from ..support.errors import Location, Warnings
from ..support.lazy import cached
from .symbols import Symbols


@dataclass(frozen=True, eq=False)
class Row:
    """A table's first row, while it may be a header."""

    cells: tuple[str, ...]  # without a value
    is_dropped: bool
    predicate: str
    partition: str
    whole: object  # the source of which the table is a part


class Evidence:
    """How often each text stands in the model's facts and rules."""

    def __init__(
        self,
        symbols: Symbols,
        keys: Iterable[Array],
        targets: Iterable[Array],
        constants: Callable[[], Iterable[str]],
        rows: Sequence[Row],
        names: Iterable[str],
    ) -> None:
        """`keys` are those of all facts, and `targets` those among them that are targets. `rows` are in doubt."""
        self._symbols, self._keys, self._targets, self._constants = symbols, keys, targets, constants
        self._names = {name.casefold() for name in names}
        self._in_doubt = Counter(cell for row in rows if not row.is_dropped for cell in row.cells)
        self._rows: dict[tuple[str, ...], list[Row]] = {}
        for row in rows:
            self._rows.setdefault(row.cells, []).append(row)

    def counts(self, texts: Sequence[str]) -> Array:
        """A constant of a rule counts once."""
        return self._in_facts[self._symbols.find(texts)] + np.array([each in self._in_rules for each in texts], int)

    def ids_among(self, row: Row) -> list[str]:
        """Its cells that stand somewhere else than in first rows."""
        return [cell for cell, count in zip(row.cells, self.counts(row.cells)) if count > self._in_doubt[cell]]

    def names_columns(self, row: Row) -> bool:
        """Whether all its cells are names that other tables have for their columns."""
        return all(cell.casefold() in self._names for cell in row.cells)

    def twins_of(self, row: Row) -> Iterator[Row]:
        return (each for each in self._rows[row.cells] if each is not row)

    def are_in_targets(self, texts: Sequence[str]) -> bool:
        return bool(self._in_targets[self._symbols.find(texts)].all())

    @cached
    def _in_facts(self) -> Array:
        return self._counted(self._keys)

    @cached
    def _in_targets(self) -> Array:
        return self._counted(self._targets)

    def _counted(self, tables: Iterable[Array]) -> Array:
        counts = np.zeros(len(self._symbols) + 1, np.int64)  # the last is for a text that is no constant
        for column in (column for keys in tables for column in keys):
            for part in chunks(len(column)):
                np.add.at(counts, column[part], 1)
        return counts

    @cached
    def _in_rules(self) -> set[str]:
        return set(self._constants())


@dataclass(frozen=True)
class Verdict:
    warning: str = ""
    keys: Mapping[str, Any] = field(default_factory=dict)  # if there are any, the file is read again with them stated


class Doubt(Protocol):
    @property
    def location(self) -> Location: ...

    def settle(self, evidence: Evidence) -> Verdict: ...


class Guesses(Warnings):
    """The warnings about one file. They are held back, since the file may be read again in another way."""

    def __init__(self, partition: str = "", whole: object = None) -> None:
        super().__init__()
        self.partition, self.whole = partition, whole  # `whole` is the source that the file is, or is a part of
        self.doubts: list[Doubt] = []
        self.first_row: Row | None = None

    def add(self, text: str, location: Location | None = None) -> None:
        self.located.append((text, location))

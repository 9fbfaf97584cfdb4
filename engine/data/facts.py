"""The listed facts of one predicate, checked and without repeats."""

from collections.abc import Sequence

import numpy as np

from deltapsl.grammar.errors import MAX_REPORTED
from deltapsl.grammar.frozen import frozen
from deltapsl.grammar.printer import quote

from ..model.schema import Predicate
from ..support.arrays import Array
from ..support.errors import InputError, Location, Warnings, raise_together
from .cells import Cells
from .index import KeyIndex, first_sights
from .sources import read_source
from .symbols import Symbols, WrongType


@frozen
class Facts:
    keys: Array  # by argument, then record
    spellings: Array  # the same constants as they were written, such as 007 for 7
    values: Array

    @classmethod
    def none(cls, arity: int) -> "Facts":
        return cls(keys := np.empty((arity, 0), np.int32), keys, np.empty(0))

    def __len__(self) -> int:
        return len(self.values)

    def where(self, chosen: Array) -> "Facts":
        return self if chosen.all() else self.take(np.flatnonzero(chosen))

    def take(self, records: Array) -> "Facts":
        keys = self.keys.take(records, axis=1)
        spellings = keys if self.spellings is self.keys else self.spellings.take(records, axis=1)
        return Facts(keys, spellings, self.values[records])


def atom_text(name: str, key: Array, symbols: Symbols) -> str:
    return f"{name}({', '.join(quote(symbols.text(symbol)) for symbol in key.tolist())})"


def load_facts(
    predicate: Predicate, partitions: Sequence[str], phase: str, symbols: Symbols, warnings: Warnings
) -> list[Facts]:
    """The facts of each partition. An atom may be in only one of them."""
    parts: list[Facts] = []
    origins: list[tuple[int, str, Array]] = []
    errors: list[InputError] = []
    for number, partition in enumerate(partitions):
        for source in predicate.sources_of(partition, phase):
            try:
                for cells in read_source(source, predicate, warnings):
                    parts.append(_typed(cells, predicate, 0.0 if partition == "targets" else 1.0, symbols))
                    origins.append((number, cells.file, cells.lines))
            except InputError as error:
                errors.append(error)
    raise_together(errors)
    facts = joined_facts(parts, predicate.arity)
    partition_of = np.repeat(np.array([each[0] for each in origins], np.int8), [len(part) for part in parts])
    numbers = KeyIndex(predicate.arity).add(facts.keys)
    first = first_sights(numbers)
    if not first.all():
        earlier = np.flatnonzero(first)[numbers]
        disagrees = (partition_of != partition_of[earlier]) | (facts.values != facts.values[earlier])
        for record in np.flatnonzero(disagrees)[:MAX_REPORTED].tolist():
            atom, there = (
                atom_text(predicate.name, facts.keys[:, record], symbols),
                _origin(origins, earlier[record]),
            )
            if partition_of[record] != partition_of[earlier[record]]:
                cause = f"{atom} is a target here, and observed at {there}"
            else:
                cause = f"{atom} is {facts.values[record]:g} here, and {facts.values[earlier[record]]:g} at {there}"
            errors.append(InputError(cause, _origin(origins, record), "remove one of the two rows"))
        raise_together(errors)
    return [facts.where(first & (partition_of == number)) for number in range(len(partitions))]


def _origin(origins: list[tuple[int, str, Array]], record: int) -> Location:
    for _, file, lines in origins:
        if record < len(lines):
            return Location(file, int(lines[record]))
        record -= len(lines)
    raise IndexError(record)


def joined_facts(parts: list[Facts], arity: int) -> Facts:
    if len(parts) == 1:
        return parts[0]
    none = np.empty((arity, 0), np.int32)
    keys = np.hstack([none, *(part.keys for part in parts)])
    respelt = any(part.spellings is not part.keys for part in parts)
    spellings = np.hstack([part.spellings for part in parts]) if respelt else keys
    return Facts(keys, spellings, np.concatenate([np.empty(0), *(part.values for part in parts)]))


def _typed(cells: Cells, predicate: Predicate, default: float, symbols: Symbols) -> Facts:
    errors = []
    columns = range(predicate.arity)
    spellings = np.array([symbols.intern(cells.buffer, cells.starts[at], cells.ends[at]) for at in columns])
    keys = spellings.copy()
    for column, kind in enumerate(predicate.types):
        try:
            keys[column] = symbols.typed(spellings[column], kind)
        except WrongType as wrong:
            cause = f"argument {column + 1} of {predicate.name} is {wrong.text!r}, which is no {kind.value}"
            errors.append(InputError(cause, cells.location(wrong.record), "correct it, or declare another type"))
    if len(cells.starts) == predicate.arity and cells.values is None:
        values = np.full(len(cells.lines), default)
    else:
        values = cells.numbers(predicate.arity) if cells.values is None else cells.values.astype(np.float64)
        for record in np.flatnonzero(~((values >= 0) & (values <= 1)))[:MAX_REPORTED].tolist():
            written = cells.text(predicate.arity, record) if cells.values is None else str(values[record])
            cause = f"the value {written!r} is not a number from 0 to 1"
            fix = f"correct it; {predicate.name} has {predicate.arity} argument(s), and the next column is its value"
            errors.append(InputError(cause, cells.location(record), fix))
        values[values < 1e-300] = 0.0  # Soufflé cannot read subnormal numbers
    raise_together(errors)
    return Facts(keys, keys if np.array_equal(keys, spellings) else spellings, values)

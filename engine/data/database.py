"""The data of one phase: observations, and the unknown atoms with their numbers."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..model.schema import ArgumentType, Predicate
from ..support.arrays import Array, untouched_zeros
from ..support.errors import Warnings
from ..support.limits import Limits
from .cells import Heading
from .facts import Facts, atom_text
from .index import KeyIndex, index_of
from .inverted import mask_of
from .loading import Loader
from .symbols import Symbols

if TYPE_CHECKING:
    from ..support.scratch import Scratch


@dataclass
class Unknowns:
    """The targets of a predicate, then its open-world atoms in the order that they were created."""

    targets: Facts
    ids: Array  # each atom's place in the vector of all unknowns

    @cached_property
    def index(self) -> KeyIndex:
        return index_of(self.targets.keys)

    @property
    def keys(self) -> Array:
        return self.targets.keys if len(self.ids) == len(self.targets) else self.index.keys[:, : len(self.ids)]

    def spellings_in(self, part: slice) -> Array:
        """Some atoms' constants, as they were written."""
        written = self.targets.spellings[:, part]
        return np.hstack([written, self.keys[:, part][:, written.shape[1] :]])


@dataclass
class Database:
    predicates: Mapping[str, Predicate]
    phase: str
    symbols: Symbols = field(default_factory=Symbols)
    observed: dict[str, Facts] = field(default_factory=dict)
    unknown: dict[str, Unknowns] = field(default_factory=dict)  # open predicates only
    size: int = 0  # the number of ids. After edits, some may belong to no atom
    truths: dict[str, Facts] = field(default_factory=dict)  # those that have been read
    scratch: "Scratch | None" = None  # where the facts are, if not in memory
    headings: dict[str, list[Heading]] = field(default_factory=dict)  # of each predicate's tables, the targets' first

    @property
    def unknown_count(self) -> int:
        return sum(len(atoms.ids) for atoms in self.unknown.values())

    def is_in_use(self) -> Array:
        """Which ids belong to an atom."""
        return mask_of(np.concatenate([np.empty(0, int), *(atoms.ids for atoms in self.unknown.values())]), self.size)

    def page_out(self, scratch: "Scratch") -> None:
        self.scratch = scratch
        for name in self.observed:
            self.observed[name] = self.observed[name].kept_by(scratch.stored)
        for atoms in self.unknown.values():
            atoms.targets, atoms.ids = atoms.targets.kept_by(scratch.stored), scratch.stored(atoms.ids)

    def for_grounding(self) -> "Database":
        """A copy to send to a worker."""
        return replace(self, truths={}, scratch=None)

    def snapshot(self) -> "Database":
        """A copy that gains no atoms when this one does."""
        return replace(self, unknown={name: copy.copy(atoms) for name, atoms in self.unknown.items()})

    def create(self, name: str, keys: Array) -> Array:
        """The ids of open-world atoms. Those that do not exist yet are created."""
        atoms = self.unknown[name]
        places = atoms.index.add(keys)
        atoms.ids = np.concatenate([atoms.ids, self.new_ids(len(atoms.index) - len(atoms.ids))])
        return atoms.ids[places]

    def new_ids(self, count: int) -> Array:
        self.size += count
        return np.arange(self.size - count, self.size, dtype=np.int32)

    def listed_values(self) -> Array:
        values = untouched_zeros(self.size)
        for atoms in self.unknown.values():
            if atoms.targets.values.any():
                values[atoms.ids[: len(atoms.targets)]] = atoms.targets.values
        return values

    def listed(self) -> list[tuple[str, Facts]]:
        """The observations and the targets, each with its predicate."""
        return [*self.observed.items(), *((name, atoms.targets) for name, atoms in self.unknown.items())]

    def loader(self, warnings: Warnings) -> Loader:
        """For more facts about the same things."""
        headings = (each for own in self.headings.values() for each in own)
        return Loader(self.phase, self.symbols, warnings, (facts for _, facts in self.listed()), headings=headings)

    def constants_of(self, kind: ArgumentType) -> Array:
        """The constants of one type that observations and targets list."""
        seen = np.zeros(len(self.symbols), bool)
        for name, facts in self.listed():
            for column, column_kind in zip(facts.keys, self.predicates[name].types):
                if column_kind is kind:
                    seen[column] = True
        return np.flatnonzero(seen).astype(np.int32)

    def describe(self, atom: int) -> str:
        for name, atoms in self.unknown.items():  # `explain` describes many atoms, so a quick search comes first
            if (place := np.searchsorted(atoms.ids, atom)) < len(atoms.ids) and atoms.ids[place] == atom:
                return atom_text(name, atoms.keys[:, place], self.symbols)
        for name, atoms in self.unknown.items():  # edits leave the ids out of order
            if len(places := np.flatnonzero(atoms.ids == atom)):
                return atom_text(name, atoms.keys[:, places[0]], self.symbols)
        raise IndexError(atom)

    def truth(self, name: str, warnings: Warnings) -> Facts:
        if name not in self.truths:
            (loaded,) = self.loader(warnings).load([self.predicates[name]], ["truth"])
            (facts,), self.headings[name] = loaded.facts, self.headings.get(name, []) + loaded.headings
            self.truths[name] = facts.kept_by(self.scratch.stored) if self.scratch else facts
        return self.truths[name]


def load_database(
    predicates: Mapping[str, Predicate],
    phase: str,
    warnings: Warnings,
    constants: Callable[[str], Iterable[str]],
    symbols: Symbols | None = None,
    limits: Limits | None = None,
) -> Database:
    """`constants` gives those of a phase's rules. The constants that `symbols` has keep their ids."""
    database = Database(dict(predicates), phase, Symbols() if symbols is None else symbols)
    loader = Loader(phase, database.symbols, warnings, (), lambda: constants(phase), limits)
    for (name, predicate), loaded in zip(
        predicates.items(), loader.load([*predicates.values()], ["observations", "targets"])
    ):
        (database.observed[name], targets), database.headings[name] = loaded.facts, loaded.headings
        if predicate.is_open(phase):
            database.unknown[name] = Unknowns(targets, database.new_ids(len(targets)))
    return database

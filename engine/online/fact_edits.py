"""The facts of a model in memory, with rows added and removed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..data.facts import Facts, atom_text, joined_facts
from ..data.index import index_of
from ..data.inverted import mask_of
from ..data.loading import Loader
from ..data.symbols import Symbols
from ..model.schema import Predicate, Source
from ..support.arrays import Array
from ..support.errors import InputError, Warnings

Sources = tuple[Source, ...]


@dataclass(frozen=True)
class ListedFacts:
    """Those of one predicate. An edit gives new ones, so one that is refused changes nothing."""

    predicate: Predicate
    symbols: Symbols
    observed: Facts
    targets: Facts

    def with_rows(self, observations: Sources, targets: Sources, warnings: Warnings) -> "ListedFacts":
        """A row takes the place of any fact with its arguments."""
        observed, unknown = self._read({"observations": observations, "targets": targets}, warnings)
        return replace(
            self, observed=_edited(self.observed, observed, unknown), targets=_edited(self.targets, unknown, observed)
        )

    def without_rows(self, rows: Sources, warnings: Warnings) -> "ListedFacts":
        (gone,) = self._read({"observations": rows}, warnings)
        places = [_places(facts, gone) for facts in (self.observed, self.targets)]
        is_listed = mask_of(np.concatenate([each[each >= 0] for each in places]), len(gone))
        if not is_listed.all():
            atom = atom_text(self.predicate.name, gone.keys[:, is_listed.argmin()], self.symbols)
            raise InputError(f"{atom} is neither observed nor a target", fix="remove only facts that are listed")
        return replace(self, observed=self.observed.where(places[0] < 0), targets=self.targets.where(places[1] < 0))

    def _read(self, sources: Mapping[str, Sources], warnings: Warnings) -> list[Facts]:
        predicate = replace(self.predicate, sources={(partition, "all"): own for partition, own in sources.items()})
        return Loader("infer", self.symbols, warnings, (self.observed, self.targets)).facts(predicate, list(sources))


def _places(facts: Facts, rows: Facts) -> Array:
    """Each fact's place among a few rows, or -1."""
    places = np.full(len(facts), -1)
    near = np.flatnonzero(np.isin(facts.keys[0], rows.keys[0], kind="table")) if len(rows) else places[:0]
    places[near] = index_of(rows.keys).find(facts.keys[:, near])
    return places


def _edited(facts: Facts, added: Facts, removed: Facts) -> Facts:
    """A fact that is listed again keeps its place."""
    facts = facts.where(_places(facts, removed) < 0)
    if not len(added):
        return facts
    places = _places(facts, added)
    known = np.flatnonzero(places >= 0)
    values = facts.values.copy()
    values[known] = added.values[places[known]]
    return joined_facts(
        [replace(facts, values=values), added.where(~mask_of(places[known], len(added)))], len(facts.keys)
    )

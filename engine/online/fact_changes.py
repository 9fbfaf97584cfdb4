"""How the facts of two runs differ, and which unknown atoms carry over."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..data.database import Database, Unknowns
from ..data.facts import Facts
from ..data.groups import distinct
from ..data.index import index_of, places_among
from ..data.inverted import mask_of
from ..datalog.views import Views
from ..support.arrays import Array
from .grounded import Remembered


@dataclass(frozen=True)
class FactChanges:
    """The keys of one predicate's facts."""

    added: Array
    removed: Array
    revalued: Array

    def __add__(self, other: "FactChanges") -> "FactChanges":
        return FactChanges(*map(np.hstack, zip(vars(self).values(), vars(other).values())))

    @property
    def keys(self) -> Array:
        return np.hstack([self.added, self.removed, self.revalued])

    def counts(self) -> dict[str, int]:
        """A fact that went from one partition to the other counts as changed."""
        added, removed, revalued = (each.shape[1] for each in (self.added, self.removed, self.revalued))
        moved = added + removed - distinct(np.hstack([self.added, self.removed])).shape[1]
        return {"added": added - moved, "removed": removed - moved, "changed": revalued + moved}


@dataclass(frozen=True)
class Carried:
    before: Database  # the earlier facts, under today's names
    after: Database  # today's facts. An atom that was there before has kept its id
    changes: dict[str, FactChanges]
    dropped: dict[str, Array]  # the keys of open-world atoms that have a constant which is gone


def carry_over(earlier: Remembered, views: Views, signatures: Mapping[str, str]) -> Carried:
    """The views' database must have the earlier symbols, and no open-world atoms yet. It stays as it is."""
    database = views.database
    before = replace(database, observed={}, unknown={}, size=len(earlier.x))
    after = replace(before, observed=database.observed, unknown={})
    changes, dropped = {}, {}
    for name, observed in database.observed.items():
        nothing = Facts.none(len(observed.keys))
        before.observed[name] = earlier.observed.get(signatures[name], nothing)
        changes[name], _ = _compared(before.observed[name], observed)
        if name in database.unknown:
            old = before.unknown[name] = earlier.unknown.get(signatures[name], Unknowns(nothing, np.empty(0, np.int32)))
            targets = database.unknown[name].targets
            of_targets, places = _compared(old.targets, targets)
            changes[name] += of_targets
            ids = np.append(old.ids, np.int32(0))[places]
            ids[places < 0] = after.new_ids(of_targets.added.shape[1])
            after.unknown[name], dropped[name] = _with_created(name, Unknowns(targets, ids), old, changes[name], views)
    return Carried(before, after, changes, dropped)


def _compared(old: Facts, new: Facts) -> tuple[FactChanges, Array]:
    """Also gives each new fact's place among the old ones, or -1."""
    if old is new:
        return FactChanges(*[new.keys[:, :0]] * 3), np.arange(len(new))
    places = places_among(old.keys, new.keys)
    is_kept = mask_of(places, len(old) + 1)[:-1]
    is_revalued = (places >= 0) & (np.append(old.values, 0.0)[places] != new.values)
    chosen = (new.keys, places < 0), (old.keys, ~is_kept), (new.keys, is_revalued)
    return FactChanges(*(keys[:, np.flatnonzero(mask)] for keys, mask in chosen)), places


def _with_created(
    name: str, atoms: Unknowns, old: Unknowns, changes: FactChanges, views: Views
) -> tuple[Unknowns, Array]:
    """The targets, and the open-world atoms that still are such. Also gives the keys of those that cannot be."""
    keys, ids = old.keys[:, len(old.targets) :], old.ids[len(old.targets) :]
    if not len(ids):
        return old if old.targets is atoms.targets else atoms, keys
    exists = np.ones(len(ids), bool)
    for column, kind in zip(keys, views.database.predicates[name].types):
        exists &= mask_of(views.domain(kind).keys[0], len(views.database.symbols))[column]
    stays = exists & (index_of(changes.added).find(keys) < 0)
    if old.targets is atoms.targets and stays.all():
        return old, keys[:, :0]
    atoms.index.add(keys[:, stays])
    atoms.ids = np.concatenate([atoms.ids, ids[stays]])
    return atoms, keys[:, ~exists]

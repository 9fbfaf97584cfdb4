"""The rank of each true atom among its rivals: the atoms that differ from it in some arguments, and are not true."""

from dataclasses import dataclass, replace

import numpy as np

from ..data.database import Database
from ..data.index import KeyIndex
from ..support.arrays import Array, in_order
from .truth import Cases, Truth

_TIE = 1e-6


@dataclass(frozen=True, eq=False)
class Rivals:
    true: Cases  # with their values
    groups: Array  # of the true atoms; a group shares the other arguments
    rival_atoms: Array
    rival_values: Array
    rival_groups: Array
    unraised: Array  # by group, its open-world rivals that have the value 0 and are not listed above

    def where(self, chosen: Array) -> "Rivals":
        return replace(self, true=self.true.where(chosen), groups=self.groups[chosen])

    def ranks(self) -> Cases:
        """Tied atoms share their mean rank."""
        # Complex numbers sort by their real part first.
        ordered, values = np.sort(self.rival_groups + 1j * self.rival_values), self.true.predicted
        low, high, end = (
            np.searchsorted(ordered, self.groups + 1j * each) for each in (values - _TIE, values + _TIE, 2.0)
        )
        ties = high - low + self.unraised[self.groups] * (values <= _TIE)
        return Cases(self.true.keys, 1 + end - high + ties / 2, self.true.truth, self.true.atoms)


def rivals_of(truth: Truth, is_true: Array, columns: list[int], x: Array, database: Database) -> Rivals:
    values, shown = truth.values(x)
    asked, places = truth.facts.where(is_true), truth.places[is_true]
    shown[places[places >= 0]] = False
    index = KeyIndex(len(asked.keys) - len(columns))
    groups = index.add(np.delete(asked.keys, columns, axis=0))
    rival_groups = index.find(np.delete(truth.keys, columns, axis=0))
    is_rival, unraised = shown & (rival_groups >= 0), np.zeros(len(index))
    if truth.open_world:
        observed = index.find(np.delete(truth.observed.keys, columns, axis=0))
        taken = np.concatenate([groups, rival_groups[is_rival], observed[observed >= 0]])
        candidates = np.prod([float(_constant_count(truth, column, database)) for column in columns])
        unraised = (candidates - np.bincount(taken, minlength=len(index))).clip(min=0)
    true = Cases(asked.keys, np.append(values, 0.0)[places], asked.values, np.append(truth.ids, -1)[places])
    return Rivals(true, groups, truth.ids[is_rival], values[is_rival], rival_groups[is_rival], unraised)


def _constant_count(truth: Truth, column: int, database: Database) -> int:
    listed = database.constants_of(database.predicates[truth.name].types[column])
    return len(in_order(np.concatenate([listed, truth.facts.keys[column]])))

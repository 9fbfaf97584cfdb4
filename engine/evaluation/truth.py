"""One predicate's labels: its truth facts, and the false atoms that they imply. Learning and scoring share them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.database import Database
from ..data.facts import atom_text
from ..data.groups import distinct, places_of
from ..data.near_matches import warn_of_near_truth
from ..support.arrays import Array
from ..support.errors import Warnings
from .evaluators import Evaluator


@dataclass(frozen=True, eq=False)
class Cases:
    """What a metric counts: labelled atoms, or for a category or a rank the true ones."""

    keys: Array
    predicted: Array  # a value; or whether the category is the best; or a rank
    truth: Array
    atoms: Array  # each one's id, or -1 if it is observed or was never created

    def __len__(self) -> int:
        return len(self.truth)

    def where(self, chosen: Array) -> "Cases":
        return Cases(self.keys.compress(chosen, axis=1), self.predicted[chosen], self.truth[chosen], self.atoms[chosen])


def joined_cases(parts: list[Cases]) -> Cases:
    columns = zip(*((each.keys, each.predicted, each.truth, each.atoms) for each in parts))
    return parts[0] if len(parts) == 1 else Cases(*(np.concatenate(each, axis=-1) for each in columns))


class Truth:
    def __init__(self, name: str, database: Database, warnings: Warnings) -> None:
        self.name, self.facts = name, database.truth(name, warnings)
        self.open_world = database.predicates[name].open_world
        self.observed, self.unknown = database.observed[name], database.unknown.get(name)
        self.observed_at = places_of(self.facts.keys, self.observed.keys)
        self._places = (-1, np.full(len(self.facts), -1))
        self.unmatched = int(np.count_nonzero((self.places < 0) & (self.observed_at < 0))) * (not self.open_world)
        if self.unmatched:
            first = self.facts.keys[:, ((self.places < 0) & (self.observed_at < 0)).argmax()]
            example = atom_text(name, first, database.symbols)
            warnings.add(f"{self.unmatched:,} truth row(s) of {name} match no atom, such as {example}")
            warn_of_near_truth(name, self.facts, database, warnings)

    @property
    def ids(self) -> Array:
        """Of the unknown atoms."""
        return self.unknown.ids if self.unknown else np.empty(0, np.int32)

    @property
    def keys(self) -> Array:
        return self.unknown.keys if self.unknown else self.observed.keys[:, :0]

    @property
    def places(self) -> Array:
        """Each fact's place among the unknown atoms, or -1."""
        if self.unknown and self._places[0] != len(self.ids):
            self._places = len(self.ids), places_of(self.facts.keys, self.keys)
        return self._places[1]

    @property
    def is_scored(self) -> Array:
        """Which facts are of an unknown atom. In an open world, that need not have been created."""
        return self.observed_at < 0 if self.open_world else self.places >= 0

    @cached_property
    def is_all_true(self) -> bool:
        return bool((self.facts.values == 1).all())

    @cached_property
    def is_crisp(self) -> bool:
        return bool(((self.facts.values == 0) | (self.facts.values == 1)).all())

    def values(self, x: Array) -> tuple[Array, Array]:
        """The unknown atoms' values, and which of them a result shows: the targets, and the others above 0."""
        values = x[self.ids].round(15)  # as in a file, so that a written result scores the same
        return values, (values > 0) | (np.arange(len(values)) < (len(self.unknown.targets) if self.unknown else 0))

    def is_closed(self, evaluator: Evaluator) -> bool:
        """Whether all atoms that it does not list are false. With no false label, saying yes to all would be best."""
        return evaluator.close_truth or (evaluator.may_imply and self.is_all_true and not evaluator.categories)

    def implied_false(self, evaluator: Evaluator) -> Array:
        """Which unknown atoms have no truth fact, and count as false."""
        if self.is_closed(evaluator):
            is_false = np.ones(len(self.ids), bool)
        elif self._has_categories(evaluator):
            true_keys = self.facts.keys[:, self.facts.values == 1]
            entities, labelled = (np.delete(each, evaluator.categories, axis=0) for each in (self.keys, true_keys))
            is_false = places_of(entities, distinct(labelled)) >= 0
        else:
            return np.zeros(len(self.ids), bool)
        is_false[self.places[self.places >= 0]] = False
        return is_false

    def say_what_is_implied(self, evaluator: Evaluator, warnings: Warnings) -> None:
        is_plain = evaluator.close_truth or evaluator.compares_rivals or not evaluator.may_imply
        if not is_plain and self.is_all_true and (self.open_world or self.implied_false(evaluator).any()):
            others = "each labelled entity's other categories" if evaluator.categories else "its other atoms"
            fix = "to leave them unlabelled, list some atoms with 0, or set eval.closetruth to false"
            warnings.add(f"the truth of {self.name} lists only true atoms, so {others} count as false; {fix}")

    def labelled(self, evaluator: Evaluator, x: Array) -> Cases:
        values, shown = self.values(x)
        facts = self.facts.where(self.is_scored)
        places = self.places[self.is_scored]
        parts = [Cases(facts.keys, np.append(values, 0.0)[places], facts.values, np.append(self.ids, -1)[places])]
        if evaluator.include_observed:
            facts, places = self.facts.where(self.observed_at >= 0), self.observed_at[self.observed_at >= 0]
            parts.append(Cases(facts.keys, self.observed.values[places], facts.values, np.full(len(facts), -1)))
        if (is_false := shown & self.implied_false(evaluator)).any():
            parts.append(Cases(self.keys, values, np.zeros(len(values)), self.ids).where(is_false))
        return joined_cases(parts)

    def _has_categories(self, evaluator: Evaluator) -> bool:
        is_implied = evaluator.compares_rivals or (evaluator.may_imply and self.is_all_true)
        return is_implied and bool(evaluator.categories)

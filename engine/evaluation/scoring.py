"""Running evaluators on values and their labels."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..data.database import Database
from ..data.groups import places_of
from ..support.arrays import Array, padded
from ..support.errors import Warnings
from . import metrics
from .evaluators import AUC, CATEGORICAL, DISCRETE, MRR, Evaluator
from .rivals import Rivals, rivals_of
from .truth import Cases, Truth, joined_cases

Chooser = Callable[[str, Array], Array]  # from a predicate and some keys, which of them count


def metrics_of(evaluator: Evaluator, cases: Cases) -> dict[str, float]:
    if evaluator.name == CATEGORICAL:
        return metrics.of_hits(cases.predicted)
    if evaluator.name == MRR:
        return metrics.of_ranks(cases.predicted, evaluator.cutoffs)
    if evaluator.name == DISCRETE:
        return metrics.discrete(cases.predicted, cases.truth, evaluator.threshold)
    if evaluator.name == AUC:
        return metrics.ranking(cases.predicted, cases.truth, evaluator.threshold)
    return metrics.continuous(cases.predicted, cases.truth)


def merit_of(evaluators: Sequence[Evaluator], cases: Sequence[Cases]) -> float:
    """The metric that learning raises: an error is negated. Several are averaged by their cases."""
    values = [metrics_of(each, own)[each.representative] for each, own in zip(evaluators, cases)]
    shares = np.array([len(each) or 1 for each in cases])
    return evaluators[0].sign * float(np.dot(values, shares / shares.sum()))


def is_positive(evaluator: Evaluator, truth: Array) -> Array:
    """The classes, as LINQS PSL's evaluators draw the line."""
    return truth > evaluator.threshold if evaluator.name == AUC else truth >= evaluator.threshold


class Scorer:
    """Evaluators on predicates without truth in this phase are left out."""

    def __init__(self, evaluators: Sequence[Evaluator], database: Database, warnings: Warnings) -> None:
        self.database = database
        names = dict.fromkeys(each.predicate for each in evaluators)
        self.truths = {name: Truth(name, database, warnings) for name in names}
        self.evaluators = [each for each in evaluators if len(self.truths[each.predicate].facts)]
        self.chooser: Chooser | None = None
        for each in self.evaluators:
            self.truths[each.predicate].say_what_is_implied(each, warnings)

    def within(self, chooser: Chooser) -> "Scorer":
        other = copy.copy(self)
        other.chooser = chooser
        return other

    @property
    def primaries(self) -> list[Evaluator]:
        return [each for each in self.evaluators if each.primary] or self.evaluators[:1]

    @property
    def leading(self) -> list[Evaluator]:
        """One for each predicate: its primary evaluator, or else its first."""
        return list({each.predicate: each for each in [*self.primaries, *self.evaluators][::-1]}.values())[::-1]

    def primary(self, x: Array) -> float:
        return merit_of(self.primaries, [self.cases(each, x) for each in self.primaries])

    def all(self, x: Array) -> list[dict[str, Any]]:
        return [self._score(each, x) for each in self.evaluators]

    def cases(self, evaluator: Evaluator, x: Array) -> Cases:
        if evaluator.name == CATEGORICAL:
            return self._chosen(evaluator, self._hits(evaluator, x))
        if evaluator.name == MRR:
            return joined_cases([each.ranks() for each in self.rivals(evaluator, x)])
        return self.labelled(evaluator, x)

    def labelled(self, evaluator: Evaluator, x: Array) -> Cases:
        """The labelled atoms, with their values."""
        truth = self.truths[evaluator.predicate]
        return self._chosen(evaluator, truth.labelled(evaluator, padded(x, self.database.size)))

    def rivals(self, evaluator: Evaluator, x: Array) -> list[Rivals]:
        """For the category, or for each ranked argument."""
        x, truth = padded(x, self.database.size), self.truths[evaluator.predicate]
        is_true = truth.is_scored & (
            truth.facts.values >= (1 if evaluator.name == CATEGORICAL else evaluator.threshold)
        )
        ways = [[each] for each in evaluator.ranked_columns] or [evaluator.category_columns]
        found = [rivals_of(truth, is_true, columns, x, self.database) for columns in ways]
        return [each.where(self.chooser(truth.name, each.true.keys)) for each in found] if self.chooser else found

    def _chosen(self, evaluator: Evaluator, cases: Cases) -> Cases:
        return cases.where(self.chooser(evaluator.predicate, cases.keys)) if self.chooser else cases

    def _hits(self, evaluator: Evaluator, x: Array) -> Cases:
        truth = self.truths[evaluator.predicate]
        values, shown = truth.values(padded(x, self.database.size))
        keys, values = truth.keys[:, shown], values[shown]
        if evaluator.include_observed:
            keys, values = np.hstack([keys, truth.observed.keys]), np.concatenate([values, truth.observed.values])
        best = keys[:, metrics.winners(keys, values, evaluator.category_columns, self.database.symbols)]
        true = truth.facts.where(is_true := truth.facts.values == 1)
        atoms = np.append(truth.ids, -1)[truth.places[is_true]]
        return Cases(true.keys, places_of(true.keys, best) >= 0, true.values, atoms)

    def _score(self, evaluator: Evaluator, x: Array) -> dict[str, Any]:
        found = metrics_of(evaluator, cases := self.cases(evaluator, x))
        return {
            "predicate": evaluator.predicate,
            "evaluator": evaluator.name,
            "primary": evaluator.primary,
            "metric": evaluator.representative,
            "value": found[evaluator.representative],
            "metrics": found,
            "scored": len(cases),
            "unmatched_truth": self.truths[evaluator.predicate].unmatched,
        }

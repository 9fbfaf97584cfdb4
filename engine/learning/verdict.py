"""Whether the learned weights beat the written ones by more than chance would give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtr

from ..evaluation.evaluators import Evaluator
from ..evaluation.scoring import merit_of
from ..evaluation.truth import Cases
from ..support.arrays import Array, in_order
from .folds import Part
from .labels import class_shares
from .split import Split

HELD_BACK, VALIDATION = "held-back labels", "validation data"

_TIE = 1e-9
_GROUPS = 24  # of entities, each of which the jackknife leaves out in turn
_WIN = 0.9  # the confidence in a gain that makes it a win
# With so many effective labels, further folds are spared unless the confidence lies between these.
_MANY_LABELS, _HOPELESS, _SURE = 300, 0.2, 0.998

Measure = Callable[[Sequence[Evaluator], Sequence[Cases]], float]  # higher is better


@dataclass(frozen=True)
class Gain:
    before: float
    after: float
    noise: float  # the standard error of the difference
    confidence: float  # that the true difference is above 0, by Student's t


@dataclass(frozen=True, eq=False)
class Verdict:
    judge: Split
    metric: Gain
    confidence: float  # of the metric's gain, or where that ties of the squared error's

    @property
    def is_win(self) -> bool:
        return self.confidence >= _WIN

    @property
    def is_settled(self) -> bool:
        return self.judge.labels.effective_count >= _MANY_LABELS and not _HOPELESS < self.confidence < _SURE

    def report(self, on: str, folds: int) -> dict[str, Any]:
        first = self.judge.scorer.primaries[0]
        return {
            "on": on,
            "folds": folds,
            "labels": len(self.judge.listed.atoms),
            "metric": first.representative,
            "before": first.sign * self.metric.before,
            "after": first.sign * self.metric.after,
            "noise": self.metric.noise,
            "kept": "learned" if self.is_win else "written",
        }


def verdict_of(judge: Split, entities: Part, written: Array, learned: Array) -> Verdict:
    """From the values under each."""
    scorer, both = judge.scorer, (written, learned)
    cases = [[scorer.cases(each, x) for each in scorer.primaries] for x in both]
    deciding = metric = _gain(merit_of, scorer.primaries, cases, entities)
    if abs(metric.after - metric.before) <= _TIE:
        cases = [[scorer.labelled(each, x) for each in scorer.leading] for x in both]
        deciding = _gain(_closeness, scorer.leading, cases, entities)
    return Verdict(judge, metric, deciding.confidence)


def _closeness(evaluators: Sequence[Evaluator], cases: Sequence[Cases]) -> float:
    errors = (
        class_shares(each, own.truth) @ np.square(own.predicted - own.truth) for each, own in zip(evaluators, cases)
    )
    return -float(sum(errors)) / max(1, sum(map(len, cases)))


def _gain(measure: Measure, evaluators: Sequence[Evaluator], sides: list[list[Cases]], entities: Part) -> Gain:
    before, after = (measure(evaluators, cases) for cases in sides)
    hashes = [[entities.hashes(each.predicate, own.keys) for each, own in zip(evaluators, cases)] for cases in sides]
    distinct = in_order(np.concatenate([*hashes[0], *hashes[1]]))
    count = min(_GROUPS, len(distinct))
    if count < 2 or abs(after - before) <= _TIE:
        return Gain(before, after, 0.0, 0.0)
    edges = distinct[len(distinct) * np.arange(1, count) // count]
    groups = [[np.searchsorted(edges, each, "right") for each in own] for own in hashes]
    without = [
        [measure(evaluators, [each.where(own != group) for each, own in zip(*side)]) for side in zip(sides, groups)]
        for group in range(count)
    ]
    noise = float(np.diff(without).std() * np.sqrt(count - 1))
    return Gain(before, after, noise, float(stdtr(count - 1, (after - before) / max(noise, _TIE))))

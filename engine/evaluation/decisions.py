"""How well values, probabilities and decisions match labels of two classes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.arrays import Array
from . import metrics
from .calibration import Curves, decided
from .scoring import Scorer

_BINS, _POINTS = 10, 200


@dataclass(frozen=True, eq=False)
class Classes:
    """One predicate's labelled unknowns."""

    values: Array
    probabilities: Array | None
    threshold: float | None
    is_true: Array

    def scores(self) -> dict[str, Any]:
        assert self.probabilities is not None
        guesses = {"probabilities": self.probabilities, "values": self.values, "base_rate": self.is_true.mean()}
        found: dict[str, Any] = {
            "log_loss": {name: metrics.log_loss(each, self.is_true) for name, each in guesses.items()}
        }
        if self.threshold is not None:
            found["metrics"] = metrics.discrete(1.0 * (self.values >= self.threshold), self.is_true, 0.5)
        return found

    def reliability(self, guesses: Array) -> Array:
        """For each tenth of the range that has guesses: their mean, and the share of them that are true."""
        bins = (guesses * _BINS).astype(int).clip(max=_BINS - 1)
        counts = np.bincount(bins)
        return np.array([np.bincount(bins, each)[counts > 0] for each in (guesses, self.is_true)]) / counts[counts > 0]

    def recall_and_precision(self) -> Array:
        _, hits, misses = metrics.curve(self.values, self.is_true)
        points = np.array([hits[1:] / hits[-1], hits[1:] / (hits + misses)[1:]])
        steps = np.floor(points[0] * _POINTS) + np.floor(points[1] * _POINTS) / (_POINTS + 1)
        return points[:, np.diff(steps, prepend=-1) != 0]


def classes_of(scorer: Scorer, x: Array, curves: Curves) -> dict[str, Classes]:
    return {
        name: Classes(values, own(values) if own else None, own.threshold if own else None, is_true)
        for name, (_, values, is_true) in decided(scorer, x).items()
        for own in [curves.get(name)]
    }


def calibration_report(curves: Curves, classes: Mapping[str, Classes]) -> list[dict[str, Any]]:
    return [
        {"predicate": name, "threshold": each.threshold, **(classes[name].scores() if name in classes else {})}
        for name, each in curves.items()
    ]

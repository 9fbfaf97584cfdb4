"""What a learner works on: weights to try, and a record of what came of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.progress import progress
from .loss import Distances

RANGE = 1e4  # a weight stays within this factor of the typical one


@dataclass
class Task:
    """Weights here are those of the learnable rules alone."""

    given: Array
    # The distances at the truth, those at the optimum, and how well that optimum fits the truth.
    solve: Callable[[Array], Array]
    # For each error of `supervised`: its mean, the number of labels, that fit, and the mean's gradient.
    errors: Mapping[str, Callable[[Array], Array]]
    judge: Callable[[Array], Array]  # the primary metric, higher being better; on validation data if there is any
    validates: bool
    seed: int
    steps: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.best = self.given
        self._merit = -np.inf
        positive = self.given[self.given > 0]
        self.typical = float(np.exp(np.log(positive).mean())) if len(positive) else 1.0
        # Steps multiply, so a weight of 0 starts a little above it and can come back.
        self.start = np.where(self.given > 0, self.given, self.typical / (100 if len(positive) else 1))
        logs = np.log(self.start)
        self.log_bounds = logs.min(initial=np.log(self.typical / RANGE)), logs.max(initial=np.log(self.typical * RANGE))

    def rescaled(self, weights: Array) -> Array:
        """The weights, scaled to the sum of the first ones. Scaling all of them does not change the optimum."""
        return weights * (self.start.sum() / weights.sum()) if weights.any() else weights

    def score(self, weights: Array) -> float:
        return float(self.judge(weights)[0])

    def record(self, weights: Array, **measures: float) -> None:
        self.steps.append({**measures, "weights": weights.tolist()})
        progress.update(step=len(self.steps))

    def measure(self, weights: Array) -> Distances:
        """One step on the distances."""
        solved = self.solve(weights)
        found = Distances(weights, *np.split(solved[:-1], 2))
        self._conclude(weights, loss=found.loss, fit=float(solved[-1]))
        return found

    def differentiate(self, error: str, weights: Array) -> tuple[float, float, Array]:
        """One step on an error of the values: its mean, the number of labels, and the mean's gradient."""
        (mean, count, fit), gradient = np.split(self.errors[error](weights), [3])
        self._conclude(weights, loss=float(mean), fit=float(fit))
        return float(mean), float(count), gradient

    def _conclude(self, weights: Array, **measures: float) -> None:
        """A lower loss can predict worse, so the weights kept are those that fit the truth best."""
        if self.validates:
            measures["validation"] = self.score(weights)
        self.record(weights, **measures)
        self.keep(weights, measures.get("validation", measures["fit"]))

    def keep(self, weights: Array, merit: float, wins_ties: bool = True) -> None:
        if merit > self._merit or (wins_ties and merit == self._merit):
            self.best, self._merit = weights, merit

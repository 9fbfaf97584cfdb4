"""What a learner works on: weights to try, and a record of what came of them."""

from collections.abc import Callable, Mapping, Sequence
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
    # For each loss on the values: its mean, the effective number of labels, that fit, and the mean's gradient.
    errors: Mapping[str, Callable[[Array], Array]]
    stand_ins: Sequence[str]  # those of the losses that stand for the metric, in the order to take them
    judge: Callable[[Array], Array]  # the primary metric, higher being better; on validation data if there is any
    validates: bool
    seed: int
    is_fixed: Array  # these keep their weights
    # These keep their share of all weight. They are off in training, or the others would learn to make way for them.
    is_held: Array
    steps: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.best = self.given
        self._merit = -np.inf
        self.is_free = ~(self.is_fixed | self.is_held)
        self.has_scale = bool(self.given[self.is_fixed].any())  # if not, scaling all weights changes nothing
        positive = self.given[self.given > 0]
        self.typical = float(np.exp(np.log(positive).mean())) if len(positive) else 1.0
        # Steps multiply, so a weight of 0 starts a little above it and can come back.
        self.start = np.where(self.given > 0, self.given, self.typical / (100 if len(positive) else 1))
        self.reached: Array | None = None  # by an earlier run on fewer labels, from which this one goes on
        logs = np.log(self.start)
        self.log_bounds = logs.min(initial=np.log(self.typical / RANGE)), logs.max(initial=np.log(self.typical * RANGE))

    @property
    def first(self) -> Array:
        """The weights to try first."""
        return self.allowed(self.start) if self.reached is None else self.reached

    def pinned(self, weights: Array) -> Array:
        """The weights, with the fixed ones as written and the held ones at their written share."""
        weights, start = np.where(self.is_free, weights, self.given), np.where(self.is_free, self.start, self.given)
        weights[self.is_held] *= weights[~self.is_held].sum() / (start[~self.is_held].sum() or 1.0)
        return weights

    def allowed(self, weights: Array) -> Array:
        """Pinned, and scaled to the sum of the first ones unless fixed weights set the scale."""
        if not self.has_scale and weights[self.is_free].any():
            weights = weights * (self.start[self.is_free].sum() / weights[self.is_free].sum())
            return np.where(self.is_free, weights, self.given)
        return self.pinned(weights)

    def logarithms(self, weights: Array) -> Array:
        """A weight of 0 has that of its start."""
        return np.log(np.where(weights > 0, weights, self.start))

    def by_logarithms(self, weights: Array, gradient: Array) -> Array:
        """A gradient for the weights, as one for the logarithms of the free ones."""
        return self.is_free * weights * gradient

    def score(self, weights: Array) -> float:
        return float(self.judge(weights if self.validates else weights * ~self.is_held)[0])

    def record(self, weights: Array, **measures: Any) -> None:
        self.steps.append({**measures, "weights": weights.tolist()})
        progress.update(step=len(self.steps))

    def measure(self, weights: Array) -> Distances:
        """One step on the distances."""
        solved = self.solve(active := weights * ~self.is_held)
        found = Distances(active, *np.split(solved[:-1], 2))
        self._conclude(weights, loss=found.loss, fit=float(solved[-1]))
        return found

    def differentiate(self, error: str, weights: Array) -> tuple[float, float, Array]:
        """One step on a loss of the values: its mean, the number of labels, and the mean's gradient."""
        (mean, count, fit), gradient = np.split(self.errors[error](weights * ~self.is_held), [3])
        kind = {"stand_in": error} if error in self.stand_ins else {}
        self._conclude(weights, loss=float(mean), fit=float(fit), **kind)
        return float(mean), float(count), gradient

    def _conclude(self, weights: Array, **measures: Any) -> None:
        """A lower loss can predict worse, so the weights kept are those that fit the truth best."""
        if self.validates:
            measures["validation"] = self.score(weights)
        self.record(weights, **measures)
        # A stand-in that cannot raise the metric only draws the weights back to the written ones.
        self.keep(weights, measures.get("validation", measures["fit"]), wins_ties="stand_in" not in measures)

    def keep(self, weights: Array, merit: float, wins_ties: bool = True) -> None:
        if merit > self._merit or (wins_ties and merit == self._merit):
            self.best, self._merit = weights, merit

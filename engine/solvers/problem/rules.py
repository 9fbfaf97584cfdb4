"""What a problem knows of the rules, and how it smooths them.

Smoothing turns a linear hinge into Huber's function, which is quadratic for distances up to its width. A slight ridge
then draws each atom to its listed value. The smoothed optimum is unique, and moves continuously with the weights.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...program.blocks import Block, Kind
from ...support.arrays import Array

# Below this share of all rows' weight, rounding would hide the default gap in an objective.
_ROUNDING = 1e-11
_LEAST_RIDGE = 1e-6  # of the least weight, where all rules are squared


@dataclass(frozen=True)
class Smoothing:
    width: float
    ridge: float  # each atom costs ridge * (x - listed)² / 2
    ridge_gradient: Array  # by rule

    @classmethod
    def of(cls, width: float, weights: Array, is_linear: Array) -> "Smoothing":
        """The ridge is a share of the least weight, by a mean that has a derivative where weights are equal."""
        gradient, used = np.zeros(len(weights)), weights[weights > 0]
        if not len(used):
            return cls(width, 1.0, gradient)
        shares = (used.min() / used) ** 2
        ridge = float((width if weights[is_linear].any() else _LEAST_RIDGE) * used.min() / math.sqrt(shares.sum()))
        gradient[weights > 0] = ridge * shares / shares.sum() / used
        return cls(width, ridge, gradient)


@dataclass(frozen=True)
class RuleArrays:
    """Each rule's weight and its number of rows."""

    weights: Array
    counts: Array
    smoothing: Smoothing | None = None

    @property
    def used_weights(self) -> Array:
        return self.weights[(self.weights > 0) & (self.counts > 0)]

    @property
    def least_weight(self) -> float:
        """It is 1 if no rule has a weight."""
        return float(min(self.used_weights, default=1.0))

    @property
    def total_weight(self) -> float:
        return float((self.weights * self.counts).sum())

    @property
    def floor(self) -> float:
        """Gaps are relative to at least this, since an optimum can be 0."""
        return max(1e-3 * self.least_weight, _ROUNDING * self.total_weight) if len(self.used_weights) else 1.0

    def curvature(self, kind: Kind) -> float:
        """A row at the distance d costs the most that y * d - curvature * y² / 4 is for any dual y in its range."""
        if kind is Kind.SQUARED:
            return 1.0
        return 2 * self.smoothing.width if kind is Kind.HINGE and self.smoothing else 0.0

    def of_rows(self, block: Block) -> Array:
        """The rows' weights. A hard row has the weight 1."""
        return np.ones(1) if block.kind.is_hard else self.weights[block.rules]

    def implied_duals(self, kind: Kind, distances: Array) -> Array:
        """Those that are right for soft rows at these distances. A hard row gets 0."""
        distances, curvature = distances.clip(min=0), self.curvature(kind)
        if kind.is_hard:
            return np.zeros(len(distances))
        duals = 2 * distances / curvature if curvature else np.sign(distances)
        return duals.clip(max=1) if kind is Kind.HINGE else duals

    def counts_among(self, blocks: Sequence[Block]) -> Array:
        counts = np.zeros(len(self.weights), np.int64)
        for block in (each for each in blocks if not each.kind.is_hard):
            counts += np.bincount(block.rules, minlength=len(counts)) * (len(block) // len(block.rules))
        return counts

"""The smoothed objective, whose optimum is unique and moves continuously with the weights.

A linear hinge becomes Huber's function, which is quadratic for distances up to the smoothing. A slight ridge on the
free atoms breaks ties.
"""

from functools import cached_property

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..support.arrays import Array

_LEAST_RIDGE = 1e-6  # of the least weight, where all rules are squared
_EVEN_RATIO = 100.0  # weights within this ratio need no tighter tolerance


@frozen(eq=False)
class Costs:
    """The arrays are by rule. A hard rule has the weight 0."""

    weights: Array
    is_linear: Array
    smoothing: float

    @cached_property
    def stiffness(self) -> Array:
        """The second derivative of a row's cost, where it has one."""
        return self.weights * np.where(self.is_linear, 1 / self.smoothing, 2.0)

    @cached_property
    def highest_duals(self) -> Array:
        return np.where(self.is_linear, self.weights, np.inf)

    @cached_property
    def ridge(self) -> float:
        """A share of the least weight, by a mean that has a derivative where weights are equal."""
        if not len(used := self.weights[self.weights > 0]):
            return 1.0
        share = self.smoothing if self.weights[self.is_linear].any() else _LEAST_RIDGE
        return float(share * used.min() / np.linalg.norm(used.min() / used))

    @cached_property
    def ridge_gradient(self) -> Array:
        gradient, used = np.zeros(len(self.weights)), self.weights[self.weights > 0]
        if len(used):
            shares = (used.min() / used) ** 2
            gradient[self.weights > 0] = self.ridge * shares / shares.sum() / used
        return gradient

    @cached_property
    def tightening(self) -> float:
        """A factor for tolerances. A light rule moves a heavy one's rows by little, which must be resolved."""
        used = self.weights[self.weights > 0]
        return min(1.0, _EVEN_RATIO * float(used.min() / used.max())) if len(used) else 1.0

    def penalties(self, rules: Array, distances: Array) -> Array:
        """Those of some violated rows, summed by rule, without weights."""
        bent = np.minimum(distances, self.smoothing)
        each = np.where(self.is_linear[rules], bent * (distances - 0.5 * bent) / self.smoothing, distances**2)
        return np.bincount(rules, each, len(self.weights))

    def duals(self, rules: Array, distances: Array) -> Array:
        """Those of some violated rows."""
        return np.minimum(self.stiffness[rules] * distances, self.highest_duals[rules])

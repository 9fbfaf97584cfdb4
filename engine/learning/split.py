"""One split of the data, such as that for training or that for validation."""

import numpy as np

from ..evaluation.scoring import Scorer
from ..inference.algorithm import Inference
from ..program.hard_rows import Clamp
from ..support.arrays import Array
from .loss import solved


class Split:
    """Inference on one phase's data under any weights of the learnable rules."""

    def __init__(self, inference: Inference, labels: Clamp, scorer: Scorer) -> None:
        self.inference, self.labels, self.scorer = inference, labels, scorer
        self.instance = inference.grounder.instance
        self.learnable = np.array([rule.syntax.weight is not None for rule in self.instance.rules], bool)
        self.written = inference.held.weights.copy()

    def all_weights(self, weights: Array) -> Array:
        full = self.written.copy()
        full[self.learnable] = weights
        return full

    def score(self, weights: Array) -> float:
        return self.scorer.primary(solved(self.inference, self.all_weights(weights)))

    def fit(self) -> float:
        """How well the last optimum fits the truth: the primary metric, or else minus the squared error."""
        x = self.inference.x
        if self.scorer.evaluators:
            return self.scorer.primary(x)
        return -float(np.square(x[self.labels.atoms] - self.labels.values).mean())

    def cold_score(self, weights: Array) -> float:
        self.inference.forget()
        return self.score(weights)

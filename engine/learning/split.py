"""One split of the data, such as that for training or that for validation."""

import copy

import numpy as np

from ..data.groups import distinct, places_of
from ..data.inverted import mask_of
from ..evaluation.scoring import Scorer
from ..inference.algorithm import Inference
from ..program.hard_rows import Clamp
from ..support.arrays import Array, padded
from .holdout import Part
from .loss import solved


class Split:
    """Inference on one phase's data under any weights of the learnable rules."""

    def __init__(self, inference: Inference, labels: Clamp, scorer: Scorer, closes_truth: bool) -> None:
        self.inference, self.labels, self.scorer, self.closes_truth = inference, labels, scorer, closes_truth
        self.instance = inference.grounder.instance
        self.learnable = np.array([rule.syntax.weight is not None for rule in self.instance.rules], bool)
        self.written = inference.held.weights.copy()
        self.part: Part | None = None
        self.inferences = [inference]

    def within(self, part: Part) -> "Split":
        """The same inference, with only the truth of some entities."""
        other, chosen = copy.copy(self), part.atoms(self.instance.database)[self.labels.atoms]
        other.labels = Clamp(self.labels.atoms[chosen], self.labels.values[chosen])
        other.scorer, other.part = self.scorer.within(part.has), part
        return other

    def another_inference(self) -> Inference:
        """It is kept, so that the report counts its iterations."""
        self.inferences.append(self.inference.another())
        return self.inferences[-1]

    def all_weights(self, weights: Array) -> Array:
        full = self.written.copy()
        full[self.learnable] = weights
        return full

    def implied_labels(self) -> Clamp:
        """The labels, and 0 for what they imply is false: an entity's other categories, or all under closed truth."""
        database = self.instance.database
        is_labelled, is_false = mask_of(self.labels.atoms, database.size), np.zeros(database.size, bool)
        for atoms in database.unknown.values() if self.closes_truth else ():
            is_false[atoms.ids] = is_labelled[atoms.ids].any()
        is_true = mask_of(self.labels.atoms[self.labels.values == 1], database.size)
        for each in self.scorer.evaluators:
            if (own := database.unknown.get(each.predicate)) and 0 < len(each.category_columns) < len(own.keys):
                entities = np.delete(own.keys, each.category_columns, axis=0)
                is_false[own.ids] |= places_of(entities, distinct(entities[:, is_true[own.ids]])) >= 0
        false = np.flatnonzero(is_false & ~is_labelled & (self.part.atoms(database) if self.part else True))
        return Clamp(np.r_[self.labels.atoms, false], np.r_[self.labels.values, np.zeros(len(false))])

    def optimum(self, weights: Array) -> Array:
        return solved(self.inference, self.all_weights(weights))

    def score(self, weights: Array) -> float:
        return self.scorer.primary(self.optimum(weights))

    def squared_error(self, x: Array) -> float:
        labels = self.implied_labels()
        return float(np.square(padded(x, self.instance.database.size)[labels.atoms] - labels.values).mean())

    def fit(self, x: Array) -> float:
        """How well some values fit the truth: the primary metric, or else minus the squared error."""
        return self.scorer.primary(x) if self.scorer.evaluators else -self.squared_error(x)

"""One split of the data, such as that for training or that for validation."""

import copy
from collections.abc import Iterable

import numpy as np

from ..evaluation.scoring import Scorer
from ..inference.algorithm import Inference
from ..program.ground_rule import GroundRule, ground_rule_text
from ..program.hard_rows import Clamp
from ..support.arrays import Array
from ..support.limits import OutOfTime
from .folds import Part
from .labels import Labels, labels_of, listed_labels


def solved(inference: Inference, weights: Array) -> Array:
    inference.held.weights = weights
    outcome = inference.run()
    if outcome.status == "time_limit":
        raise OutOfTime
    if outcome.status != "optimal":
        inference.grounder.instance.warnings.add("some solves in learning stopped short of the gap")
    return outcome.solution.x


class Split:
    """Inference on one phase's data under any weights of the learnable rules."""

    def __init__(self, inference: Inference, scorer: Scorer) -> None:
        self.inference, self.scorer, self.listed = inference, scorer, listed_labels(scorer)
        self.instance = inference.grounder.instance
        self.learnable = np.array([rule.syntax.weight is not None for rule in self.instance.rules], bool)
        self.written = inference.held.weights.copy()
        self.part: Part | None = None
        self.inferences = [inference]
        self._labels: tuple[int, Labels] | None = None

    def within(self, part: Part) -> "Split":
        """The same inference, with only the truth of some entities."""
        other, chosen = copy.copy(self), part.atoms(self.instance.database)[self.listed.atoms]
        other.listed = Clamp(self.listed.atoms[chosen], self.listed.values[chosen])
        other.scorer, other.part, other._labels = self.scorer.within(part.has), part, None  # noqa: SLF001
        return other

    def another_inference(self) -> Inference:
        """It is kept, so that the report counts its iterations."""
        self.inferences.append(self.inference.another())
        return self.inferences[-1]

    def all_weights(self, weights: Array) -> Array:
        full = self.written.copy()
        full[self.learnable] = weights
        return full

    @property
    def labels(self) -> Labels:
        """The listed ones and those that they imply. It is the same object until atoms are created."""
        database = self.instance.database
        if not self._labels or self._labels[0] != database.size:
            is_chosen = self.part.atoms(database) if self.part else np.ones(database.size, bool)
            self._labels = database.size, labels_of(self.scorer, is_chosen)
        return self._labels[1]

    @property
    def labels_all_atoms(self) -> bool:
        """Those that are yet to be created too."""
        database, scorer = self.instance.database, self.scorer
        closed = {each.predicate for each in scorer.leading if scorer.truths[each.predicate].is_closed(each)}
        open_world = {name for name, each in database.predicates.items() if each.open_world}
        return len(self.labels.atoms) == database.size and open_world <= (set() if self.part else closed)

    def warn_of_broken(self, ground_rules: Iterable[GroundRule]) -> None:
        for each in ground_rules:
            text = f"the truth breaks the hard rule {ground_rule_text(each, self.instance)}"
            self.instance.warnings.add(text, self.instance.rules[each.rule].location)

    def optimum(self, weights: Array) -> Array:
        return solved(self.inference, self.all_weights(weights))

    def score(self, weights: Array) -> float:
        return self.scorer.primary(self.optimum(weights))

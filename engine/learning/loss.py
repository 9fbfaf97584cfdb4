"""The loss of section 2.5 of the paper, on a program that is grounded once.

With E the weighted distance, that loss is E(truth) - E(optimum), and its gradient for a rule is the
rule's distance at the truth less its distance at the optimum. It shrinks with all the weights, so
their scale is fixed by taking E(truth) as the unit: the loss here is 1 - E(optimum) / E(truth).
"""

from dataclasses import dataclass, replace

from ..datalog.views import Levels
from ..program.ground_rule import Conflict
from ..program.hard_rows import Clamp
from ..support.arrays import Array
from .split import Split, solved


@dataclass(frozen=True)
class Distances:
    """Each rule's unweighted distance, summed over its ground rules."""

    weights: Array
    at_truth: Array
    at_optimum: Array

    @property
    def energies(self) -> tuple[float, float]:
        return float((self.weights * self.at_truth).sum()), float((self.weights * self.at_optimum).sum())

    @property
    def loss(self) -> float:
        truth, optimum = self.energies
        return 1 - optimum / truth if truth > 0 else 0.0

    @property
    def gradient(self) -> Array:
        truth, optimum = self.energies
        return (optimum / truth * self.at_truth - self.at_optimum) / truth if truth > 0 else 0 * self.weights


class Loss:
    def __init__(self, split: Split) -> None:
        """Atoms without a label are inferred."""
        self._split, self._free, self._clamped = split, split.inference, split.another_inference()
        self._at_truth: Array | None = None

    def __call__(self, weights: Array) -> Distances:
        optimum = solved(self._free, weights)
        at_optimum = self._free.held.penalties(optimum)
        return Distances(weights, self._truth_distances(weights), at_optimum)

    def _truth_distances(self, weights: Array) -> Array:
        if self._at_truth is not None:
            return self._at_truth
        if not self._split.labels_all_atoms:
            return self._free.held.penalties(self._completed(weights))
        x = self._clamp().bounds(self._split.instance.database.size)[0]
        self._free.grounder.sweep(Levels.at(x), rounds_follow=False)  # rules that only the truth violates count too
        self._at_truth = self._free.held.penalties(x)
        return self._at_truth

    def _clamp(self) -> Clamp:
        """It is the same object until more atoms have labels."""
        labels, held = self._split.labels, self._clamped.held
        if not held.clamp or len(held.clamp.atoms) != len(labels.atoms):
            held.clamp = Clamp(labels.atoms, labels.values, held.clamp.waived if held.clamp else frozenset())
        return held.clamp

    def _completed(self, weights: Array) -> Array:
        """The truth, with the unlabelled atoms at their optimum."""
        while True:
            clamp = self._clamp()
            try:
                x = solved(self._clamped, weights)
                if self._clamp() is clamp:
                    return x
            except Conflict as conflict:
                self._split.warn_of_broken(conflict.ground_rules)
                self._clamped.held.clamp = replace(
                    clamp, waived=clamp.waived | {each.rule for each in conflict.ground_rules}
                )

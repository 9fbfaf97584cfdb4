"""The loss of section 2.5 of the paper, on a program that is grounded once.

With E the weighted distance, that loss is E(truth) - E(optimum), and its gradient for a rule is the
rule's distance at the truth less its distance at the optimum. It shrinks with all the weights, so
their scale is fixed by taking E(truth) as the unit: the loss here is 1 - E(optimum) / E(truth).
"""

from dataclasses import dataclass, replace

from ..data.instance import Instance
from ..datalog.views import Levels
from ..program.ground_rule import Conflict, GroundRule, ground_rule_text
from ..program.hard_rows import Clamp
from ..program.queries import broken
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


def warn_of_broken(ground_rule: GroundRule, instance: Instance) -> None:
    text = f"the truth breaks the hard rule {ground_rule_text(ground_rule, instance)}"
    instance.warnings.add(text, instance.rules[ground_rule.rule].location)


class Loss:
    def __init__(self, split: Split) -> None:
        """Atoms without a label are inferred."""
        self._split, self._free, self._instance = split, split.inference, split.instance
        self._clamped, self._warned = split.another_inference(), False
        self._at_truth: Array | None = None

    def __call__(self, weights: Array) -> Distances:
        optimum = solved(self._free, weights)
        at_optimum = self._free.held.penalties(optimum)
        return Distances(weights, self._truth_distances(weights), at_optimum)

    def _truth_distances(self, weights: Array) -> Array:
        if self._at_truth is not None:
            return self._at_truth
        grounder, database = self._free.grounder, self._instance.database
        clamp = self._clamp()
        if self._split.labels_all_atoms:
            x = clamp.bounds(database.size)[0]
            grounder.sweep(Levels.at(x), rounds_follow=False)  # the ground rules that only the truth violates count too
            self._at_truth = distances = self._free.held.penalties(x)
        else:
            distances = self._free.held.penalties(self._completed(weights))
        for ground_rule in broken(self._free.held.rows(), self._clamp()) if not self._warned else ():
            warn_of_broken(ground_rule, self._instance)
        self._warned = True
        return distances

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
                for ground_rule in conflict.ground_rules:
                    warn_of_broken(ground_rule, self._instance)
                self._clamped.held.clamp = replace(
                    clamp, waived=clamp.waived | {each.rule for each in conflict.ground_rules}
                )

"""The loss of section 2.5 of the paper, on a program that is grounded once.

With E the weighted distance, that loss is E(truth) - E(optimum), and its gradient for a rule is the
rule's distance at the truth less its distance at the optimum. It shrinks with all the weights, so
their scale is fixed by taking E(truth) as the unit: the loss here is 1 - E(optimum) / E(truth).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.database import Database
from ..data.instance import Instance
from ..datalog.views import Levels
from ..evaluation.evaluators import Evaluator
from ..evaluation.scoring import Truth
from ..inference.algorithm import Inference
from ..program.ground_rule import Conflict, GroundRule, ground_rule_text
from ..program.hard_rows import Clamp
from ..program.queries import broken
from ..support.arrays import Array
from ..support.errors import InputError, Location, Warnings
from ..support.limits import OutOfTime
from .holdout import Part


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


def labels_of(database: Database, warnings: Warnings, location: Location | None) -> Clamp:
    """The unknown atoms that have truth. Labelled open-world atoms are created."""
    atoms, values, facts = [np.empty(0, np.int32)], [np.empty(0)], 0
    for name, unknown in database.unknown.items():
        truth = Truth(name, database, warnings)
        if truth.open_world:
            database.create(name, truth.facts.keys[:, truth.observed_at < 0])
        atoms.append(unknown.ids[truth.places[truth.places >= 0]])
        values.append(truth.facts.values[truth.places >= 0])
        facts += len(truth.facts)
    if not facts:
        fix = f"give an unknown predicate `truth` for the {database.phase} phase"
        raise InputError("there is no truth to learn from", location, fix)
    if not sum(map(len, atoms)):
        fix = "check that truth and targets are of one split, and spell their ids alike"
        raise InputError(f"none of the {facts:,} truth rows matches a target", location, fix)
    return Clamp(np.concatenate(atoms), np.concatenate(values))


def lists_only_true_atoms(labels: Clamp, database: Database, evaluators: Sequence[Evaluator]) -> bool:
    """In an open world, and with no category that implies a 0. The best weights would then make every atom true."""
    labelled = (name for name in database.unknown if len(database.truths.get(name, ())))
    is_open_world = all(database.predicates[name].open_world for name in labelled)
    return is_open_world and bool((labels.values == 1).all()) and not any(each.category_columns for each in evaluators)


def solved(inference: Inference, weights: Array) -> Array:
    inference.held.weights = weights
    outcome = inference.run()
    if outcome.status == "time_limit":
        raise OutOfTime
    if outcome.status != "optimal":
        inference.grounder.instance.warnings.add("some solves in learning stopped short of the gap")
    return outcome.solution.x


def warn_of_broken(ground_rule: GroundRule, instance: Instance) -> None:
    text = f"the truth breaks the hard rule {ground_rule_text(ground_rule, instance)}"
    instance.warnings.add(text, instance.rules[ground_rule.rule].location)


class Loss:
    def __init__(
        self, free: Inference, clamped: Inference, labels: Clamp, close_truth: bool, part: Part | None = None
    ) -> None:
        """With `close_truth`, the part's unlabelled open-world atoms are false. Others are inferred."""
        self._free, self._clamped, self._instance = free, clamped, free.grounder.instance
        self._close_truth, self._part, self._warned = close_truth, part, False
        self._at_truth: Array | None = None
        clamped.held.clamp = labels

    def __call__(self, weights: Array) -> Distances:
        optimum = solved(self._free, weights)
        at_optimum = self._free.held.penalties(optimum)
        return Distances(weights, self._truth_distances(weights), at_optimum)

    def _truth_distances(self, weights: Array) -> Array:
        if self._at_truth is not None:
            return self._at_truth
        grounder, database = self._free.grounder, self._instance.database
        clamp = self._clamp()
        has_open_world = any(each.open_world for each in database.predicates.values())
        if len(clamp.atoms) == database.size and ((self._close_truth and not self._part) or not has_open_world):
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
        database, clamp = self._instance.database, self._clamped.held.clamp
        assert clamp
        if self._close_truth:
            created = np.concatenate([each.ids[len(each.targets) :] for each in database.unknown.values()])
            created = created[self._part.atoms(database)[created]] if self._part else created
            if len(false := np.setdiff1d(created, clamp.atoms)):
                clamp = replace(clamp, atoms=np.r_[clamp.atoms, false], values=np.r_[clamp.values, 0.0 * false])
        self._clamped.held.clamp = clamp
        return clamp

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

"""What learning goes by: the labelled atoms, and an evaluator for each predicate that has some."""

from dataclasses import dataclass, replace

import numpy as np

from ..data.database import Database
from ..evaluation.evaluators import CATEGORICAL, CONTINUOUS, Evaluator, default_evaluation, evaluator_of, evaluators_of
from ..evaluation.scoring import Scorer, is_positive
from ..evaluation.truth import Truth
from ..model.schema import ModelSpec
from ..program.hard_rows import Clamp
from ..support.arrays import Array
from ..support.errors import InputError, Warnings


@dataclass(frozen=True, eq=False)
class Labels:
    atoms: Array
    values: Array
    shares: Array  # how much each counts; their mean is 1

    @property
    def effective_count(self) -> float:
        """Kish's: so many equal labels would say as much."""
        return float(len(self.shares) ** 2 / (self.shares @ self.shares)) if len(self.shares) else 0.0


def scorer_for_learning(spec: ModelSpec, database: Database, warnings: Warnings) -> Scorer:
    """Labelled open-world atoms are created."""
    truths = [Truth(name, database, warnings) for name in database.unknown]
    for truth in (each for each in truths if each.open_world):
        database.create(truth.name, truth.facts.keys[:, truth.is_scored])
    if not (facts := sum(len(each.facts) for each in truths)):
        fix = f"give an unknown predicate `truth` for the {database.phase} phase"
        raise InputError("there is no truth to learn from", spec.location, fix)
    labelled = {each.name: each for each in truths if each.is_scored.any()}
    if not labelled:
        fix = "check that truth and targets are of one split, and spell their ids alike"
        raise InputError(f"none of the {facts:,} truth rows matches a target", spec.location, fix)
    named = [each for each in evaluators_of(spec, "learn") if each.predicate in labelled]
    others = [
        evaluator_of(default_evaluation(spec, name, "learn", truth.is_crisp), spec.predicates[name], spec, "learn")
        for name, truth in labelled.items()
        if all(each.predicate != name for each in named)
    ]
    others = [replace(each, primary=not named and each.name == others[0].name, is_named=False) for each in others]
    return Scorer([*named, *others], database, warnings)


def listed_labels(scorer: Scorer) -> Clamp:
    """Those that the truth lists, in the order of the predicates."""
    truths = [scorer.truths[name] for name in scorer.database.unknown if name in scorer.truths]
    atoms = np.concatenate([each.ids[each.places[each.places >= 0]] for each in truths])
    return Clamp(atoms, np.concatenate([each.facts.values[each.places >= 0] for each in truths]))


def labels_of(scorer: Scorer, is_chosen: Array) -> Labels:
    """Those that the truth lists or implies, among some atoms."""
    parts = []
    for evaluator in scorer.leading:
        truth = scorer.truths[evaluator.predicate]
        false, is_listed = truth.ids[truth.implied_false(evaluator)], truth.places >= 0
        atoms = np.r_[truth.ids[truth.places[is_listed]], false]
        values = np.r_[truth.facts.values[is_listed], np.zeros(len(false))][is_chosen[atoms]]
        parts.append((atoms[is_chosen[atoms]], values, class_shares(evaluator, values)))
    return Labels(*map(np.concatenate, zip(*parts)))


def class_shares(evaluator: Evaluator, truth: Array) -> Array:
    """Where the labels are a decision, both classes count as much in all. Otherwise a rare one would be given up."""
    classes = is_positive(evaluator, truth)
    if evaluator.name in (CONTINUOUS, CATEGORICAL) or classes.all() or not classes.any():
        return np.ones(len(truth))
    return np.where(classes, 0.5 / classes.mean(), 0.5 / (1 - classes.mean()))

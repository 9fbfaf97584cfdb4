"""A learner's task: what it may measure on the splits, with the answers kept in the checkpoint."""

import hashlib
from functools import partial
from pathlib import Path

import numpy as np

from ..inference.checkpoint import Checkpoint, Measurement
from ..support.arrays import Array
from .loss import Loss
from .roles import VALIDATION, Roles
from .split import Split
from .supervised import ERRORS, SupervisedLoss
from .task import Task


def checkpoint_of(whole: Split, validation: Split | None) -> Checkpoint | None:
    settings, judge = whole.inference.settings, validation or whole
    if not settings.checkpoint:
        return None
    labels = [array for split in (whole, judge) for array in (split.labels.atoms, split.labels.values)]
    subjects = (settings.discrete, judge.instance, *labels, whole.scorer.evaluators)
    return Checkpoint(Path(settings.checkpoint), "learning", whole.instance, *subjects)


def task_of(roles: Roles, checkpoint: Checkpoint | None, seed: int) -> Task:
    train, free = roles.train, roles.train.inference
    loss = Loss(free, train.another_inference(), train.labels, train.closes_truth, train.part)
    supervised = SupervisedLoss(train, np.empty(0, np.int32))

    def measure(weights: Array) -> Array:
        found = loss(train.all_weights(weights))
        return np.r_[found.at_truth[train.learnable], found.at_optimum[train.learnable], train.fit(free.x)]

    def score(weights: Array) -> Array:
        return np.array([roles.chooser.score(weights)])

    def error(name: str, weights: Array) -> Array:
        found = supervised(name, train.all_weights(weights), np.empty(0))
        gradient = found.gradients.weights[train.learnable] / found.labels
        return np.r_[found.loss / found.labels, found.labels, train.fit(found.x), gradient]

    def kept(name: str, measurement: Measurement) -> Measurement:
        part = hashlib.sha256(train.labels.atoms.tobytes()).hexdigest()[:16] if train.part else ""
        return checkpoint.remembering(name + part, measurement) if checkpoint else measurement

    errors = {name: kept(name, partial(error, name)) for name in ERRORS}
    given, validates = train.written[train.learnable], roles.on == VALIDATION
    return Task(given, kept("step0", measure), errors, kept("step1", score), validates, abs(seed))

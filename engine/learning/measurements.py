"""A learner's task: what it may measure on the splits, with the answers kept in the checkpoint."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ..evaluation.evaluators import CONTINUOUS
from ..inference.checkpoint import Checkpoint, Measurement
from ..support.arrays import Array
from .loss import Loss
from .split import Split
from .supervised import ERRORS, MeanLoss, SupervisedLoss, mean_error
from .surrogates import smooth_metric, widths_for
from .task import Task


def checkpoint_of(whole: Split, validation: Split | None) -> Checkpoint | None:
    settings, judge = whole.inference.settings, validation or whole
    if not settings.checkpoint:
        return None
    labels = [array for split in (whole, judge) for array in (split.listed.atoms, split.listed.values)]
    subjects = (settings.discrete, judge.instance, *labels, [each for each in whole.scorer.evaluators if each.is_named])
    return Checkpoint(Path(settings.checkpoint), "learning", whole.instance, *subjects)


def task_of(
    train: Split, validation: Split | None, checkpoint: Checkpoint | None, seed: int, is_fixed: Array, is_held: Array
) -> Task:
    """Held-back labels do not pick among a learner's steps, or they would favour the learned weights."""
    loss, supervised = Loss(train), SupervisedLoss(train, np.empty(0, np.int32))

    def measure(weights: Array) -> Array:
        found = loss(train.all_weights(weights))
        fit = train.scorer.primary(train.inference.x)
        return np.r_[found.at_truth[train.learnable], found.at_optimum[train.learnable], fit]

    def score(weights: Array) -> Array:
        return np.array([(validation or train).score(weights)])

    def error(loss_of: Callable[[Array], MeanLoss], weights: Array) -> Array:
        found = supervised(loss_of, train.all_weights(weights), np.empty(0))
        fit = train.scorer.primary(found.x)
        return np.r_[found.loss.value, found.loss.count, fit, found.gradients.weights[train.learnable]]

    def kept(name: str, measurement: Measurement) -> Measurement:
        return checkpoint.remembering(name + _labelling(train), measurement) if checkpoint else measurement

    first = train.scorer.primaries[0]
    stand_ins = {f"width {each}": partial(smooth_metric, each, train) for each in widths_for(first)}
    losses = {name: partial(mean_error, name, train) for name in ERRORS} | stand_ins
    errors = {name: kept(name, partial(error, each)) for name, each in losses.items()}
    given, solve, judge = train.written[train.learnable], kept("step0", measure), kept("step1", score)
    return Task(given, solve, errors, list(stand_ins), judge, bool(validation), abs(seed), is_fixed, is_held)


def _labelling(train: Split) -> str:
    """What a measurement depends on beyond the fingerprint: the part, and how labels are implied and weighed."""
    scorer = train.scorer
    part = hashlib.sha256(train.listed.atoms.tobytes()).hexdigest()[:16] if train.part else ""
    ways = [
        vars(each) for each in scorer.evaluators if each.name != CONTINUOUS or scorer.truths[each.predicate].is_all_true
    ]
    return part + (hashlib.sha256(repr(ways).encode()).hexdigest()[:16] if ways else "")

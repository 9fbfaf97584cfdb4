"""Losses on the inferred values of the labelled targets, with their gradients through the optimum."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..differentiation import gradients
from ..differentiation.gradients import Gradients
from ..differentiation.inference import SmoothedInference
from ..differentiation.optimum import Optimum
from ..support.arrays import Array
from .split import Split

SMOOTHING = 0.1  # more than a layer's, since a weight has a gradient only through the rows that are curved
_GRADIENT_TOLERANCE = 1e-2
_MARGIN = 0.01  # from 0 and 1, where the cross-entropy is infinite
_LEAST_ERROR = 1e-12

Error = Callable[[Array, Array], tuple[Array, Array]]  # from the values and the truth: each one's error, and its slope


def squared_error(values: Array, truth: Array) -> tuple[Array, Array]:
    return np.square(values - truth), 2 * (values - truth)


def cross_entropy(values: Array, truth: Array) -> tuple[Array, Array]:
    odds = _MARGIN + (1 - 2 * _MARGIN) * values
    errors = -truth * np.log(odds) - (1 - truth) * np.log1p(-odds)
    return errors, (1 - 2 * _MARGIN) * (odds - truth) / (odds * (1 - odds))


ERRORS: dict[str, Error] = {"squared-error": squared_error, "cross-entropy": cross_entropy}


def surprise(name: str, mean: float, count: float) -> tuple[float, float]:
    """The negative log-likelihood of the labels at a mean loss, and its slope. It sets the strength of the prior."""
    if ERRORS.get(name) is cross_entropy:
        return count * mean, count
    floor = _LEAST_ERROR if name in ERRORS else 1 / max(1.0, count)  # a metric can be perfect
    return 0.5 * count * float(np.log(mean + floor)), 0.5 * count / (mean + floor)


@dataclass(frozen=True, eq=False)
class MeanLoss:
    value: float
    count: float  # the effective number of labels
    by_value: Array  # its gradient, by atom


def mean_error(name: str, split: Split, x: Array) -> MeanLoss:
    labels, by_value = split.labels, np.zeros(len(x))
    errors, slopes = ERRORS[name](x[labels.atoms], labels.values)
    by_value[labels.atoms] = labels.shares * slopes / len(errors)
    return MeanLoss(float(labels.shares @ errors / len(errors)), labels.effective_count, by_value)


@dataclass(frozen=True, eq=False)
class Differentiated:
    loss: MeanLoss
    gradients: Gradients
    x: Array


class SupervisedLoss:
    def __init__(self, split: Split, inputs: Array) -> None:
        """`inputs` are the atoms whose values each call gives."""
        # These solves go to many digits, at which slight values would spread over the whole of an open world.
        self._split, self._inference = split, SmoothedInference(split.inference, inputs, SMOOTHING, sweeps=False)
        self._last: Optimum | None = None

    def __call__(self, loss_of: Callable[[Array], MeanLoss], weights: Array, values: Array) -> Differentiated:
        exact = self._split.inference
        optimum = self._inference.solve(weights, values, self._last, exact.settings.gap)
        self._last, loss = optimum, loss_of(optimum.x)
        with exact.stopwatch.stage("solve"):
            found = gradients.of_loss(optimum, loss.by_value, _GRADIENT_TOLERANCE, exact.grounder.limits)
        return Differentiated(loss, found, optimum.x)

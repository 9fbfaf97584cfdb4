"""Learners that minimise an error of the inferred values, by L-BFGS on the logarithms of the weights."""

import numpy as np

from ..support.arrays import Array
from .gradient import lbfgs
from .supervised import surprise
from .task import Task

PRIOR_WIDTH = 2.0  # the standard deviation of a weight's logarithm around the written one
LEAST_GAIN = 1e-4  # in the log-likelihood of a label


def squared_error(task: Task, steps: int) -> str:
    return _minimise("squared-error", task, steps)


def cross_entropy(task: Task, steps: int) -> str:
    return _minimise("cross-entropy", task, steps)


def prior(logs: Array, task: Task) -> tuple[float, Array]:
    """The cost of leaving the written weights' ratios, and its gradient. It keeps a few labels from moving them far."""
    moves = (logs - np.log(task.start)) / PRIOR_WIDTH
    moves -= moves.sum() / max(1, len(moves))
    return 0.5 * float(moves @ moves), moves / PRIOR_WIDTH


def _minimise(name: str, task: Task, steps: int) -> str:
    def loss_and_gradient(logs: Array) -> tuple[float, Array]:
        weights = task.rescaled(np.exp(logs))
        mean, count, gradient = task.differentiate(name, weights)
        (value, slope), (cost, pull) = surprise(name, mean, count), prior(logs, task)
        return (value + cost) / count, (slope * weights * gradient + pull) / count

    return lbfgs(loss_and_gradient, task, steps, LEAST_GAIN)

"""Learners that minimise an error of the inferred values, by L-BFGS on the logarithms of the weights."""

import numpy as np

from ..support.arrays import Array
from .gradient import lbfgs
from .supervised import surprise
from .task import Task

PRIOR_WIDTH = 2.0  # the standard deviation of a weight's logarithm around the written one
LEAST_GAIN = 3e-4  # of the gain so far
_LEAST_SLOPE = 1e-2  # of the log-likelihood; a smaller one is the solver's noise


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
    units: list[float] = []

    def loss_and_gradient(logs: Array) -> tuple[float, Array]:
        weights = task.rescaled(np.exp(logs))
        mean, count, gradient = task.differentiate(name, weights)
        (value, slope), (cost, pull) = surprise(name, mean, count), prior(logs, task)
        by_log = slope * weights * gradient + pull
        # L-BFGS-B takes the gradient itself as its first step, and judges a gain by the size of the loss.
        first, unit = units[:] = units or (value, float(np.linalg.norm(by_log)))
        if unit < _LEAST_SLOPE:
            return 0.0, 0 * by_log
        return (value + cost - first) / unit, by_log / unit

    return lbfgs(loss_and_gradient, task, steps, LEAST_GAIN)

"""Learners that go by the gradient of the inferred values, with L-BFGS on the logarithms of the weights.

They minimise an error, and then raise the primary metric by ever closer smooth stand-ins for it.
"""

import numpy as np
from scipy.optimize import LbfgsInvHessProduct

from ..support.arrays import Array
from .supervised import surprise
from .task import Task

_PRIOR_WIDTH = 1.0  # the standard deviation of a weight's logarithm around the written one
_LONGEST_MOVE, _SHORT_MOVE, _LEAST_MOVE = 1.5, 0.5, 0.01  # of a logarithm, in one step
_LEAST_GAIN, _LEAST_FALL = 3e-3, 5e-4  # in two steps running: of the gain so far, and of the loss
_ROUGH_FALL = 0.02  # the same, for an error that only finds a start for the metric
_LEAST_SLOPE = 1e-2  # of the log-likelihood; a smaller one is the solver's noise


def squared_error(task: Task, steps: int) -> str:
    return _learn("squared-error", task, steps)


def cross_entropy(task: Task, steps: int) -> str:
    return _learn("cross-entropy", task, steps)


def prior(logs: Array, task: Task) -> tuple[float, Array]:
    """The cost of leaving the written weights' ratios, and its gradient. It keeps a few labels from moving them far."""
    moves = task.is_free * (logs - np.log(task.start)) / _PRIOR_WIDTH
    moves -= task.is_free * (0.0 if task.has_scale else moves.sum() / max(1, task.is_free.sum()))
    return 0.5 * float(moves @ moves), moves / _PRIOR_WIDTH


def _learn(error: str, task: Task, steps: int) -> str:
    """Each loss may take an even share of the steps that are left, and starts from the best weights so far."""
    needs_error = task.reached is None or not task.stand_ins  # before a stand-in, it only finds a start
    names, stopped = [*[error] * needs_error, *task.stand_ins], "step limit"
    for done, name in enumerate(names):
        if share := -(-(steps - len(task.steps)) // (len(names) - done)):
            stopped = _minimise(name, task, task.best if done else task.first, len(task.steps) + share)
    return stopped


def _minimise(name: str, task: Task, start: Array, steps: int) -> str:
    """SciPy's L-BFGS has no bound on a step, and a leap to weights that lie far apart makes for a very slow solve."""

    def measured(logs: Array) -> tuple[float, Array, float]:
        weights = task.allowed(np.exp(logs))
        mean, count, gradient = task.differentiate(name, weights)
        (value, slope), (cost, pull) = surprise(name, mean, count), prior(logs, task)
        return value + cost, slope * task.by_logarithms(weights, gradient) + pull, slope * mean

    is_rough = task.reached is None and name not in task.stand_ins[1:]
    logs, moves, changes = task.logarithms(start), list[Array](), list[Array]()
    loss, gradient, size = measured(logs)
    if name in task.stand_ins and np.linalg.norm(gradient - prior(logs, task)[1]) <= _LEAST_SLOPE:
        return "converged"  # the metric is level here, so only the prior would move the weights
    first, gains, reach = loss, [np.inf], _LONGEST_MOVE if is_rough else _SHORT_MOVE
    least_gain = size * (_ROUGH_FALL if task.stand_ins and name not in task.stand_ins else _LEAST_FALL)
    while (
        np.linalg.norm(gradient) > _LEAST_SLOPE
        and reach > _LEAST_MOVE
        and max(gains[-2:]) > max(least_gain, _LEAST_GAIN * (first - loss))
    ):
        if len(task.steps) >= steps:
            return "step limit"
        move = _newton_move(gradient, moves, changes)
        longest = np.abs(move).max()
        move = (logs + move * (min(1, reach / longest) if moves else reach / longest)).clip(*task.log_bounds) - logs
        new_loss, new_gradient, _ = measured(logs + move)
        if move @ (new_gradient - gradient) > 0:
            moves, changes = [*moves, move], [*changes, new_gradient - gradient]
        elif new_loss < loss:  # the loss bends down here, so the curvature from elsewhere would hold the steps back
            moves, changes = [], []
        if new_loss < loss:
            gains.append(loss - new_loss)
            logs, loss, gradient, reach = logs + move, new_loss, new_gradient, min(2 * reach, _LONGEST_MOVE)
        else:
            reach = np.abs(move).max() / 3
    return "converged"


def _newton_move(gradient: Array, moves: list[Array], changes: list[Array]) -> Array:
    if not moves:
        return -gradient
    scale = moves[-1] @ changes[-1] / (changes[-1] @ changes[-1])
    return -scale * LbfgsInvHessProduct(np.array(moves), scale * np.array(changes)).matvec(gradient)

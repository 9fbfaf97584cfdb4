"""Learners that minimise an error of the inferred values, by L-BFGS on the logarithms of the weights."""

import numpy as np
from scipy.optimize import LbfgsInvHessProduct

from ..support.arrays import Array
from .supervised import surprise
from .task import Task

_PRIOR_WIDTH = 2.0  # the standard deviation of a weight's logarithm around the written one
_LONGEST_MOVE, _LEAST_MOVE = 1.5, 0.01  # of a logarithm, in one step
_LEAST_GAIN = 3e-3  # of the gain so far, in two steps running
_LEAST_SLOPE = 1e-2  # of the log-likelihood; a smaller one is the solver's noise


def squared_error(task: Task, steps: int) -> str:
    return _minimise("squared-error", task, steps)


def cross_entropy(task: Task, steps: int) -> str:
    return _minimise("cross-entropy", task, steps)


def prior(logs: Array, task: Task) -> tuple[float, Array]:
    """The cost of leaving the written weights' ratios, and its gradient. It keeps a few labels from moving them far."""
    moves = (logs - np.log(task.start)) / _PRIOR_WIDTH
    moves -= moves.sum() / max(1, len(moves))
    return 0.5 * float(moves @ moves), moves / _PRIOR_WIDTH


def _minimise(name: str, task: Task, steps: int) -> str:
    """SciPy's L-BFGS has no bound on a step, and a leap to weights that lie far apart makes for a very slow solve."""

    def measured(logs: Array) -> tuple[float, Array]:
        weights = task.rescaled(np.exp(logs))
        mean, count, gradient = task.differentiate(name, weights)
        (value, slope), (cost, pull) = surprise(name, mean, count), prior(logs, task)
        return value + cost, slope * weights * gradient + pull

    logs, moves, changes, reach = np.log(task.start), list[Array](), list[Array](), _LONGEST_MOVE
    loss, gradient = measured(logs)
    first, gains = loss, [np.inf]
    while (
        np.linalg.norm(gradient) > _LEAST_SLOPE
        and reach > _LEAST_MOVE
        and max(gains[-2:]) > _LEAST_GAIN * (first - loss)
    ):
        if len(task.steps) >= steps:
            return "step limit"
        move = _newton_move(gradient, moves, changes)
        longest = np.abs(move).max()
        move = (logs + move * (min(1, reach / longest) if moves else reach / longest)).clip(*task.log_bounds) - logs
        new_loss, new_gradient = measured(logs + move)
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

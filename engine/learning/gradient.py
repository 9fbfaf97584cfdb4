"""The two learners of the paper. Both move the logarithms of the weights, which keeps them positive."""

import numpy as np

from deltapsl.data.index import Array
from deltapsl.learning.task import Task

_STEP = 1.0
_SETTLED = 1e-3


def perceptron(task: Task, steps: int) -> str:
    """Averaged. A rule's step is relative to its own distances, so its number of groundings does not matter."""
    weights, total = task.start, np.zeros(len(task.start))
    for step in range(steps):
        found = task.distances(weights)
        task.record(weights, loss=found.loss)
        total += (step + 1) * weights  # later steps count for more
        task.offer(task.rescaled(total), step)
        truth, optimum = found.energies
        if not truth:
            return "the truth violates no rule"
        size = (optimum / truth * found.at_truth + found.at_optimum) / truth
        move = np.divide(found.gradient, size, out=np.zeros(len(size)), where=size > 1e-12 * size.max())
        if not optimum:  # nothing to compare with, so the rules that the truth breaks give way
            move = (found.at_truth > 0) * 1.0
        moved = task.rescaled(np.exp((np.log(weights) - _STEP / np.sqrt(1 + step / 4) * move).clip(*task.log_bounds)))
        if np.abs(np.log(moved / weights)).max() < _SETTLED:
            return "converged"
        weights = moved
    return "step limit"


class _Spent(Exception):
    pass


def bfgs(task: Task, steps: int) -> str:
    from scipy.optimize import minimize

    def loss_and_gradient(logs: Array) -> tuple[float, Array]:
        if len(task.steps) == steps:
            raise _Spent
        weights = task.rescaled(np.exp(logs))
        found = task.distances(weights)
        task.record(weights, loss=found.loss)
        task.offer(weights, -found.loss)
        return found.loss, weights * found.gradient

    bounds = [task.log_bounds] * len(task.start)
    try:
        found = minimize(
            loss_and_gradient, np.log(task.start), jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-6}
        )
    except _Spent:
        return "step limit"
    return "converged" if found.success else "no further progress"

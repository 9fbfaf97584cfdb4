"""Learners that go by the rules' distances. They move the logarithms of the weights, which keeps them positive."""

from collections.abc import Callable

import numpy as np

from ..support.arrays import Array
from .loss import Distances
from .task import Task

_STEP = 1.0
_SETTLED = 1e-3


def perceptron(task: Task, steps: int) -> str:
    return _descend(task, steps, contrast)


def energy(task: Task, steps: int) -> str:
    return _descend(task, steps, imbalance)


def _descend(task: Task, steps: int, direction: Callable[[Distances], Array]) -> str:
    """The last weights tried are the average of all steps. Steps are relative, so a rule's size does not matter."""
    weights, total = task.first, np.zeros(len(task.start))
    stopped = "step limit"
    for step in range(max(1, steps - 1)):
        found = task.measure(weights)
        total += (step + 1) * weights  # later steps count for more
        logs = (last := task.logarithms(weights)) - _STEP / np.sqrt(1 + step / 4) * direction(found)
        weights = task.allowed(np.exp(logs.clip(*task.log_bounds)))
        if np.abs(task.logarithms(weights) - last).max() < _SETTLED:
            stopped = "converged"
            break
    if steps > 1:
        task.measure(task.allowed(total / (1 + np.arange(step + 1)).sum()) if len(task.steps) > 1 else weights)
    return stopped


def contrast(found: Distances) -> Array:
    """The gradient, with each rule's entry scaled to lie between -1 and 1."""
    truth, optimum = found.energies
    # The loss has no gradient here, so the rules that the truth breaks are made lighter.
    if not truth or not optimum:
        return (found.at_truth > 0) * 1.0
    size = (optimum / truth * found.at_truth + found.at_optimum) / truth
    return np.divide(found.gradient, size, out=np.zeros(len(size)), where=size > 1e-12 * size.max(initial=0))


def imbalance(found: Distances) -> Array:
    """The gradient of the truth's energy while the weights keep their product, with each entry between -1 and 1.

    That energy is least when all rules that the truth breaks have equal shares of it.
    """
    shares = found.weights * found.at_truth
    if not shares.any():
        return shares
    mean = shares[shares > 0].mean()
    return np.where(shares > 0, (shares - mean) / (shares + mean), -1.0 * (found.at_optimum > 0))


class _Spent(Exception):
    pass


def bfgs(task: Task, steps: int) -> str:
    from scipy.optimize import minimize

    def loss_and_gradient(logs: Array) -> tuple[float, Array]:
        if len(task.steps) == steps:
            raise _Spent
        weights = task.allowed(np.exp(logs))
        found = task.measure(weights)
        return found.loss, task.by_logarithms(weights, found.gradient)

    bounds = [task.log_bounds] * len(task.start)
    try:
        found = minimize(
            loss_and_gradient,
            task.logarithms(task.first),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-6},
        )
    except _Spent:
        return "step limit"
    return "converged" if found.success else "no further progress"

"""The perceptron as the paper has it, whose step is the same for every rule, however many ground rules it has."""

import numpy as np

from deltapsl.learning.registry import LEARNERS, Learner
from deltapsl.learning.task import Task
from deltapsl.support.lazy import Lazy

PLAIN = "plain perceptron"
_RATE, _LEAST = 0.02, 1e-3


def register() -> None:
    LEARNERS[PLAIN] = Learner(Lazy(__name__, "plain_perceptron", "learn"), 25)


def learn(task: Task, steps: int) -> str:
    """The result is the average of all steps."""
    tried = [task.start]
    for _ in range(steps):
        found = task.measure(tried[-1])
        tried.append(np.maximum(tried[-1] - _RATE * (found.at_truth - found.at_optimum), _LEAST))
    task.best = np.mean(tried[1:], axis=0)
    return "step limit"

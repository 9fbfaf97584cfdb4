"""Going on from a checkpoint of format 1 that was saved with no labels held back."""

import contextlib
from dataclasses import replace
from functools import partial

from ..inference.checkpoint import Checkpoint, step_key
from ..support.arrays import Array
from .methods import Method
from .task import Task


def weights_reached(checkpoint: Checkpoint, learner: Method, task: Task) -> Array:
    """It has what each step measured, and not the weights. So the learner takes those steps again, until one is new."""

    def saved(name: str, weights: Array) -> Array:
        return checkpoint.steps_of_format_1[step_key(name, weights)]

    again = replace(task, solve=partial(saved, "step0"), judge=partial(saved, "step1"), steps=[])
    with contextlib.suppress(KeyError):
        learner.run(again)
    return again.best if again.best.all() else task.start

"""Which learner runs, and for how long."""

from collections.abc import Callable
from dataclasses import dataclass

from ..model.options import Options
from ..support.errors import InputError
from .registry import LEARNERS
from .task import Task


@dataclass(frozen=True)
class Method:
    name: str
    is_search: bool
    is_implicit: bool
    asked_steps: int | None
    run: Callable[[Task], str]  # returns why it stopped


def method_of(name: str, steps: int | None, options: Options) -> Method:
    if steps is not None and steps < 1:
        raise InputError(f"steps is {steps}", fix="give at least 1")
    learner = LEARNERS[name]
    more = [steps or learner.steps, *([learner.read_options(options)] if learner.read_options else [])]
    return Method(name, learner.is_search, learner.is_implicit, steps, lambda task: learner.run(task, *more))

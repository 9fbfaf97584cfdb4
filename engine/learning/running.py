"""Running a learner to its end, to the time limit or to an interrupt, and judging what it found."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..differentiation.errors import NoRoomForGradients, Stalled
from ..neural.networks import DeepAtoms
from ..support.errors import Warnings
from ..support.limits import OutOfTime
from .joint import JointTraining
from .methods import Method
from .request import INTERRUPTED, TIME_LIMIT
from .roles import Roles
from .task import Task
from .verdict import verdict

_SHARE_FOR_STEPS = 0.8  # of the time that is left, so that the weights can still be compared


@dataclass(frozen=True)
class Ending:
    """The weights to keep are in the task."""

    method: str
    stopped: str
    comparison: dict[str, Any] | None


def train_weights(method: Method, fallback: Method, task: Task, roles: Roles) -> Ending:
    """The fallback runs if the method cannot have its gradients."""
    grounder, warnings = roles.train.inference.grounder, roles.train.instance.warnings
    comparison: dict[str, Any] = {}

    def learn() -> str:
        nonlocal method
        try:
            stopped = method.run(task)
        except (NoRoomForGradients, Stalled) as error:
            if task.steps and isinstance(error, Stalled):
                raise
            warnings.add(f"{error.cause}, so `{fallback.name}` runs in place of `{method.name}`")
            stopped = (method := fallback).run(task)
        score = roles.chooser.score
        if method.needs_metric and not roles.on and score(task.best) < score(task.given):
            task.best = task.given
        return stopped

    def compare() -> str:
        comparison.update(verdict(roles, roles.judge.optimum, task.given, task.best))
        task.best = task.best if comparison["kept"] == "learned" else task.given
        return stopped

    limits = grounder.limits
    grounder.limits = limits.share(_SHARE_FOR_STEPS if roles.on else 1)
    stopped, grounder.limits = _stopped(learn, warnings), limits
    judge = roles.judge.inference.grounder
    # Grounding that was cut short may have lost ground rules.
    if roles.on and (judge.is_whole or not judge.has_started):
        stopped = _stopped(compare, warnings)
    return _ending(method, stopped, comparison or None, task, roles)


def train_jointly(method: Method, task: Task, roles: Roles, atoms: DeepAtoms, judged: DeepAtoms) -> Ending:
    training = JointTraining(method, task, roles, atoms, judged)
    stopped = _stopped(training.run, roles.whole.instance.warnings)
    atoms.save()
    if roles.whole.scorer.evaluators:
        atoms.evaluate()
    return _ending(method, stopped, training.comparison, task, roles)


def _stopped(run: Callable[[], str], warnings: Warnings) -> str:
    try:
        return run()
    except Stalled as error:
        warnings.add(f"learning ended early, since {error.cause}")
        return "no further progress"
    except OutOfTime:
        return TIME_LIMIT
    except KeyboardInterrupt:
        return INTERRUPTED


def _ending(method: Method, stopped: str, comparison: dict[str, Any] | None, task: Task, roles: Roles) -> Ending:
    if roles.on and not comparison and (task.best != task.given).any():
        roles.whole.instance.warnings.add("the run stopped before the learned weights were compared with the written")
    return Ending(method.name, stopped, comparison)

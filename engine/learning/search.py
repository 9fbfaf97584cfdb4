"""Learners that raise the primary metric itself. The given weights are their first trial."""

import itertools
import math
import warnings
from collections.abc import Sequence

import numpy as np

from ..model.options import Options
from ..model.schema import Option
from ..support.arrays import Array
from ..support.errors import InputError, quieted
from .task import Task

_SPAN = 100.0  # a weight is sought within this factor of where it starts


def _try(task: Task, weights: Array) -> float:
    score = task.score(weights)
    task.record(weights, score=score)
    task.keep(weights, score, wins_ties=False)
    return score


def _try_first(task: Task) -> float:
    return _try(task, task.given if task.reached is None else task.reached)


def _with_free(task: Task, free: Sequence[float]) -> Array:
    weights = task.given.copy()
    weights[task.is_free] = free
    return task.pinned(weights)


def search(task: Task, trials: int) -> str:
    import optuna

    space = {
        str(place): optuna.distributions.FloatDistribution(
            min(each, task.typical) / _SPAN, max(each, task.typical) * _SPAN, log=True
        )
        for place, each in enumerate(task.start[task.is_free].tolist())
    }
    starts = zip(space.items(), task.first[task.is_free].tolist())
    first = {name: min(max(each, span.low), span.high) for (name, span), each in starts}
    with warnings.catch_warnings(action="ignore"):  # Optuna calls its multivariate sampler experimental
        sampler = optuna.samplers.TPESampler(seed=task.seed % 2**32, multivariate=True)
    with quieted(optuna.storages.InMemoryStorage.__module__):  # it announces each study
        study = optuna.create_study(direction="maximize", sampler=sampler)
    study.add_trial(optuna.trial.create_trial(params=first, distributions=dict(space), value=_try_first(task)))
    for _ in range(trials - 1):
        trial = study.ask(dict(space))
        study.tell(trial, _try(task, task.allowed(_with_free(task, [trial.params[name] for name in space]))))
    return "trial limit"


def grid(task: Task, trials: int, values: Sequence[float]) -> str:
    """Every combination of the values if the trials allow it, else a seeded sample of them."""
    _try_first(task)
    if len(values) ** (count := int(task.is_free.sum())) < trials:
        for point in itertools.product(values, repeat=count):
            _try(task, _with_free(task, point))
        return "whole grid tried"
    rng = np.random.default_rng(task.seed)
    for _ in range(trials - 1):
        _try(task, _with_free(task, rng.choice(values, count).tolist()))
    return "trial limit"


def grid_values(options: Options) -> tuple[float, ...]:
    option = options.get("gridsearch.weights", Option("0.001:0.01:0.1:1:10"))
    try:
        values = tuple(map(float, option.text.split(":")))
        if all(0 <= each < math.inf for each in values):
            return values
    except ValueError:
        pass
    raise InputError(f"gridsearch.weights is {option.text!r}", option.location, "write it as 0.1:1:10")

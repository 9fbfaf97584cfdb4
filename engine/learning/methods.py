"""Which learner runs, and for how long: from our names, or from LINQS PSL's names and options."""

import math
from dataclasses import dataclass

from ..model.options import Options, number, short_name
from ..model.schema import Option
from ..support.errors import InputError, Warnings, suggest
from . import gradient, search
from .task import Task

_STEPS = {"perceptron": 25, "bfgs": 50, "search": 100, "grid": 1000}
_GRADIENT_STEPS = ("gradientdescent.numsteps", "votedperceptron.numsteps")
_NEAREST = {  # the learner, and the options that give its budget
    "StructuredPerceptron": ("perceptron", _GRADIENT_STEPS),
    "MaxLikelihoodMPE": ("perceptron", _GRADIENT_STEPS),
    "LazyMaxLikelihoodMPE": ("perceptron", _GRADIENT_STEPS),
    "MaxPiecewisePseudoLikelihood": ("perceptron", _GRADIENT_STEPS),
    "Energy": ("perceptron", _GRADIENT_STEPS),
    "SquaredError": ("bfgs", _GRADIENT_STEPS),
    "BinaryCrossEntropy": ("bfgs", _GRADIENT_STEPS),
    "GridSearch": ("grid", ()),
    "RandomGridSearch": ("grid", ("randomgridsearch.maxlocations",)),
    "GuidedRandomGridSearch": ("search", ("randomgridsearch.maxlocations",)),
    "ContinuousRandomGridSearch": ("search", ("continuousrandomgridsearch.maxlocations",)),
    "Hyperband": ("search", ()),
    "GaussianProcessPrior": ("search", ("gpp.maxiterations",)),
}


@dataclass(frozen=True)
class Method:
    name: str
    steps: int
    grid_values: tuple[float, ...] = ()

    @property
    def needs_metric(self) -> bool:
        return self.name in ("search", "grid")

    def run(self, task: Task) -> str:
        """Returns why it stopped."""
        if self.name == "grid":
            return search.grid(task, self.steps, self.grid_values)
        return {"perceptron": gradient.perceptron, "bfgs": gradient.bfgs, "search": search.search}[self.name](
            task, self.steps
        )


def choose_method(asked: str | None, steps: int | None, options: Options, warnings: Warnings) -> Method:
    option = Option(asked) if asked else options.get("runtime.learn.method", Option("perceptron"))
    written = short_name(option.text)
    if written not in _STEPS and written not in _NEAREST:
        fix = suggest(written, [*_STEPS, *_NEAREST], f"use one of {', '.join(_STEPS)}")
        raise InputError(f"unknown learning method {written}", option.location, fix)
    name, budgets = _NEAREST.get(written, (written, _GRADIENT_STEPS if written in ("perceptron", "bfgs") else ()))
    if name != written:
        warnings.add(f"{written} is run as `{name}`, the nearest learner here", option.location)
    if steps is None:
        steps = next((max(1, int(number(options, each, 0))) for each in budgets if each in options), _STEPS[name])
    if steps < 1:
        raise InputError(f"steps is {steps}", fix="give at least 1")
    return Method(name, steps, _grid_values(options) if name == "grid" else ())


def _grid_values(options: Options) -> tuple[float, ...]:
    option = options.get("gridsearch.weights", Option("0.001:0.01:0.1:1:10"))
    try:
        values = tuple(map(float, option.text.split(":")))
        if all(0 <= each < math.inf for each in values):
            return values
    except ValueError:
        pass
    raise InputError(f"gridsearch.weights is {option.text!r}", option.location, "write it as 0.1:1:10")

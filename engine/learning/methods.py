"""Which learner runs, and for how long: from our names, or from LINQS PSL's names and options."""

from collections.abc import Callable
from dataclasses import dataclass

from ..model.options import Options, number, short_name
from ..model.schema import Option
from ..support.errors import InputError, Warnings, suggest
from .registry import DEFAULT_LEARNER, GRADIENT_STEPS, LEARNERS
from .task import Task

_SAME = {"Energy": "energy", "SquaredError": "squared-error", "BinaryCrossEntropy": "cross-entropy"}
_NEAREST = {  # for each other learner of LINQS PSL: ours that is most like it, and the options that set its steps
    "StructuredPerceptron": ("perceptron", GRADIENT_STEPS),
    "MaxLikelihoodMPE": ("perceptron", GRADIENT_STEPS),
    "LazyMaxLikelihoodMPE": ("perceptron", GRADIENT_STEPS),
    "MaxPiecewisePseudoLikelihood": ("perceptron", GRADIENT_STEPS),
    "MaxPseudoLikelihood": ("perceptron", GRADIENT_STEPS),
    "HardEM": ("perceptron", GRADIENT_STEPS),
    "PairedDualLearner": ("perceptron", GRADIENT_STEPS),
    "GridSearch": ("grid", ()),
    "RandomGridSearch": ("grid", ("randomgridsearch.maxlocations",)),
    "InitialWeightGridSearch": ("grid", ()),
    "InitialWeightRandomGridSearch": ("grid", ("randomgridsearch.maxlocations",)),
    "RankSearch": ("search", ()),
    "InitialWeightRankSearch": ("search", ()),
    "InitialWeightHyperband": ("search", ()),
    "GuidedRandomGridSearch": ("search", ("randomgridsearch.maxlocations",)),
    "ContinuousRandomGridSearch": ("search", ("continuousrandomgridsearch.maxlocations",)),
    "Hyperband": ("search", ()),
    "GaussianProcessPrior": ("search", ("gpp.maxiterations",)),
}


@dataclass(frozen=True)
class Method:
    name: str
    needs_metric: bool
    is_implicit: bool
    is_default: bool  # nobody asked for it
    asked_steps: int | None
    run: Callable[[Task], str]  # returns why it stopped
    default_evaluator: str | None = None


def choose_method(asked: str | None, steps: int | None, options: Options, warnings: Warnings) -> Method:
    option = Option(asked) if asked else options.get("runtime.learn.method", Option(DEFAULT_LEARNER))
    written = _SAME.get(short_name(option.text), short_name(option.text))
    if written not in LEARNERS and written not in _NEAREST:
        fix = suggest(written, [*LEARNERS, *_SAME, *_NEAREST], f"use one of {', '.join(LEARNERS)}")
        raise InputError(f"unknown learning method {written}", option.location, fix)
    name, budgets = (written, LEARNERS[written].step_options) if written in LEARNERS else _NEAREST[written]
    learner = LEARNERS[name]
    if name != written:
        warnings.add(f"{written} is run as `{name}`, the nearest learner here", option.location)
    if steps is None:
        steps = next((max(1, int(number(options, each, 0))) for each in budgets if each in options), None)
    if steps is not None and steps < 1:
        raise InputError(f"steps is {steps}", fix="give at least 1")
    more = [learner.read_options(options)] if learner.read_options else []
    # Up to release 2.3, LINQS PSL's searches had a default.
    evaluator = "ContinuousEvaluator" if name != written and learner.needs_metric else None
    is_default = not asked and "runtime.learn.method" not in options

    def run(task: Task) -> str:
        return learner.run(task, steps or learner.steps, *more)

    return Method(name, learner.needs_metric, learner.is_implicit, is_default, steps, run, evaluator)

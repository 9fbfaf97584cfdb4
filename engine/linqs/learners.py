"""LINQS PSL's learners, as the nearest of ours, and the evaluator that its options give them."""

from collections.abc import Collection
from dataclasses import replace

from ..evaluation.evaluators import is_scored
from ..model.options import number, short_name
from ..model.schema import Evaluation, ModelSpec, Option
from ..support.errors import InputError, Warnings, suggest
from .options import evaluator_name

_SAME = {"Energy": "energy", "SquaredError": "squared-error", "BinaryCrossEntropy": "cross-entropy"}
_NEAREST = {
    **dict.fromkeys(("StructuredPerceptron", "MaxLikelihoodMPE", "LazyMaxLikelihoodMPE", "HardEM"), "perceptron"),
    **dict.fromkeys(("MaxPiecewisePseudoLikelihood", "MaxPseudoLikelihood", "PairedDualLearner"), "perceptron"),
    **dict.fromkeys(("GridSearch", "RandomGridSearch"), "grid"),
    **dict.fromkeys(("InitialWeightGridSearch", "InitialWeightRandomGridSearch"), "grid"),
    **dict.fromkeys(("RankSearch", "InitialWeightRankSearch", "Hyperband", "InitialWeightHyperband"), "search"),
    **dict.fromkeys(("GuidedRandomGridSearch", "ContinuousRandomGridSearch", "GaussianProcessPrior"), "search"),
}
_SEARCHES = ("grid", "search")
_TRIALS = {  # the options that set a search's steps
    "RandomGridSearch": "randomgridsearch.maxlocations",
    "InitialWeightRandomGridSearch": "randomgridsearch.maxlocations",
    "GuidedRandomGridSearch": "randomgridsearch.maxlocations",
    "ContinuousRandomGridSearch": "continuousrandomgridsearch.maxlocations",
    "GaussianProcessPrior": "gpp.maxiterations",
}


def for_learning(
    spec: ModelSpec, asked: str | None, ours: Collection[str], warnings: Warnings
) -> tuple[ModelSpec, str | None, int | None]:
    """The model with the evaluators that learning raises, and our learner and its steps, where they are stated."""
    options = spec.options_of("learn")
    option = Option(asked) if asked else options.get("runtime.learn.method")
    written = short_name(option.text) if option else ""
    name = (_SAME | _NEAREST).get(written, written)
    if option and name not in ours:
        fix = suggest(written, [*ours, *_SAME, *_NEAREST], f"use one of {', '.join(ours)}")
        raise InputError(f"unknown learning method {written}", option.location, fix)
    if option and written in _NEAREST:
        warnings.add(f"{written} is run as `{name}`, the nearest learner here", option.location)
    budget = _TRIALS.get(written, "") if name in _SEARCHES else "gradientdescent.numsteps"
    steps = max(1, int(number(options, budget, 0))) if budget in options else None
    # Up to release 2.3, an option names one evaluator for all predicates, and the searches have a default.
    has_own = any(each.evaluations for each in spec.predicates.values())
    has_default = written in _NEAREST and name in _SEARCHES and not has_own
    evaluator = options.get("weightlearning.evaluator", Option("ContinuousEvaluator") if has_default else None)
    return _with_evaluator(spec, evaluator) if evaluator else spec, name or None, steps


def _with_evaluator(spec: ModelSpec, option: Option) -> ModelSpec:
    scored = [name for name, each in spec.predicates.items() if is_scored(each)]
    only = spec.options_of("learn").get("categoricalevaluator.defaultpredicate", Option("")).text.upper()
    scored = [only] if only in scored and "categorical" in option.text.lower() else scored
    evaluations = (Evaluation(evaluator_name(option.text), {}, True, option.location),)
    predicates = {
        name: replace(each, evaluations=evaluations * (name in scored)) for name, each in spec.predicates.items()
    }
    return replace(spec, predicates=predicates)

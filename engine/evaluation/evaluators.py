"""The evaluators that a model names, with their options checked."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..model.options import Options, flag, number, short_name
from ..model.schema import Evaluation, ModelSpec, Option, Predicate
from ..support.errors import InputError, suggest
from .categories import summed_arguments

DISCRETE, CONTINUOUS, AUC = "DiscreteEvaluator", "ContinuousEvaluator", "AUCEvaluator"
CATEGORICAL, MRR = "CategoricalEvaluator", "MRREvaluator"

_METRICS = {  # the first is the default
    DISCRETE: (
        "F1",
        "ACCURACY",
        "POSITIVE_PRECISION",
        "POSITIVE_RECALL",
        "NEGATIVE_PRECISION",
        "NEGATIVE_RECALL",
    ),
    CONTINUOUS: ("MSE", "MAE", "RMSE"),
    CATEGORICAL: ("ACCURACY",),
    AUC: ("AUROC", "POSITIVE_AUPRC", "NEGATIVE_AUPRC"),
    MRR: ("MRR",),
}
_CATEGORIES = "categoricalevaluator.categoryindexes"


@dataclass(frozen=True)
class Evaluator:
    name: str
    predicate: str
    representative: str
    threshold: float
    category_columns: list[int]
    include_observed: bool
    close_truth: bool
    primary: bool
    # Stored checkpoints know an evaluator by its `repr`, so that leaves these out.
    categories: list[int] = field(repr=False)  # the arguments that are: by this evaluator, or else by the rules
    ranked_columns: list[int] = field(repr=False)  # each in turn
    cutoffs: list[int] = field(repr=False)  # the k of each Hits@k
    may_imply: bool = field(repr=False)  # truth that lists only true atoms may imply false ones
    is_named: bool = field(default=True, repr=False)  # by the model, and not by learning for want of one

    @property
    def sign(self) -> float:
        """1 if a higher metric is better, else -1."""
        return -1.0 if self.name == CONTINUOUS else 1.0

    @property
    def compares_rivals(self) -> bool:
        return self.name in (CATEGORICAL, MRR)

    @property
    def of_unknowns(self) -> "Evaluator":
        return replace(self, include_observed=False)


def evaluators_of(spec: ModelSpec, phase: str) -> list[Evaluator]:
    """The first is primary, unless others are."""
    named = [(predicate, each) for predicate in spec.predicates.values() for each in predicate.evaluations]
    found = [evaluator_of(each, predicate, spec, phase) for predicate, each in named]
    has_primary = any(each.primary for each in found)
    return found if has_primary else [replace(each, primary=not place) for place, each in enumerate(found)]


def default_evaluation(spec: ModelSpec, name: str, phase: str, is_crisp: bool) -> Evaluation:
    """For labels that the model names no evaluator for. Those of 0 and 1 are a decision."""
    categories = summed_arguments(spec, name, phase, must_be_one=True) if is_crisp else []
    options = {_CATEGORIES: Option(":".join(map(str, categories)))}
    return Evaluation(CATEGORICAL if categories else DISCRETE if is_crisp else CONTINUOUS, options)


def is_scored(predicate: Predicate) -> bool:
    partitions = {partition for partition, _ in predicate.sources}
    return "truth" in partitions and ("targets" in partitions or predicate.open_world or predicate.force_open)


def categories_of(spec: ModelSpec, names: Sequence[str] = ()) -> dict[str, list[int]]:
    """The places of the arguments that are categories, by predicate.

    Without names: for those that a CategoricalEvaluator scores, or else for all unknown ones of several arguments.
    """
    evaluators = [each for each in evaluators_of(spec, "infer") if each.name == CATEGORICAL]
    scored = {each.predicate: each.category_columns for each in evaluators}
    unknown = [name for name, each in spec.predicates.items() if each.is_open("infer") and each.arity > 1]
    if not (chosen := [name.upper() for name in names] or list(scored) or unknown):
        raise InputError("no unknown predicate has both an entity and a category", fix="leave out --best")
    options = spec.options_of("infer")
    return {name: scored.get(name) or _columns(options, _CATEGORIES, spec.predicates[name]) for name in chosen}


def with_evaluators(spec: ModelSpec, names: Sequence[str]) -> ModelSpec:
    """The model with these evaluators, in place of its own, on each unknown predicate that has truth."""

    def changed(predicate: Predicate) -> Predicate:
        return replace(predicate, evaluations=tuple(map(Evaluation, names)) if is_scored(predicate) else ())

    return replace(spec, predicates={name: changed(each) for name, each in spec.predicates.items()}) if names else spec


def evaluator_of(evaluation: Evaluation, predicate: Predicate, spec: ModelSpec, phase: str) -> Evaluator:
    options = {**spec.options_of(phase), **evaluation.options}
    written = short_name(evaluation.evaluator).lower().removesuffix("evaluator")
    name = {each.lower(): each for each in _METRICS}.get(f"{written}evaluator")
    if name is None:
        fix = suggest(short_name(evaluation.evaluator), _METRICS, f"use one of {', '.join(_METRICS)}")
        raise InputError(f"unknown evaluator {evaluation.evaluator}", evaluation.location, fix)
    cutoffs = _cutoffs(options) if name == MRR else []
    known = (*_METRICS[name], *(f"HITS@{each}" for each in cutoffs))
    metric = options.get(f"{name.lower()}.representative", Option(known[0]))
    if metric.text.upper() not in known:
        raise InputError(f"{name} has no metric {metric.text}", metric.location, f"use one of {', '.join(known)}")
    own = _columns(options, _CATEGORIES, predicate) if name == CATEGORICAL else []
    ranked = _columns(options, "mrrevaluator.rankedindexes", predicate) if name == MRR else []
    categories = own or (ranked if len(ranked) == 1 else summed_arguments(spec, predicate.name, phase))
    return Evaluator(
        name,
        predicate.name,
        metric.text.upper(),
        number(options, f"{name.lower()}.threshold", 0.5),
        own,
        flag(options, "eval.includeobs", False),
        flag(options, "eval.closetruth", False),
        evaluation.primary,
        categories if len(categories) < predicate.arity else [],
        ranked,
        cutoffs,
        flag(options, "eval.closetruth", True),
    )


def _columns(options: Options, name: str, predicate: Predicate) -> list[int]:
    option = options.get(name, Option("-1"))
    try:
        return sorted({range(predicate.arity)[int(each)] for each in option.text.split(":")})
    except (ValueError, IndexError):
        fix = f"give positions from 0 to {predicate.arity - 1}, separated by colons"
        raise InputError(f"{option.text!r} names no arguments of {predicate.name}", option.location, fix) from None


def _cutoffs(options: Options) -> list[int]:
    option = options.get("mrrevaluator.hits", Option("1:3:10"))
    parts = [each.strip() for each in option.text.split(":")]
    if not all(each.isdecimal() and len(each) < 10 and int(each) for each in parts):
        raise InputError(f"mrrevaluator.hits is {option.text!r}", option.location, "write it as 1:3:10")
    return sorted(set(map(int, parts)))

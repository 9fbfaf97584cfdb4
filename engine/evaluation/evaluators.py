"""The evaluators that a model names, with their options checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..model.options import Options, flag, number, short_name
from ..model.schema import Evaluation, ModelSpec, Option, Predicate
from ..support.errors import InputError, suggest

_METRICS = {  # the first is the default
    "DiscreteEvaluator": (
        "F1",
        "ACCURACY",
        "POSITIVE_PRECISION",
        "POSITIVE_RECALL",
        "NEGATIVE_PRECISION",
        "NEGATIVE_RECALL",
    ),
    "ContinuousEvaluator": ("MSE", "MAE", "RMSE"),
    "CategoricalEvaluator": ("ACCURACY",),
    "AUCEvaluator": ("AUROC", "POSITIVE_AUPRC", "NEGATIVE_AUPRC"),
}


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

    @property
    def sign(self) -> float:
        """1 if a higher metric is better, else -1."""
        return -1.0 if self.name == "ContinuousEvaluator" else 1.0


def evaluators_of(spec: ModelSpec, phase: str) -> list[Evaluator]:
    """The first is primary, unless others are."""
    named = [(predicate, each) for predicate in spec.predicates.values() for each in predicate.evaluations]
    found = [_evaluator(each, predicate, {**spec.options_of(phase), **each.options}) for predicate, each in named]
    has_primary = any(each.primary for each in found)
    return found if has_primary else [replace(each, primary=not place) for place, each in enumerate(found)]


def is_scored(predicate: Predicate) -> bool:
    partitions = {partition for partition, _ in predicate.sources}
    return "truth" in partitions and ("targets" in partitions or predicate.open_world or predicate.force_open)


def categories_of(spec: ModelSpec, names: Sequence[str] = ()) -> dict[str, list[int]]:
    """The places of the arguments that are categories, by predicate.

    Without names: for those that a CategoricalEvaluator scores, or else for all unknown ones of several arguments.
    """
    evaluators = [each for each in evaluators_of(spec, "infer") if each.name == "CategoricalEvaluator"]
    scored = {each.predicate: each.category_columns for each in evaluators}
    unknown = [name for name, each in spec.predicates.items() if each.is_open("infer") and each.arity > 1]
    if not (chosen := [name.upper() for name in names] or list(scored) or unknown):
        raise InputError("no unknown predicate has both an entity and a category", fix="leave out --best")
    options = spec.options_of("infer")
    return {name: scored.get(name) or _category_columns(options, spec.predicates[name]) for name in chosen}


def with_evaluators(spec: ModelSpec, names: Sequence[str]) -> ModelSpec:
    """The model with these evaluators, in place of its own, on each unknown predicate that has truth."""

    def changed(predicate: Predicate) -> Predicate:
        return replace(predicate, evaluations=tuple(map(Evaluation, names)) if is_scored(predicate) else ())

    return replace(spec, predicates={name: changed(each) for name, each in spec.predicates.items()}) if names else spec


def _evaluator(evaluation: Evaluation, predicate: Predicate, options: Options) -> Evaluator:
    written = short_name(evaluation.evaluator).lower().removesuffix("evaluator")
    name = {each.lower(): each for each in _METRICS}.get(f"{written}evaluator")
    if name is None:
        fix = suggest(short_name(evaluation.evaluator), _METRICS, f"use one of {', '.join(_METRICS)}")
        raise InputError(f"unknown evaluator {evaluation.evaluator}", evaluation.location, fix)
    metric = options.get(f"{name.lower()}.representative", Option(_METRICS[name][0]))
    if metric.text.upper() not in _METRICS[name]:
        raise InputError(
            f"{name} has no metric {metric.text}", metric.location, f"use one of {', '.join(_METRICS[name])}"
        )
    return Evaluator(
        name,
        predicate.name,
        metric.text.upper(),
        number(options, f"{name.lower()}.threshold", 0.5),
        _category_columns(options, predicate) if name == "CategoricalEvaluator" else [],
        flag(options, "eval.includeobs", False),
        flag(options, "eval.closetruth", False),
        evaluation.primary,
    )


def _category_columns(options: Options, predicate: Predicate) -> list[int]:
    option = options.get("categoricalevaluator.categoryindexes", Option("-1"))
    try:
        return sorted({range(predicate.arity)[int(each)] for each in option.text.split(":")})
    except (ValueError, IndexError):
        fix = f"give positions from 0 to {predicate.arity - 1}, separated by colons"
        raise InputError(f"{option.text!r} names no arguments of {predicate.name}", option.location, fix) from None

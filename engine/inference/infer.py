"""A whole run of inference, from a model to its result."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..data.instance import Instance
from ..evaluation.evaluators import Evaluator, evaluators_of
from ..evaluation.scoring import Scorer
from ..model.schema import ModelSpec
from ..support.errors import Warnings
from ..support.limits import Limits
from ..support.progress import Stopwatch
from .algorithm import Inference
from .outcome import Outcome
from .report import inference_report, most_violated
from .result import Result
from .settings import Settings
from .stages import load_instance, open_cluster, open_grounder

if TYPE_CHECKING:
    from ..cluster.connection import Cluster


def infer(
    spec: ModelSpec, settings: Settings, limits: Limits, warnings: Warnings, stopwatch: Stopwatch, lists_costliest: bool
) -> Result:
    evaluators = evaluators_of(spec, "infer")
    with open_cluster(settings, limits, stopwatch) as cluster:
        instance = load_instance(spec, "infer", settings.distance, limits, warnings, stopwatch)
        return infer_instance(instance, evaluators, settings, limits, stopwatch, lists_costliest, cluster)


def infer_instance(
    instance: Instance,
    evaluators: Sequence[Evaluator],
    settings: Settings,
    limits: Limits,
    stopwatch: Stopwatch,
    lists_costliest: bool,
    cluster: "Cluster | None",
) -> Result:
    scorer = scorer_of(instance, evaluators, stopwatch)
    with open_grounder(instance, settings.backend, limits, stopwatch, cluster=cluster) as (grounder, store):
        inference = Inference(grounder, store, settings, stopwatch)
        result = conclude(inference, solve(inference), scorer, lists_costliest)
    result.report["seconds"] = stopwatch.report()
    return result


def scorer_of(instance: Instance, evaluators: Sequence[Evaluator], stopwatch: Stopwatch) -> Scorer:
    with stopwatch.stage("load"):
        return Scorer(evaluators, instance.database, instance.warnings)


def solve(inference: Inference) -> Outcome:
    """From nothing, or from the checkpoint."""
    settings, checkpoint = inference.settings, None
    if settings.checkpoint:
        from .checkpoint import Checkpoint

        checkpoint = Checkpoint(Path(settings.checkpoint), "values", inference.grounder.instance, settings.discrete)
        inference.x, inference.held.on_values = checkpoint.values(), checkpoint.save_values
    is_resumed = bool(len(inference.x))
    outcome = inference.run()
    if checkpoint:
        checkpoint.save_values(outcome.solution.x, now=True)
    return replace(outcome, is_resumed=is_resumed)


def conclude(inference: Inference, outcome: Outcome, scorer: Scorer, lists_costliest: bool) -> Result:
    instance, stopwatch, x = inference.grounder.instance, inference.stopwatch, outcome.solution.x
    report = inference_report(inference, outcome)
    costliest = most_violated(inference, x) if lists_costliest else []
    with stopwatch.stage("evaluate"):
        report["metrics"] = scorer.all(x)
    report |= {"seconds": stopwatch.report(), "warnings": instance.warnings.texts}
    return Result(instance.database, x, report, costliest)

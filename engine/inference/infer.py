"""A whole run of inference, from a model to its result."""

from pathlib import Path

from ..evaluation.evaluators import evaluators_of
from ..evaluation.scoring import Scorer
from ..model.schema import ModelSpec
from ..support.errors import Warnings
from ..support.limits import Limits
from ..support.progress import Stopwatch
from .algorithm import Inference
from .checkpoint import Checkpoint
from .report import inference_report, most_violated
from .result import Result
from .settings import Settings
from .stages import load_instance, open_cluster, open_grounder
from .ties import warn_of_ties


def infer(
    spec: ModelSpec, settings: Settings, limits: Limits, warnings: Warnings, stopwatch: Stopwatch, lists_costliest: bool
) -> Result:
    evaluators = evaluators_of(spec, "infer")
    instance = load_instance(spec, "infer", settings.distance, limits, warnings, stopwatch)
    with stopwatch.stage("load"):
        scorer = Scorer(evaluators, instance.database, warnings)
    with (
        open_cluster(settings, limits, stopwatch) as cluster,
        open_grounder(instance, settings.backend, limits, stopwatch, cluster=cluster) as (grounder, store),
    ):
        inference = Inference(grounder, store, settings, stopwatch)
        checkpoint = None
        if settings.checkpoint:
            checkpoint = Checkpoint(Path(settings.checkpoint), "values", instance, settings.discrete)
            inference.x, inference.held.on_values = checkpoint.values(), checkpoint.save_values
        resumed = bool(len(inference.x))
        outcome = inference.settle(inference.run())
        x = outcome.solution.x
        if checkpoint:
            checkpoint.save_values(x, now=True)
        report = inference_report(inference, outcome, settings, store) | {"resumed": resumed}
        costliest = most_violated(inference, x) if lists_costliest else []
        with stopwatch.stage("evaluate"):
            report["metrics"] = scorer.all(x)
        with stopwatch.stage("solve"):
            warn_of_ties(inference, outcome)
    report |= {"seconds": stopwatch.report(), "warnings": warnings.texts}
    return Result(instance.database, x, report, costliest)

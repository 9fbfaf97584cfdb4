"""A whole run of learning: ground once, run a learner, and write the user's rules with the new weights."""

import contextlib
from pathlib import Path

import numpy as np

from ..evaluation.evaluators import learning_evaluators
from ..evaluation.scoring import Scorer
from ..inference.algorithm import Inference
from ..inference.checkpoint import Checkpoint, Measurement
from ..inference.settings import Settings
from ..inference.stages import load_instance, open_cluster, open_grounder
from ..model.options import flag, number
from ..model.potential import CheckedRule
from ..model.schema import ModelSpec
from ..solvers.store import Store
from ..support.arrays import Array
from ..support.errors import InputError, Location, Warnings
from ..support.limits import Limits, OutOfTime, peak_memory
from ..support.progress import Stopwatch
from .loss import Loss, labels_of
from .methods import Method, choose_method
from .request import INTERRUPTED, TIME_LIMIT, LearnedWeights, LearningRequest
from .rewriting import reweighted
from .split import Split
from .task import Task


def learn(
    spec: ModelSpec,
    request: LearningRequest,
    settings: Settings,
    limits: Limits,
    warnings: Warnings,
    stopwatch: Stopwatch,
) -> LearnedWeights:
    options = spec.options_of("learn")
    method = choose_method(request.method, request.steps, options, warnings)
    seed = int(number(options, "random.seed", 0)) if request.seed is None else request.seed
    with contextlib.ExitStack() as stack:
        cluster = stack.enter_context(open_cluster(settings, limits, stopwatch))

        def open_split(phase: str) -> tuple[Split, Store]:
            instance = load_instance(spec, phase, settings.distance, limits, warnings, stopwatch, rules_phase="learn")
            with stopwatch.stage("load"):
                labels = labels_of(instance.database, warnings, spec.location)
                scorer = Scorer(learning_evaluators(spec, method.default_evaluator), instance.database, warnings)
            opened = open_grounder(instance, settings.backend, limits, stopwatch, cluster=cluster)
            grounder, store = stack.enter_context(opened)
            return Split(Inference(grounder, store, settings, stopwatch), labels, scorer), store

        train, store = open_split("infer" if spec.has_data("infer") and not spec.has_data("learn") else "learn")
        _refuse_unlearnable(train, method, settings.discrete, spec.location)
        judge = open_split("validation")[0] if _validates(spec, train, warnings) else train
        clamped = Inference(train.inference.grounder, store, settings, stopwatch)
        closes = flag(options, "eval.closetruth", False) or any(each.close_truth for each in train.scorer.evaluators)
        task = _task(train, judge, Loss(train.inference, clamped, train.labels, closes), settings, seed)
        stopped = _run(method, task, judge)
    rules = [rule for rule, learnable in zip(train.instance.rules, train.learnable) if learnable]
    weights = [rule.written_weight(weight) for rule, weight in zip(rules, task.best.tolist())]
    for step in task.steps:
        step["weights"] = list(map(CheckedRule.written_weight, rules, step["weights"]))
    report = {
        "method": method.name,
        "seed": seed,
        "stopped": stopped,
        "rules": [rule.text for rule in rules],
        "weights": weights,
        "steps": task.steps,
        "backend": train.inference.grounder.backend.name,
        "backend_reason": train.inference.grounder.backend.reason,
        "ground_rules": train.inference.grounder.total,
        "iterations": sum(each.iterations for each in train.inference.rounds + clamped.rounds),
        "seconds": stopwatch.report(),
        "peak_memory_mb": round(peak_memory() / 2**20, 1),
        "warnings": warnings.texts,
    }
    return LearnedWeights(reweighted(spec, {rule.source: weight for rule, weight in zip(rules, weights)}), report)


def _refuse_unlearnable(train: Split, method: Method, discrete: bool, location: Location | None) -> None:
    if discrete and (train.labels.values % 1).any():
        raise InputError("0-1 learning needs truth of 0 or 1", location, "round the truth, or drop --discrete")
    if not train.learnable.any():
        raise InputError("there is no weighted rule to learn", location, "give a rule a weight")
    if method.needs_metric and not train.scorer.evaluators:
        fix = 'add "evaluations" to a predicate that has truth, or give --eval'
        raise InputError(f"`{method.name}` raises a metric, and the model has no evaluator", location, fix)


def _validates(spec: ModelSpec, train: Split, warnings: Warnings) -> bool:
    if not (spec.has_data("validation") and flag(spec.options_of("learn"), "runtime.validation", True)):
        return False
    if not train.scorer.evaluators:
        warnings.add("the validation data is unused, since the model has no evaluator", spec.location)
    return bool(train.scorer.evaluators)


def _task(train: Split, judge: Split, loss: Loss, settings: Settings, seed: int) -> Task:
    def measure(weights: Array) -> Array:
        found = loss(train.all_weights(weights))
        return np.r_[found.at_truth[train.learnable], found.at_optimum[train.learnable], train.fit()]

    def score(weights: Array) -> Array:
        return np.array([judge.score(weights)])

    measurements: list[Measurement] = [measure, score]
    if settings.checkpoint:
        labels = [array for split in (train, judge) for array in (split.labels.atoms, split.labels.values)]
        subjects = (settings.discrete, judge.instance, *labels, train.scorer.evaluators)
        checkpoint = Checkpoint(Path(settings.checkpoint), "learning", train.instance, *subjects)
        measurements = checkpoint.remembering(measure, score)
    return Task(train.written[train.learnable], measurements[0], measurements[1], judge is not train, abs(seed))


def _run(method: Method, task: Task, judge: Split) -> str:
    """Returns why the learner stopped. The best weights so far are in the task either way."""
    try:
        stopped = method.run(task)
        # Where the optimum is not unique, a trial can owe its score to the warm start.
        if method.needs_metric and judge.cold_score(task.best) < judge.cold_score(task.given):
            task.best = task.given
        return stopped
    except OutOfTime:
        return TIME_LIMIT
    except KeyboardInterrupt:
        return INTERRUPTED

"""A whole run of learning: ground once, run a learner, and write the user's rules with the new weights."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..evaluation.calibration import document_of
from ..inference.algorithm import Inference
from ..inference.settings import Settings
from ..inference.stages import load_instance, open_cluster, open_grounder
from ..model.naming import rule_named
from ..model.options import flag, number
from ..model.potential import CheckedRule
from ..model.schema import ModelSpec
from ..neural.inference import observe_predictions
from ..neural.networks import DeepAtoms, open_networks
from ..program.hard_rows import Clamp
from ..program.queries import broken
from ..support.arrays import Array
from ..support.errors import InputError, Location, Warnings
from ..support.limits import Limits, OutOfTime, peak_memory
from ..support.progress import Stopwatch
from .calibrating import curves_of
from .folds import everything
from .joint import JointTraining
from .labels import scorer_for_learning
from .leaks import leaking_rules
from .measurements import checkpoint_of, task_of
from .methods import method_of
from .migration import weights_reached
from .registry import DEFAULT_LEARNER
from .request import LearnedWeights, LearningRequest
from .rewriting import reweighted
from .running import Ending, Plan, Training
from .split import Split
from .task import Task

_SHARE_HELD_BACK = 0.25


def learning_phase(spec: ModelSpec) -> str:
    return "infer" if spec.has_data("infer") and not spec.has_data("learn") else "learn"


def seed_of(spec: ModelSpec, request: LearningRequest) -> int:
    return int(number(spec.options_of("learn"), "random.seed", 0)) if request.seed is None else request.seed


def learn(
    spec: ModelSpec,
    request: LearningRequest,
    settings: Settings,
    limits: Limits,
    warnings: Warnings,
    stopwatch: Stopwatch,
) -> LearnedWeights:
    options, seed = spec.options_of("learn"), seed_of(spec, request)
    method = method_of(request.method or DEFAULT_LEARNER, request.steps, options)
    perceptron = method_of("perceptron", request.steps, options)
    if method.is_implicit and settings.discrete:
        if request.method:
            warnings.add(f"0-1 values have no gradient, so `perceptron` runs in place of `{method.name}`")
        method = perceptron
    if not 0 <= (share := _SHARE_HELD_BACK if request.holdout is None else request.holdout) < 1:
        raise InputError(f"holdout is {share}", fix="give a share from 0 to below 1, such as 0.25")
    with contextlib.ExitStack() as stack:
        networks = stack.enter_context(open_networks(spec, "learning", settings.allow_code, warnings))
        cluster = stack.enter_context(open_cluster(settings, limits, stopwatch))
        is_joint, deep_atoms = bool(networks) and not method.is_search, []

        def open_split(phase: str) -> Split:
            instance = load_instance(spec, phase, settings.distance, limits, warnings, stopwatch, rules_phase="learn")
            with stopwatch.stage("load"):
                deep_atoms.append(DeepAtoms(networks, instance.database, warnings))
                if networks and not is_joint:
                    warnings.add(f"`{method.name}` has no gradient, so it trains no network")
                    observe_predictions(deep_atoms[-1], instance.database)
                scorer = scorer_for_learning(spec, instance.database, warnings)
            opened = open_grounder(instance, settings.backend, limits, stopwatch, cluster=cluster)
            return Split(Inference(*stack.enter_context(opened), settings, stopwatch), scorer)

        whole = open_split(learning_phase(spec))
        is_fixed, is_held = _fixed_rules(whole, request.fixed), np.zeros(np.count_nonzero(whole.learnable), bool)
        _refuse_unlearnable(whole, is_joint, spec.location)
        if spec.has_data("learn") and spec.has_data("infer") and not networks:
            is_held = leaking_rules(spec, whole.instance, settings, limits, stopwatch)[whole.learnable] & ~is_fixed
        validation = open_split("validation") if _validates(spec, whole) else None
        if is_joint and settings.checkpoint:
            warnings.add("a checkpoint cannot hold a network, so learning keeps none")
        checkpoint = None if is_joint else checkpoint_of(whole, validation)

        def task_for(split: Split) -> Task:
            task = task_of(split, validation, checkpoint, seed, is_fixed, is_held)
            if checkpoint:
                if checkpoint.steps_of_format_1:
                    task.start = weights_reached(checkpoint, perceptron if method.is_implicit else method, task)
                task.start = checkpoint.remembering("start", lambda _: task.start)(task.given)
            return task

        entities = everything(whole.scorer.leading, seed)
        hashes = entities.hashes_of_atoms(whole.instance.database)[whole.listed.atoms]
        folds = [] if validation else entities.folds(hashes, share)
        plan = Plan(whole, validation, entities, folds, is_held, task_for)
        if is_joint:
            ending = JointTraining(method, plan, deep_atoms[0], deep_atoms[-1]).run()
        else:
            ending = Training(method, perceptron, plan).run(compares=share > 0)
        if whole.inference.grounder.is_whole and not ending.is_cut_short:
            with contextlib.suppress(OutOfTime):
                whole.warn_of_broken(
                    broken(whole.inference.held.rows(), Clamp(whole.labels.atoms, whole.labels.values))
                )
    rules = [rule for rule, learnable in zip(whole.instance.rules, whole.learnable) if learnable]
    report = _report(ending, seed, whole, rules, is_fixed, is_held)
    learned = reweighted(spec, {rule.source: weight for rule, weight in zip(rules, report["weights"])})
    curves = curves_of(*ending.unseen) if ending.unseen else {}
    report |= {"thresholds": {name: each.threshold for name, each in curves.items()}, "seconds": stopwatch.report()}
    return LearnedWeights(learned, report, document_of(curves, learned, settings.objective) if curves else None)


def _report(
    ending: Ending, seed: int, whole: Split, rules: list[CheckedRule], is_fixed: Array, is_held: Array
) -> dict[str, Any]:
    def as_written(weights: list[float]) -> list[float | None]:
        return [
            each.syntax.weight if new == each.weight else each.written_weight(new) for each, new in zip(rules, weights)
        ]

    grounder = whole.inference.grounder
    return {
        "method": ending.method,
        "seed": seed,
        "stopped": ending.stopped,
        "comparison": ending.comparison,
        "rules": [rule.text for rule in rules],
        "weights": as_written(ending.weights.tolist()),
        "fixed": np.flatnonzero(is_fixed).tolist(),
        "held": np.flatnonzero(is_held).tolist(),
        "steps": [step | {"weights": as_written(step["weights"])} for step in ending.steps],
        "later_steps": ending.later_steps,
        "backend": grounder.backend.name,
        "backend_reason": grounder.backend.reason,
        "ground_rules": grounder.total,
        "iterations": sum(each.iterations for inference in whole.inferences for each in inference.rounds),
        "peak_memory_mb": round(peak_memory() / 2**20, 1),
        "warnings": whole.instance.warnings.texts,
    }


def _fixed_rules(whole: Split, names: Sequence[int | str]) -> Array:
    """A mask of the learnable rules."""
    rules, sources = whole.instance.rules, set()
    for rule in (rule_named(rules, each) for each in names):
        if rule.syntax.weight is None:
            raise InputError(f"`{rule.text}` is a hard rule, and has no weight to fix", rule.location, "leave it out")
        sources.add(rule.source)
    return np.array([each.source in sources for each in rules], bool)[whole.learnable]


def _refuse_unlearnable(train: Split, is_joint: bool, location: Location | None) -> None:
    discrete = train.inference.settings.discrete
    if discrete and is_joint:
        raise InputError("0-1 values give a network no gradient", location, "learn without --discrete")
    if discrete and (train.listed.values % 1).any():
        raise InputError("0-1 learning needs truth of 0 or 1", location, "round the truth, or drop --discrete")
    if not train.learnable.any() and not is_joint:
        raise InputError("there is no weighted rule to learn", location, "give a rule a weight")


def _validates(spec: ModelSpec, train: Split) -> bool:
    has_truth = any(spec.predicates[name].sources_of("truth", "validation") for name in train.scorer.truths)
    return spec.has_data("validation") and has_truth and flag(spec.options_of("learn"), "runtime.validation", True)

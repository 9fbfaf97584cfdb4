"""A whole run of learning: ground once, run a learner, and write the user's rules with the new weights."""

import contextlib

from ..evaluation.evaluators import evaluators_of
from ..evaluation.scoring import Scorer
from ..inference.algorithm import Inference
from ..inference.settings import Settings
from ..inference.stages import load_instance, open_cluster, open_grounder
from ..model.options import flag, number
from ..model.potential import CheckedRule
from ..model.schema import ModelSpec
from ..neural.inference import observe_predictions
from ..neural.networks import DeepAtoms, open_networks
from ..support.errors import InputError, Location, Warnings
from ..support.limits import Limits, peak_memory
from ..support.progress import Stopwatch
from .loss import labels_of, lists_only_true_atoms
from .measurements import checkpoint_of, task_of
from .methods import Method, method_of
from .migration import weights_reached
from .registry import DEFAULT_LEARNER
from .request import LearnedWeights, LearningRequest
from .rewriting import reweighted
from .roles import SHARE_HELD_BACK, roles_of
from .running import train_jointly, train_weights
from .split import Split
from .transfer import densities_of


def learn(
    spec: ModelSpec,
    request: LearningRequest,
    settings: Settings,
    limits: Limits,
    warnings: Warnings,
    stopwatch: Stopwatch,
) -> LearnedWeights:
    options = spec.options_of("learn")
    method = method_of(request.method or DEFAULT_LEARNER, request.steps, options)
    seed = int(number(options, "random.seed", 0)) if request.seed is None else request.seed
    if request.holdout is not None and not 0 <= request.holdout < 1:
        raise InputError(f"holdout is {request.holdout}", fix="give a share from 0 to below 1, such as 0.25")
    with contextlib.ExitStack() as stack:
        networks = stack.enter_context(open_networks(spec, "learning", settings.allow_code, warnings))
        cluster = stack.enter_context(open_cluster(settings, limits, stopwatch))
        is_joint, deep_atoms = bool(networks) and not method.needs_metric, []

        def open_split(phase: str) -> Split:
            instance = load_instance(spec, phase, settings.distance, limits, warnings, stopwatch, rules_phase="learn")
            with stopwatch.stage("load"):
                deep_atoms.append(DeepAtoms(networks, instance.database, warnings))
                if networks and not is_joint:
                    warnings.add(f"`{method.name}` has no gradient, so it trains no network")
                    observe_predictions(deep_atoms[-1], instance.database)
                labels = labels_of(instance.database, warnings, spec.location)
                scorer = Scorer(evaluators_of(spec, "learn"), instance.database, warnings)
            opened = open_grounder(instance, settings.backend, limits, stopwatch, cluster=cluster)
            closes = flag(options, "eval.closetruth", False) or any(each.close_truth for each in scorer.evaluators)
            if not closes and lists_only_true_atoms(labels, instance.database, scorer.evaluators):
                closes = True
                warnings.add("the truth lists only true atoms of an open world, so learning takes the others as false")
            return Split(Inference(*stack.enter_context(opened), settings, stopwatch), labels, scorer, closes)

        whole = open_split("infer" if spec.has_data("infer") and not spec.has_data("learn") else "learn")
        _refuse_unlearnable(whole, method, is_joint, spec.location)
        validation = open_split("validation") if _validates(spec, whole, warnings) else None
        checkpoint = None if is_joint else checkpoint_of(whole, validation)
        if is_joint and settings.checkpoint:
            warnings.add("a checkpoint cannot hold a network, so learning keeps none")
        perceptron = method_of("perceptron", request.steps, options)
        if method.is_implicit and settings.discrete:
            if request.method:
                warnings.add(f"0-1 values have no gradient, so `perceptron` runs in place of `{method.name}`")
            method = perceptron
        roles = roles_of(whole, validation, SHARE_HELD_BACK if request.holdout is None else request.holdout, seed)
        task = task_of(roles, checkpoint, seed)
        if checkpoint:
            if checkpoint.steps_of_format_1:
                task.start = weights_reached(checkpoint, perceptron if method.is_implicit else method, task)
            task.start = checkpoint.remembering("start", lambda _: task.start)(task.given)
        if is_joint:
            ending = train_jointly(method, task, roles, deep_atoms[0], deep_atoms[-1])
        else:
            ending = train_weights(method, perceptron, task, roles)
    rules = [rule for rule, learnable in zip(whole.instance.rules, whole.learnable) if learnable]
    weights = [rule.written_weight(weight) for rule, weight in zip(rules, task.best.tolist())]
    for step in task.steps:
        step["weights"] = list(map(CheckedRule.written_weight, rules, step["weights"]))
    grounder = whole.inference.grounder
    report = {
        "method": ending.method,
        "seed": seed,
        "stopped": ending.stopped,
        "comparison": ending.comparison,
        "rules": [rule.text for rule in rules],
        "weights": weights,
        "steps": task.steps,
        "backend": grounder.backend.name,
        "backend_reason": grounder.backend.reason,
        "ground_rules": grounder.total,
        "iterations": sum(each.iterations for inference in whole.inferences for each in inference.rounds),
        "seconds": stopwatch.report(),
        "peak_memory_mb": round(peak_memory() / 2**20, 1),
        "warnings": warnings.texts,
    }
    learned = reweighted(spec, {rule.source: weight for rule, weight in zip(rules, weights)})
    return LearnedWeights(learned, report, densities_of(grounder, whole.all_weights(task.best) != whole.written))


def _refuse_unlearnable(train: Split, method: Method, is_joint: bool, location: Location | None) -> None:
    discrete = train.inference.settings.discrete
    if discrete and is_joint:
        raise InputError("0-1 values give a network no gradient", location, "learn without --discrete")
    if discrete and (train.labels.values % 1).any():
        raise InputError("0-1 learning needs truth of 0 or 1", location, "round the truth, or drop --discrete")
    if not train.learnable.any() and not is_joint:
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

"""A whole job of learning: ground once, run a learner, and write the user's rules with the new weights."""

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deltapsl.grammar.reader import ParsedRule

from ..api.run import Run
from ..evaluation.evaluators import evaluators_of
from ..evaluation.scoring import Scorer
from ..inference.algorithm import Inference
from ..inference.checkpoint import Checkpoint
from ..model.options import flag, number
from ..model.potential import CheckedRule
from ..model.schema import ModelSpec, RuleSet
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.limits import OutOfTime, peak_memory
from .loss import Loss, labels_of, solved
from .methods import choose_method
from .task import Task

INTERRUPTED, TIME_LIMIT = "interrupted", "time limit"


@dataclass(frozen=True)
class LearnedWeights:
    model: ModelSpec  # with the new weights
    report: dict[str, Any]

    @property
    def text(self) -> str:
        """The rules for inference: the learned ones, then any of the infer phase alone."""
        texts = [self.model.rules[phase].text for phase in ("all", "infer") if phase in self.model.rules]
        return "".join(text if text.endswith("\n") else text + "\n" for text in texts if text)


def has_data(model: ModelSpec, phase: str) -> bool:
    return any(key[1] == phase for predicate in model.predicates.values() for key in predicate.sources)


class _Split:
    """Inference on one phase's data under any weights of the learnable rules."""

    def __init__(self, run: Run, model: ModelSpec, phase: str, stack: contextlib.ExitStack) -> None:
        self.instance = run.instance(model, phase, model.rules_of("learn"), model.options_of("learn"))
        with run.stopwatch.stage("load"):
            self.labels = labels_of(self.instance.database, run.warnings, model.location)
            self.scorer = Scorer(evaluators_of(model, "learn"), self.instance.database, run.warnings)
        self.inference = Inference(stack.enter_context(run.grounder(self.instance)), run.settings, run.stopwatch)
        self.learnable = np.array([rule.syntax.weight is not None for rule in self.instance.rules], bool)
        self.written = self.inference.weights.copy()

    def all_weights(self, weights: Array) -> Array:
        full = self.written.copy()
        full[self.learnable] = weights
        return full

    def score(self, weights: Array) -> float:
        return self.scorer.primary(solved(self.inference, self.all_weights(weights)))

    def fit(self) -> float:
        """Of the last optimum: the primary metric, or else minus the squared error."""
        x = self.inference.x
        if self.scorer.evaluators:
            return self.scorer.primary(x)
        return -float(np.square(x[self.labels.atoms] - self.labels.values).mean())

    def cold_score(self, weights: Array) -> float:
        self.inference.forget()
        return self.score(weights)


def learn(
    run: Run, model: ModelSpec, method: str | None = None, seed: int | None = None, steps: int | None = None
) -> LearnedWeights:
    options = model.options_of("learn")
    chosen = choose_method(method, steps, options, run.warnings)
    seed = int(number(options, "random.seed", 0)) if seed is None else seed
    with contextlib.ExitStack() as stack:
        only_data = "infer" if has_data(model, "infer") and not has_data(model, "learn") else "learn"
        train = judge = _Split(run, model, only_data, stack)
        if run.settings.discrete and (train.labels.values % 1).any():
            raise InputError(
                "0-1 learning needs truth of 0 or 1", model.location, "round the truth, or drop --discrete"
            )
        if not train.learnable.any():
            raise InputError("there is no weighted rule to learn", model.location, "give a rule a weight")
        if chosen.needs_metric and not train.scorer.evaluators:
            fix = 'add "evaluations" to a predicate that has truth, or give --eval'
            raise InputError(f"`{chosen.name}` raises a metric, and the model has no evaluator", model.location, fix)
        if has_data(model, "validation") and flag(options, "runtime.validation", True):
            if train.scorer.evaluators:
                judge = _Split(run, model, "validation", stack)
            else:
                run.warnings.add("the validation data is unused, since the model has no evaluator", model.location)
        clamped = Inference(train.inference.grounder, run.settings, run.stopwatch)
        closes = flag(options, "eval.closetruth", False) or any(each.close_truth for each in train.scorer.evaluators)
        loss = Loss(train.inference, clamped, train.labels, closes)

        def measure(weights: Array) -> Array:
            found = loss(train.all_weights(weights))
            return np.r_[found.at_truth[train.learnable], found.at_optimum[train.learnable], train.fit()]

        def score(weights: Array) -> Array:
            return np.array([judge.score(weights)])

        if run.settings.checkpoint:
            labels = [array for split in (train, judge) for array in (split.labels.atoms, split.labels.values)]
            checkpoint = Checkpoint(
                run.settings, "learning", train.instance, judge.instance, *labels, train.scorer.evaluators
            )
            measure, score = checkpoint.remembering(measure, score)  # type: ignore[assignment]
        task = Task(train.written[train.learnable], measure, score, judge is not train, abs(seed))
        try:
            stopped = chosen.run(task)
            # Where the optimum is not unique, a warm start can flatter a trial.
            if chosen.needs_metric and judge.cold_score(task.best) < judge.cold_score(task.given):
                task.best = task.given
        except OutOfTime:
            stopped = TIME_LIMIT
        except KeyboardInterrupt:
            stopped = INTERRUPTED

    rules = [rule for rule, learnable in zip(train.instance.rules, train.learnable) if learnable]
    weights = [rule.written_weight(weight) for rule, weight in zip(rules, task.best.tolist())]
    for step in task.steps:
        step["weights"] = list(map(CheckedRule.written_weight, rules, step["weights"]))
    report = {
        "method": chosen.name,
        "seed": seed,
        "stopped": stopped,
        "rules": [rule.text for rule in rules],
        "weights": weights,
        "steps": task.steps,
        "backend": train.inference.grounder.backend.name,
        "ground_rules": len(train.inference.grounder.program),
        "iterations": sum(each.iterations for each in train.inference.rounds + clamped.rounds),
        "seconds": run.stopwatch.report(),
        "peak_memory_mb": round(peak_memory() / 2**20, 1),
        "warnings": run.warnings.texts,
    }
    return LearnedWeights(_reweighted(model, {rule.source: weight for rule, weight in zip(rules, weights)}), report)


def _reweighted(model: ModelSpec, weights: dict[int, float]) -> ModelSpec:
    """The shared and the learn-only rules become the shared ones, in their own text with new weights."""
    text = ""
    rules: list[ParsedRule] = []
    for written in (model.rules[phase] for phase in ("all", "learn") if phase in model.rules):
        text += "\n" * (text[-1:] not in "\n")
        copied = 0
        for parsed in written.rules:
            if parsed.weight_span:
                start, end = parsed.weight_span
                weight = weights.get(len(rules), parsed.rule.weight)
                text += written.text[copied:start]
                digits = repr(weight).replace("e+", "e")  # LINQS PSL reads no plus sign there
                parsed = ParsedRule(
                    replace(parsed.rule, weight=weight), parsed.location, (len(text), len(text + digits))
                )
                text, copied = text + digits, end
            rules.append(parsed)
        text += written.text[copied:]
    others = {phase: each for phase, each in model.rules.items() if phase != "learn"}
    return replace(model, rules=others | {"all": RuleSet(tuple(rules), text)})

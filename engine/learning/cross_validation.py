"""Scoring a model on one labelled table: each fold of a predicate's observations is hidden in turn."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from deltapsl.grammar import syntax as ast

from ..data.database import load_database
from ..data.facts import Facts, joined_facts
from ..data.groups import distinct, places_of
from ..evaluation.categories import summed_arguments
from ..evaluation.evaluators import MRR, Evaluator, default_evaluation, evaluator_of, evaluators_of
from ..model.properties import declared_rules
from ..model.schema import ColumnSource, Evaluation, ModelSpec, Option, Predicate, Source
from ..support.arrays import Array
from ..support.errors import InputError, Warnings, suggest
from .folds import Part
from .request import INTERRUPTED, LearnedWeights
from .training import learning_phase

_SHARE_FOR_LABELS = 1 / 3  # of the observations outside a fold. Rules that link atoms need the others as evidence

Learn = Callable[[ModelSpec, int], LearnedWeights]  # is told how many folds are left
Score = Callable[[ModelSpec], list[dict[str, Any]]]


def cross_validate(
    spec: ModelSpec, count: int, name: str | None, seed: int, learn: Learn, score: Score, warnings: Warnings
) -> dict[str, Any]:
    if count < 2:
        raise InputError(f"folds is {count}", fix="give at least 2")
    spec = _of_one_phase(spec, learning_phase(spec))
    table = LabelledTable(spec, _hidden_predicate(spec, name), seed, warnings)
    results, evaluator = [], table.evaluator
    for done, fold in enumerate(table.folds(count)):
        learning, testing = table.specs(fold)
        learned = learn(learning, count - done)
        if learned.report["stopped"] == INTERRUPTED:
            raise KeyboardInterrupt
        before, after = (score(replace(testing, rules=each.rules))[0] for each in (spec, learned.spec))
        results.append(
            {"scored": before["scored"], "written": before["value"], "learned": after["value"]}
            | {field: learned.report[field] for field in ("stopped", "comparison", "weights")}
        )
    columns = {side: np.array([each[side] for each in results]) for side in ("written", "learned")}
    return {
        "predicate": evaluator.predicate,
        "evaluator": evaluator.name,
        "metric": evaluator.representative,
        **{side: {"mean": float(each.mean()), "spread": float(each.std(ddof=1))} for side, each in columns.items()},
        "folds": results,
        "warnings": warnings.texts,
    }


def _of_one_phase(spec: ModelSpec, phase: str) -> ModelSpec:
    """With that phase's observations and targets for all phases, and with no truth."""

    def changed(predicate: Predicate) -> Predicate:
        sources = {(each, "all"): predicate.sources_of(each, phase) for each in ("observations", "targets")}
        return replace(predicate, sources={key: own for key, own in sources.items() if own})

    return replace(spec, predicates={name: changed(each) for name, each in spec.predicates.items()})


def _hidden_predicate(spec: ModelSpec, name: str | None) -> str:
    observed = {name: each for name, each in spec.predicates.items() if each.sources_of("observations", "learn")}
    if name and name.upper() not in observed:
        raise InputError(
            f"{name} has no observations to hide", fix=suggest(name.upper(), observed, "name one that has")
        )
    scored = [name for name, each in observed.items() if each.evaluations]
    chosen = [name.upper()] if name else scored or [name for name, each in observed.items() if each.is_open("learn")]
    if len(chosen) != 1:
        fix = f"name one with --hide, such as {next(iter(chosen or observed), 'the one with the labels')}"
        raise InputError("it is not clear which predicate's observations are the labels", spec.location, fix)
    return chosen[0]


def _links_atoms(spec: ModelSpec, name: str) -> bool:
    """Whether some rule sets one of its atoms beside another unknown."""
    unknown = {name, *(other for other, each in spec.predicates.items() if each.is_open("learn"))}
    for parsed in (*spec.rules_of("learn"), *declared_rules(spec.predicates)):
        steps = [step for path in ast.find(parsed.rule, ast.Path) for step in path.steps]
        names = [*(atom.predicate for atom in ast.find(parsed.rule, ast.Atom)), *steps]
        if name in names and sum(each in unknown for each in names) > 1:
            return True
    return False


class LabelledTable:
    """One predicate's observations."""

    def __init__(self, spec: ModelSpec, name: str, seed: int, warnings: Warnings) -> None:
        predicate = spec.predicates[name]
        database = load_database(spec.predicates, "learn", warnings, spec.constants_of)
        self._symbols, self._name, self._facts = database.symbols, name, database.observed[name]
        self._targets = database.unknown[name].targets if name in database.unknown else Facts.none(predicate.arity)
        self.evaluator, evaluation = self._evaluation(spec)
        is_all_true, was_closed = (self._facts.values == 1).all(), not predicate.is_open("learn")
        # A ranked argument is no category here: links are hidden one by one, and not all of an entity's at once.
        categories = summed_arguments(spec, name, "infer") if self.evaluator.name == MRR else self.evaluator.categories
        if categories and is_all_true and not predicate.open_world:
            self._facts = joined_facts([self._facts, self._other_categories(categories)], predicate.arity)
        elif is_all_true and not len(self._targets):  # only an open world can offer false atoms
            predicate = replace(predicate, open_world=True)
        # The rules were not written for targets, and so may reach atoms that the table lacks.
        options = {**spec.options.get("all", {}), **({"pam.throw": Option("false")} if was_closed else {})}
        others = {other: replace(each, evaluations=()) for other, each in spec.predicates.items()}
        predicates = others | {name: replace(predicate, evaluations=(evaluation,))}
        self._spec = replace(spec, predicates=predicates, options={**spec.options, "all": options})
        self._share_for_labels = _SHARE_FOR_LABELS if _links_atoms(spec, name) else 1.0
        # Another hash than learning's, whose own folds would otherwise line up with these.
        self._entities = Part({name: categories}, seed + 1)
        self._hashes = self._entities.hashes(name, self._facts.keys)

    def folds(self, count: int) -> list[Part]:
        if (entities := len(np.unique(self._hashes))) < 2 * count:
            cause = f"{self._name} has {entities:,} observed entities, which are too few for {count} folds"
            raise InputError(cause, self._spec.predicates[self._name].location, "give two or more for each fold")
        return self._entities.folds(self._hashes, 1 / count)

    def specs(self, fold: Part) -> tuple[ModelSpec, ModelSpec]:
        """To learn from, and to score. In the first, the fold's atoms are unknown and have no truth."""
        is_tested = fold.has(self._name, self._facts.keys)
        hashes = replace(fold, seed=fold.seed + 1).hashes(self._name, self._facts.keys)
        is_taught = ~is_tested & (hashes <= np.quantile(hashes[~is_tested], self._share_for_labels, method="higher"))
        return self._hiding(is_tested | is_taught, is_taught), self._hiding(is_tested, is_tested)

    def _hiding(self, is_hidden: Array, is_truth: Array) -> ModelSpec:
        predicate, hidden = self._spec.predicates[self._name], self._facts.where(is_hidden)
        # A target's value settles ties, and in an open world its being listed would say that it is true.
        blank = Facts.none(predicate.arity) if predicate.open_world else replace(hidden, values=np.zeros(len(hidden)))
        facts = {
            "observations": self._facts.where(~is_hidden),
            "targets": joined_facts([self._targets, blank], predicate.arity),
            "truth": self._facts.where(is_truth),
        }
        sources = {(partition, "all"): (self._source(partition, own),) for partition, own in facts.items() if len(own)}
        return replace(
            self._spec, predicates={**self._spec.predicates, self._name: replace(predicate, sources=sources)}
        )

    def _source(self, partition: str, facts: Facts) -> Source:
        return ColumnSource((*self._symbols.texts(facts.spellings), facts.values), f"<{self._name} {partition}>")

    def _evaluation(self, spec: ModelSpec) -> tuple[Evaluator, Evaluation]:
        """Its primary one. Observations are never scored, since they are labels too."""
        own = [each for each in evaluators_of(spec, "infer") if each.predicate == self._name]
        if named := list(zip(own, spec.predicates[self._name].evaluations)):
            evaluator, evaluation = next((each for each in named if each[0].primary), named[0])
        else:
            evaluation = default_evaluation(spec, self._name, "infer", not (self._facts.values % 1).any())
            evaluator = evaluator_of(evaluation, spec.predicates[self._name], spec, "infer")
        return evaluator, replace(evaluation, options={**evaluation.options, "eval.includeobs": Option("false")})

    def _other_categories(self, columns: list[int]) -> Facts:
        """As false, where neither the observations nor the targets list them."""
        listed = np.hstack([self._facts.keys, self._targets.keys])
        categories, entities = distinct(listed[columns]), distinct(np.delete(self._facts.keys, columns, axis=0))
        keys = np.empty((len(listed), entities.shape[1] * categories.shape[1]), np.int32)
        keys[columns] = np.tile(categories, entities.shape[1])
        keys[np.delete(np.arange(len(keys)), columns)] = entities.repeat(categories.shape[1], axis=1)
        return Facts(keys, keys, np.zeros(keys.shape[1])).where(places_of(keys, listed) < 0)

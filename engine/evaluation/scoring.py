"""Pairing values with the truth, and running evaluators on the pairs."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..data.database import Database, load_database
from ..data.facts import atom_text
from ..data.groups import places_of
from ..data.guesses import Guesses
from ..data.near_matches import warn_of_near_truth
from ..model.schema import ColumnSource, FileSource, ModelSpec, Source
from ..support.arrays import Array, padded
from ..support.errors import InputError, Location, Warnings
from ..support.results_folder import values_file
from . import metrics
from .evaluators import Evaluator, evaluators_of


class Truth:
    """One predicate's truth facts, and which atoms they are."""

    def __init__(self, name: str, database: Database, warnings: Warnings) -> None:
        self.facts = database.truth(name, warnings)
        self.open_world = database.predicates[name].open_world
        self.observed, self.unknown = database.observed[name], database.unknown.get(name)
        self.observed_at = places_of(self.facts.keys, self.observed.keys)
        self._places = (-1, np.full(len(self.facts), -1))
        self._has: Callable[[Array], Array] | None = None
        self.unmatched = int(np.count_nonzero((self.places < 0) & (self.observed_at < 0))) * (not self.open_world)
        if self.unmatched:
            first = self.facts.keys[:, ((self.places < 0) & (self.observed_at < 0)).argmax()]
            example = atom_text(name, first, database.symbols)
            warnings.add(f"{self.unmatched:,} truth row(s) of {name} match no atom, such as {example}")
            warn_of_near_truth(name, self.facts, database, warnings)

    def within(self, has: Callable[[Array], Array]) -> "Truth":
        """Of only the atoms whose keys `has` chooses."""
        other, chosen = copy.copy(self), has(self.facts.keys)
        other.facts, other.observed_at = self.facts.where(chosen), self.observed_at[chosen]
        other._places, other._has = (-1, np.full(len(other.facts), -1)), has  # noqa: SLF001
        return other

    @property
    def places(self) -> Array:
        """Each fact's place among the unknown atoms, or -1."""
        if self.unknown and self._places[0] != len(self.unknown.ids):
            self._places = len(self.unknown.ids), places_of(self.facts.keys, self.unknown.keys)
        return self._places[1]

    def atoms(self, x: Array) -> tuple[Array, Array, Array]:
        """The unknown atoms' keys and values, and which of them a result shows: the targets, and the others above 0."""
        if not self.unknown:
            return self.observed.keys[:, :0], np.empty(0), np.empty(0, bool)
        # Values are rounded as in a file, so that a written result scores the same.
        values = x[self.unknown.ids].round(15)
        shown = (values > 0) | (np.arange(len(values)) < len(self.unknown.targets))
        return self.unknown.keys, values, shown & self._has(self.unknown.keys) if self._has else shown

    def pairs(self, evaluator: Evaluator, x: Array) -> tuple[Array, Array]:
        _, values, shown = self.atoms(x)
        places, is_observed = self.places, self.observed_at >= 0
        scored = ~is_observed if self.open_world else places >= 0
        predicted, truth = [np.append(values, 0.0)[places[scored]]], [self.facts.values[scored]]
        if evaluator.include_observed:
            predicted.append(self.observed.values[self.observed_at[is_observed]])
            truth.append(self.facts.values[is_observed])
        if evaluator.close_truth:
            shown[places[places >= 0]] = False
            predicted.append(values[shown])
            truth.append(np.zeros(len(predicted[-1])))
        return np.concatenate(predicted), np.concatenate(truth)


class Scorer:
    """Evaluators on predicates without truth in this phase are left out."""

    def __init__(self, evaluators: Sequence[Evaluator], database: Database, warnings: Warnings) -> None:
        self._database = database
        names = dict.fromkeys(each.predicate for each in evaluators)
        self._truths = {name: Truth(name, database, warnings) for name in names}
        self.evaluators = [each for each in evaluators if len(self._truths[each.predicate].facts)]

    def within(self, has: Callable[[str, Array], Array]) -> "Scorer":
        """For only the atoms that `has` chooses, by their predicate and keys."""
        other = copy.copy(self)
        other._truths = {name: truth.within(partial(has, name)) for name, truth in self._truths.items()}  # noqa: SLF001
        return other

    @property
    def primaries(self) -> list[Evaluator]:
        return [each for each in self.evaluators if each.primary] or self.evaluators[:1]

    def primary(self, x: Array) -> float:
        """The metric that learning raises: an error is negated. Several are averaged by their atoms."""
        scores = [self._score(each, x) for each in self.primaries]
        shares = np.array([each["scored"] or 1 for each in scores])
        return self.primaries[0].sign * float(np.dot([each["value"] for each in scores], shares / shares.sum()))

    def all(self, x: Array) -> list[dict[str, Any]]:
        return [self._score(each, x) for each in self.evaluators]

    def _score(self, evaluator: Evaluator, x: Array) -> dict[str, Any]:
        x, truth = padded(x, self._database.size), self._truths[evaluator.predicate]
        if evaluator.name == "CategoricalEvaluator":
            keys, values, shown = truth.atoms(x)
            keys, values = keys[:, shown], values[shown]
            if evaluator.include_observed:
                keys, values = np.hstack([keys, truth.observed.keys]), np.concatenate([values, truth.observed.values])
            true_keys = truth.facts.keys[:, truth.facts.values == 1]
            found = metrics.categorical(keys, values, true_keys, evaluator.category_columns, self._database.symbols)
            count = true_keys.shape[1]
        else:
            pairs = truth.pairs(evaluator, x)
            count = len(pairs[0])
            thresholded = metrics.discrete if evaluator.name == "DiscreteEvaluator" else metrics.ranking
            is_continuous = evaluator.name == "ContinuousEvaluator"
            found = metrics.continuous(*pairs) if is_continuous else thresholded(*pairs, evaluator.threshold)
        return {
            "predicate": evaluator.predicate,
            "evaluator": evaluator.name,
            "primary": evaluator.primary,
            "metric": evaluator.representative,
            "value": found[evaluator.representative],
            "metrics": found,
            "scored": count,
            "unmatched_truth": truth.unmatched,
        }


def evaluate(spec: ModelSpec, results: Path | Mapping[str, Source], warnings: Warnings) -> list[dict[str, Any]]:
    """The metrics of a finished run."""
    database = load_database(spec.predicates, "infer", warnings, spec.constants_of)
    scorer = Scorer(evaluators_of(spec, "infer"), database, warnings)
    if not scorer.evaluators:
        fix = 'give a predicate both "truth" and "evaluations", or give --eval'
        raise InputError("there is nothing to evaluate: no evaluator has truth", spec.location, fix)
    return scorer.all(read_values(results, database))


def _written(folder: Path, name: str, arity: int) -> FileSource:
    """With all its keys stated, so that nothing is guessed."""
    path, kind = values_file(folder, name)
    if kind == "csv":
        return FileSource(path, format=kind, delimiter=",", header=True, names=("",) * (arity + 1), is_exact=True)
    return FileSource(path, format=kind, header=False if kind == "tsv" else None)


def read_values(results: Path | Mapping[str, Source], database: Database) -> Array:
    """The values of a finished run. What a reader would warn of does not concern them."""
    found = []
    for name, atoms in database.unknown.items():
        if isinstance(results, Path):
            source: Source = _written(results, name, database.predicates[name].arity)
        else:
            source = results.get(name, ColumnSource((), name))
        predicate = replace(database.predicates[name], sources={("truth", "all"): (source,)})
        (facts,) = database.loader(Guesses()).facts(predicate, ["truth"])
        if predicate.open_world:
            database.create(name, facts.keys)
        places = places_of(atoms.keys, facts.keys)
        if (places < 0).any() or len(places) != len(facts):
            cause = f"these are not the targets of {name}: {(places >= 0).sum():,} of its {len(places):,} are here"
            location = Location(str(getattr(source, "path", name)))
            raise InputError(cause, location, "give the folder that `infer` wrote for this model and data")
        found.append((atoms.ids, facts.values[places]))
    x = np.zeros(database.size)
    for ids, values in found:
        x[ids] = values
    return x

"""Reading the values of a finished run, and scoring them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..data.database import Database, load_database
from ..data.groups import places_of
from ..data.guesses import Guesses
from ..model.schema import ColumnSource, FileSource, ModelSpec, Source
from ..support.arrays import Array
from ..support.errors import InputError, Location, Warnings
from ..support.results_folder import values_file
from .evaluators import evaluators_of
from .scoring import Scorer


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

"""Inference with deep predicates: the predictions are observations while it solves, and targets in its result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.database import Database, Unknowns
from ..data.facts import Facts, joined_facts
from ..evaluation.evaluators import evaluators_of
from ..inference.algorithm import Inference
from ..inference.infer import conclude, scorer_of, solve
from ..inference.result import Result
from ..inference.settings import Settings
from ..inference.stages import load_instance, open_cluster, open_grounder
from ..model.schema import ModelSpec
from ..support.arrays import Array, padded
from ..support.errors import Warnings
from ..support.limits import Limits
from ..support.progress import Stopwatch
from .networks import DeepAtoms, open_networks


class Observed:
    """Some predicates' targets, turned into observations at their values in x. The other atoms get new ids."""

    def __init__(self, database: Database, names: Sequence[str], x: Array) -> None:
        self._database, self._order = database, list(database.unknown)
        self._taken: list[tuple[str, Facts, Unknowns, Array]] = []
        for name in names:
            facts, atoms = database.observed[name], database.unknown.pop(name)
            self._taken.append((name, facts, atoms, x[atoms.ids]))
            database.observed[name] = joined_facts(
                [facts, replace(atoms.targets, values=x[atoms.ids])], len(facts.keys)
            )
        self.x = np.concatenate([np.empty(0), *(x[atoms.ids] for atoms in database.unknown.values())])
        database.size = 0
        for atoms in database.unknown.values():
            atoms.ids = database.new_ids(len(atoms.ids))

    def restored(self, x: Array) -> Array:
        """Make them targets again. Returns the values of all atoms."""
        database, parts = self._database, [padded(x, self._database.size)]
        for name, database.observed[name], atoms, values in self._taken:
            atoms.ids, database.unknown[name] = database.new_ids(len(values)), atoms
            parts.append(values)
        database.unknown = {name: database.unknown[name] for name in self._order}
        return np.concatenate(parts)


def observe_predictions(atoms: DeepAtoms, database: Database) -> Observed:
    x = np.zeros(database.size)
    x[atoms.ids] = atoms.predict(learns=False)
    return Observed(database, atoms.names, x)


def infer_with_networks(
    spec: ModelSpec, settings: Settings, limits: Limits, warnings: Warnings, stopwatch: Stopwatch, lists_costliest: bool
) -> Result:
    evaluators = evaluators_of(spec, "infer")
    with open_networks(spec, "inference", settings.allow_code, warnings) as networks:
        instance = load_instance(spec, "infer", settings.distance, limits, warnings, stopwatch)
        scorer, atoms = scorer_of(instance, evaluators, stopwatch), DeepAtoms(networks, instance.database, warnings)
        with stopwatch.stage("networks"):
            observed = observe_predictions(atoms, instance.database)
            if scorer.evaluators:
                atoms.evaluate()
    with (
        open_cluster(settings, limits, stopwatch) as cluster,
        open_grounder(instance, settings.backend, limits, stopwatch, cluster=cluster) as (grounder, store),
    ):
        inference = Inference(grounder, store, settings, stopwatch)
        outcome = solve(inference)
        found = conclude(inference, outcome, scorer_of(instance, (), stopwatch), lists_costliest)
    x = observed.restored(outcome.solution.x)
    report = found.report | {"metrics": scorer.all(x), "seconds": stopwatch.report()}
    return Result(instance.database, x, report, found.costliest)

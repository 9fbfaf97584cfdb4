"""A model as a function from its weights and inputs to its optimum, for a layer of a network."""

import contextlib
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..data.database import Database
from ..data.facts import Facts, atom_text
from ..inference.algorithm import Inference
from ..inference.settings import Settings
from ..inference.stages import load_instance, open_cluster, open_grounder
from ..inference.table import Table
from ..model.schema import ModelSpec
from ..support.arrays import Array
from ..support.errors import InfeasibleError, InputError, Warnings, suggest
from ..support.limits import OutOfTime, used_memory
from ..support.progress import Stopwatch
from . import gradients
from .errors import Stalled
from .gradients import Gradients
from .inference import LEAST_GAP, SmoothedInference
from .inputs import with_inputs
from .optimum import Optimum

_TOLERANCE_PER_GAP, _WIDEST_TOLERANCE = 10.0, 1e-4  # of the solve for a gradient


class Listed:
    """The atoms of an input or an output, in the order in which they were listed."""

    def __init__(self, name: str, facts: Facts, ids: Array, database: Database) -> None:
        self.name, self.ids, self._facts, self._symbols = name, ids, facts, database.symbols

    def describe(self, place: int) -> str:
        return atom_text(self.name, self._facts.spellings[:, place], self._symbols)

    def table(self) -> Table:
        columns = {f"arg{at}": each for at, each in enumerate(self._symbols.texts(self._facts.spellings), 1)}
        return Table(self.name, columns | {"value": self._facts.values.copy()})


class ModelFunction:
    def __init__(
        self,
        spec: ModelSpec,
        inputs: Sequence[str],
        outputs: Sequence[str],
        phase: str,
        smoothing: float,
        settings: Settings,
    ) -> None:
        """The names are in upper case. The time limit is that of each solve."""
        self._smoothing, self._settings, stopwatch = smoothing, settings, Stopwatch()
        self._limits = limits = replace(settings.limits(used_memory()), seconds=math.inf)
        instance = load_instance(spec, phase, settings.distance, limits, Warnings(spec.warnings), stopwatch)
        database = instance.database
        self.outputs = {name: _targets(name, database) for name in outputs}
        observed = {name: _observations(name, database) for name in inputs if not database.predicates[name].networks}
        deep = {name: _targets(name, database) for name in inputs if name not in observed}
        instance, ids = with_inputs(instance, list(observed))
        self.inputs = {name: deep.get(name) or Listed(name, observed[name], ids[name], database) for name in inputs}
        self._input_ids = np.concatenate([np.empty(0, np.int32), *(each.ids for each in self.inputs.values())])
        self.is_learnable = np.array([each.syntax.weight is not None for each in instance.rules], bool)
        self.rules = [each for each in instance.rules if each.syntax.weight is not None]
        with contextlib.ExitStack() as stack:
            cluster = stack.enter_context(open_cluster(settings, limits, stopwatch))
            opened = open_grounder(instance, settings.backend, limits, stopwatch, cluster=cluster)
            self._exact = Inference(*stack.enter_context(opened), settings, stopwatch)
            self._exact.ground_at(database.listed_values())
            self.close = stack.pop_all().close
        self._written = self._exact.held.weights.copy()
        # For solves without labels and with them: the labelled atoms, the inference, and the last batch's optima.
        self._kept: dict[bool, tuple[Array, SmoothedInference, list[Optimum]]] = {}

    @property
    def is_whole(self) -> bool:
        """If not, grounding was cut short, and ground rules may be missing."""
        return self._exact.grounder.is_whole

    def solve(self, weights: Array, batch: Array, labelled: Array) -> list[Optimum]:
        """Each row of the batch has the values of the inputs, and then those of the labelled atoms."""
        kept = self._kept.get(key := bool(len(labelled)))
        if not (kept and np.array_equal(kept[0], labelled)):
            inference = SmoothedInference(self._exact, np.r_[self._input_ids, labelled], self._smoothing)
            kept = self._kept[key] = labelled, inference, []
        (_, inference, earlier), full, found = kept, self._written.copy(), list[Optimum]()
        full[self.is_learnable] = weights
        for place, values in enumerate(batch):
            starts = [*earlier[place : place + 1], *found[-1:], None]
            with self._in_time(), _naming_row(place if len(batch) > 1 else None):
                found.append(
                    inference.solve(full, values, starts[0] if self._settings.warm_start else None, self._settings.gap)
                )
        earlier[:] = found or earlier
        return found

    def objective_gradients(self, optimum: Optimum) -> Gradients:
        return self._of_learnable(gradients.of_objective(optimum))

    def loss_gradients(self, optimum: Optimum, atoms: Array, by_value: Array) -> Gradients:
        tolerance = min(_TOLERANCE_PER_GAP * max(self._settings.gap, LEAST_GAP), _WIDEST_TOLERANCE)
        with self._in_time():
            by_atom = np.bincount(atoms, by_value, len(optimum.x))
            return self._of_learnable(gradients.of_loss(optimum, by_atom, tolerance, self._exact.grounder.limits))

    def _of_learnable(self, found: Gradients) -> Gradients:
        return replace(found, weights=found.weights[self.is_learnable])

    @contextlib.contextmanager
    def _in_time(self) -> Iterator[None]:
        seconds = math.inf if self._settings.time_limit is None else self._settings.time_limit
        self._exact.grounder.limits = replace(self._limits, seconds=seconds, started=time.monotonic())
        try:
            yield
        except OutOfTime:
            raise Stalled("a solve ran past the time limit", fix="raise time_limit, or allow a wider gap") from None


@contextlib.contextmanager
def _naming_row(row: int | None) -> Iterator[None]:
    try:
        yield
    except (InfeasibleError, Stalled) as error:
        if row is None:
            raise
        raise type(error)(f"in row {row} of the batch, {error.cause}", error.location, error.fix) from None


def _targets(name: str, database: Database) -> Listed:
    if not (atoms := database.unknown.get(name)) or not len(atoms.targets):
        fix = suggest(name, database.unknown.keys() - {name}, "list the atoms that you want as its targets")
        raise InputError(
            f"{name} has no targets in the {database.phase} phase", database.predicates[name].location, fix
        )
    return Listed(name, atoms.targets, atoms.ids, database)


def _observations(name: str, database: Database) -> Facts:
    if not len(facts := database.observed[name]):
        cause, location = (
            f"the input {name} has no observations in the {database.phase} phase",
            database.predicates[name].location,
        )
        raise InputError(cause, location, "list its atoms as observations, with any values")
    return facts

"""A run that goes on from the state in a folder, and leaves its own there."""

import contextlib
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ..backends.registry import open_backend
from ..data.instance import Instance
from ..data.symbols import Symbols
from ..datalog.views import Levels, views_of
from ..evaluation.evaluators import evaluators_of
from ..inference.algorithm import Inference
from ..inference.result import Result
from ..inference.settings import Settings
from ..inference.stages import load_instance
from ..model.schema import ModelSpec
from ..support.arrays import Array, padded
from ..support.atomic import check_writable
from ..support.errors import InputError, Location, Warnings, log
from ..support.limits import Limits
from ..support.progress import Stopwatch
from .duals import Duals
from .fact_changes import Carried
from .grounded import Remembered, State
from .migration import rename_format_1
from .runs import OnlineRun
from .signatures import predicate_signatures, rule_texts
from .state import StateFile, Unusable, write_state

_FILE = "state.npz"


class StoredRun(OnlineRun[State]):
    """It grounds anew, the lazy rules as far as the last run had to, and solves from that run's values and duals."""

    def _fresh(self) -> Inference:
        return self._inference(self._instance, views_of(self._instance), None)

    def _resumed(self, earlier: State, carried: Carried, instance: Instance, x: Array) -> Inference:
        inference, levels = self._inference(instance, views_of(instance), None), earlier.levels.padded(len(x))
        levels = Levels(np.minimum(levels.low, x), np.maximum(levels.high, x) * carried.after.is_in_use())
        growth = inference.grounder.start(self._settings.grounding, levels=levels)
        x = padded(x, instance.database.size)
        earlier.duals.restore(self._program.blocks, x, self._limits.threads)
        inference.resume(x, levels, growth, None)
        return inference

    def _changed_rows(self, earlier: State, inference: Inference) -> dict[str, int]:
        before, now = Counter(earlier.counts), self._counts()
        return {"removed": (before - now).total(), "added": (now - before).total()}

    def _counts(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for text, count in zip(rule_texts(self._instance), self._program.counts.tolist()):
            counts[text] += count
        return counts

    def _left(self, common: Remembered, inference: Inference) -> State:
        # The duals of rows that are on disk might not fit in memory.
        blocks = [each for each in self._program.blocks if not each.is_paged]
        with self._stopwatch.stage("state"):
            return State(**vars(common), duals=Duals.of(blocks, self._limits.threads), counts=self._counts())


def infer_from_state(
    spec: ModelSpec,
    folder: Path,
    settings: Settings,
    limits: Limits,
    warnings: Warnings,
    stopwatch: Stopwatch,
    lists_costliest: bool,
) -> Result:
    if settings.cluster is not None or settings.checkpoint:
        other = "--checkpoint" if settings.checkpoint else "--cluster"
        raise InputError(f"--state cannot be used with {other}", fix="leave out one of them")
    evaluators, path = evaluators_of(spec, "infer"), folder / _FILE
    keeps = not folder.is_file()
    if keeps:
        check_writable(folder, is_folder=True)
    else:
        warnings.add(
            "this is a file and no state, so this run is a full one, and keeps none; give a folder",
            Location(str(folder)),
        )

    def load(symbols: Symbols | None) -> Instance:
        return load_instance(spec, "infer", settings.distance, limits, warnings, stopwatch, symbols=symbols)

    instance, earlier = (
        _loaded(path, load, limits, warnings, stopwatch) if keeps and path.exists() else (load(None), None)
    )
    with contextlib.closing(open_backend(settings.backend, limits)) as backend:
        result, state = StoredRun(instance, evaluators, settings, backend, stopwatch).infer(earlier, lists_costliest)
    if state and keeps:
        with stopwatch.stage("state"):
            try:
                write_state(state, path)
            except InputError as error:  # the values are still worth having
                warnings.add(f"{error.cause}; the state stays as it was")
    result.report |= {"seconds": stopwatch.report(), "warnings": warnings.texts}
    return result


def _loaded(
    path: Path, load: Callable[[Symbols | None], Instance], limits: Limits, warnings: Warnings, stopwatch: Stopwatch
) -> tuple[Instance, State | None]:
    """The data, under the state's symbols, and the state, if it can be used."""
    try:
        if path.stat().st_size > limits.memory_left / 2:
            raise Unusable("does not fit in memory")
        with path.open("rb") as file, ThreadPoolExecutor(1) as pool:
            if (state := StateFile(file)).is_worn:
                log.info("many facts have changed since the last full run, so this run is one")
                return load(None), None
            reading = pool.submit(state.read)
            instance = load(state.symbols)
            with stopwatch.stage("state"):
                earlier = reading.result()
        if state.format == 1:
            rename_format_1(earlier, instance)
        if earlier.unknown and earlier.unknown.keys().isdisjoint(predicate_signatures(instance).values()):
            raise Unusable("is of another model")
        return instance, earlier
    except (Unusable, OSError) as error:
        problem = f"cannot be read ({error.strerror})" if isinstance(error, OSError) else error
        warnings.add(f"this state {problem}, so this run is a full one, and replaces it", Location(str(path)))
    return load(None), None

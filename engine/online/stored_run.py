"""A run that goes on from the state in a folder, and leaves its own there."""

import contextlib
from pathlib import Path

from ..backends.registry import open_backend
from ..evaluation.evaluators import evaluators_of
from ..inference.result import Result
from ..inference.settings import Settings
from ..inference.stages import load_instance
from ..model.schema import ModelSpec
from ..support.atomic import check_writable
from ..support.errors import InputError, Location, Warnings
from ..support.limits import Limits
from ..support.progress import Stopwatch
from .grounded import Grounded
from .runs import OnlineRun, is_worn
from .signatures import predicate_signatures
from .state import Unusable, read_state, write_state

_FILE = "state.npz"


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
    with stopwatch.stage("state"):
        earlier = _read(path, limits, warnings) if keeps and path.exists() else None
    symbols = earlier.symbols if earlier else None
    instance = load_instance(spec, "infer", settings.distance, limits, warnings, stopwatch, symbols=symbols)
    if earlier and earlier.unknown.keys().isdisjoint(predicate_signatures(instance).values()):
        _warn("is of another model", path, warnings)
        earlier = None
    with contextlib.closing(open_backend(settings.backend, limits, warnings)) as backend:
        result, grounded = OnlineRun(instance, evaluators, settings, backend, stopwatch).infer(earlier, lists_costliest)
    if grounded and keeps:
        with stopwatch.stage("state"):
            try:
                write_state(grounded, path)
            except InputError as error:  # the values are still worth having
                warnings.add(f"{error.cause}; the state stays as it was")
    result.report |= {"seconds": stopwatch.report(), "warnings": warnings.texts}
    return result


def _read(path: Path, limits: Limits, warnings: Warnings) -> Grounded | None:
    try:
        if path.stat().st_size > limits.memory_left:
            raise Unusable("does not fit in memory")
        earlier = read_state(path)
    except Unusable as problem:
        _warn(str(problem), path, warnings)
        return None
    return None if is_worn(earlier) else earlier


def _warn(problem: str, path: Path, warnings: Warnings) -> None:
    warnings.add(f"this state {problem}, so this run is a full one, and replaces it", Location(str(path)))

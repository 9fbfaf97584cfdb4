"""Progress saved so that a run can go on after a kill.

A checkpoint is a NumPy .npz file, read without pickles. It holds `format`, a `fingerprint` of the
model and its data, and either the values of the unknowns or what each step of learning measured.
It holds no ground rules: those are found again.
"""

import hashlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ..data.instance import Instance
from ..support.arrays import Array
from ..support.atomic import check_writable, staged_file
from ..support.errors import InputError, Location, log

FORMAT = 2
_LEAST_SECONDS = 1.0  # between two saves
_WORK_PER_SAVE = 20  # so that saving takes a twentieth of the time at most

Measurement = Callable[[Array], Array]


def _essence(subject: object) -> Iterator[object]:
    """What decides the optimum."""
    if not isinstance(subject, Instance):
        yield subject
        return
    yield [(rule.text, rule.weight, rule.squared) for rule in subject.rules], subject.drop_missing
    database = subject.database
    yield from database.symbols.contents
    for name, facts in database.observed.items():
        predicate = database.predicates[name]
        yield (
            name,
            [kind.value for kind in predicate.types],
            predicate.open_world,
            getattr(predicate.definition, "factor", None),
        )
        for each in (facts, database.unknown[name].targets) if name in database.unknown else (facts,):
            yield from (each.keys, each.values)


def step_key(name: str, weights: Array) -> str:
    return f"{name}_{hashlib.sha256(weights.tobytes()).hexdigest()[:32]}"


class Checkpoint:
    def __init__(self, folder: Path, name: str, instance: Instance, *others: object) -> None:
        """`others` are whatever else decides the optimum. They go into the fingerprint by their `repr`."""
        check_writable(folder, is_folder=True)
        self._path, self._database, self._warnings = folder / f"{name}.npz", instance.database, instance.warnings
        digest = hashlib.sha256()
        for part in (part for subject in (instance, *others) for part in _essence(subject)):
            digest.update(repr(getattr(part, "shape", part)).encode())
            digest.update(np.ascontiguousarray(part).tobytes() if isinstance(part, np.ndarray) else b"")
        self._fingerprint = digest.hexdigest()
        self._next_save, self.steps_of_format_1 = 0.0, dict[str, Array]()
        self._saved = self._read() if self._path.exists() else {}

    def values(self) -> Array:
        """The saved values, with their open-world atoms created; empty if nothing was saved."""
        found = []
        for name, atoms in self._database.unknown.items() if self._saved else ():
            self._database.create(name, self._saved[f"created_{name}"])
            found.append((atoms.ids, self._saved[f"values_{name}"]))
        x = np.zeros(self._database.size if found else 0)
        for ids, values in found:
            x[ids] = values
        return x

    def save_values(self, x: Array, now: bool = False) -> None:
        if now or time.monotonic() >= self._next_save:
            arrays = {}
            for name, atoms in self._database.unknown.items():
                count = np.searchsorted(atoms.ids, len(x))
                arrays[f"created_{name}"] = atoms.keys[:, len(atoms.targets) : count]
                arrays[f"values_{name}"] = x[atoms.ids[:count]]
            self._write(arrays)

    def remembering(self, name: str, measure: Measurement) -> Measurement:
        """The same measurement, with its answers saved. The name must say all else that they depend on.

        A learner is deterministic, so it then repeats its steps quickly.
        """

        def answer(weights: Array) -> Array:
            if (key := step_key(name, weights)) not in self._saved:
                self._saved[key] = measure(weights)
                if time.monotonic() >= self._next_save:
                    self._write(self._saved)
            return self._saved[key]

        return answer

    def _write(self, arrays: dict[str, Array]) -> None:
        started = time.monotonic()
        with staged_file(self._path) as file:
            np.savez(file, format=FORMAT, fingerprint=self._fingerprint, **arrays)  # type: ignore[arg-type]
        self._next_save = started + max(_LEAST_SECONDS, _WORK_PER_SAVE * (time.monotonic() - started))

    def _read(self) -> dict[str, Array]:
        location = Location(str(self._path))
        fix = "give another --checkpoint folder, or delete this file to start again"
        damaged = InputError("this checkpoint is damaged", location, fix)
        try:
            with self._path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
                arrays = dict(file)
            version, fingerprint = int(arrays.pop("format")), str(arrays.pop("fingerprint"))
        except Exception:  # the readers of zip and NumPy files have many kinds
            raise damaged from None
        if version > FORMAT:
            raise InputError(
                f"this checkpoint has format {version}, from a later deltapsl", location, "upgrade deltapsl"
            )
        if not all(isinstance(each, np.ndarray) and each.dtype.kind in "if" for each in arrays.values()):
            raise damaged
        if version == 1:
            arrays = self._from_format_1(arrays, fingerprint == self._fingerprint)
        elif fingerprint != self._fingerprint:
            raise InputError("the model or its data has changed since this checkpoint", location, fix)
        if (arrays or version > 1) and not self._is_whole(arrays):
            raise damaged
        log.info(f"going on from {self._path}")
        return arrays

    def _is_whole(self, arrays: dict[str, Array]) -> bool:
        """Kernels check no bounds, so arrays that do not belong together must be found here."""
        if self._path.stem != "values":
            sizes = {(name.partition("_")[0], each.shape) for name, each in arrays.items()}
            return len(sizes) == len({step for step, _ in sizes}) and all(len(shape) == 1 for _, shape in sizes)
        for name, atoms in self._database.unknown.items():
            created, values = arrays.get(f"created_{name}"), arrays.get(f"values_{name}")
            if (
                created is None
                or values is None
                or created.dtype != np.int32
                or created.shape[:-1] != (len(atoms.keys),)
            ):
                return False
            are_ids = ((created >= 0) & (created < len(self._database.symbols))).all()
            if not are_ids or values.shape != (len(atoms.targets) + created.shape[1],) or not np.isfinite(values).all():
                return False
        return True

    def _from_format_1(self, arrays: dict[str, Array], is_same: bool) -> dict[str, Array]:
        """Its release read some data otherwise, so the fingerprint may differ though the files do not."""
        arrays.pop("similarities", None)
        if is_same and self._path.stem == "learning" and arrays.pop("holdout", None) is None:
            self.steps_of_format_1 = arrays if self._is_whole(arrays) else {}
            return {}
        if is_same:
            return arrays
        cause = "this checkpoint is from a release that read some data otherwise, or the model has changed"
        self._warnings.add(f"{cause}, so only any values of targets are used, as a start", Location(str(self._path)))
        # Saved steps and created atoms could make a result wrong, if they are another model's.
        kept: dict[str, Array] = {}
        for name, atoms in self._database.unknown.items():
            if len(values := arrays.get(f"values_{name}", np.empty(0))) < len(atoms.targets):
                return {}
            kept |= {f"created_{name}": atoms.keys[:, :0], f"values_{name}": values[: len(atoms.targets)]}
        return kept if self._path.stem == "values" else {}

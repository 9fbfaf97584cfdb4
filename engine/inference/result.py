"""The values that inference found, and the ways to write them."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..data.database import Database
from ..program.wording import atom_texts
from ..support.arrays import Array, chunks, padded
from ..support.atomic import staged_folder
from ..support.errors import InputError, suggest
from ..support.limits import peak_memory
from .table import Table

_ATOMS_AT_ONCE = 1 << 16
_SMALLEST_WRITTEN = 1e-15
_PRINTED_PLACES = 6  # files have 15


class Result:
    """`result["Knows"]` is that predicate's table, and `report` is what report.json holds."""

    def __init__(
        self, database: Database, x: Array, report: dict[str, Any], costliest: Sequence[Sequence[object]]
    ) -> None:
        self._database, self._x = database.snapshot(), padded(x, database.size)
        self.costliest = costliest  # ground rules for the report page, if one was asked for
        self.report = report

    def __iter__(self) -> Iterator[str]:
        return iter(self._database.unknown)

    def __getitem__(self, predicate: str) -> Table:
        name = predicate.upper()
        if name not in self._database.unknown:
            raise InputError(
                f"{predicate} has no unknown atoms", fix=suggest(name, self, f"use one of {', '.join(self)}")
            )
        keys, values = self._atoms(name)
        texts = self._database.symbols.texts(keys)
        return Table(name, {**{f"arg{place}": column for place, column in enumerate(texts, 1)}, "value": values})

    def write(self, folder: str | Path, other_files: Mapping[str, str] | None = None) -> None:
        """NAME.txt for each unknown predicate, report.json, and any other texts by name: all of them, or none."""
        started = time.perf_counter()
        with staged_folder(Path(folder)) as staging:
            for name, text in (other_files or {}).items():
                (staging / name).write_text(text, encoding="utf-8")
            for name in self._database.unknown:
                with (staging / f"{name}.txt").open("wb") as file:
                    file.writelines(self._database.symbols.lines_of(*part) for part in self._parts(name))
            seconds = self.report["seconds"]
            seconds["write"] = round(time.perf_counter() - started, 4)
            seconds["total"] = round(seconds.pop("total") + seconds["write"], 4)
            self.report["peak_memory_mb"] = round(peak_memory() / 2**20, 1)
            (staging / "report.json").write_text(_json_text(self.report), encoding="utf-8")

    def values_of(self, name: str) -> Array:
        return self._atoms(name)[1]

    def observations(self) -> Iterator[tuple[str, list[str], float]]:
        """The predicate, the arguments and the value of each observed atom."""
        for name, facts in self._database.observed.items():
            for arguments, value in zip(self._database.symbols.texts(facts.keys).T.tolist(), facts.values.tolist()):
                yield name, arguments, value

    def lines(self) -> Iterator[str]:
        """The atoms in the form that LINQS PSL prints, rounded for people. Each string has many lines."""
        for name in self._database.unknown:
            for keys, values in (part for part in self._parts(name) if part[1].size):
                numbers = values.round(_PRINTED_PLACES).astype(str).astype(object)
                yield "".join(atom_texts(name, keys, self._database.symbols) + " = " + numbers + "\n")

    def _atoms(self, name: str, part: slice = slice(None)) -> tuple[Array, Array]:
        """Every target, and the open-world atoms above 0."""
        atoms = self._database.unknown[name]
        values, keys = self._x[atoms.ids[part]] + 0.0, atoms.spellings_in(part)
        shown = values >= _SMALLEST_WRITTEN
        shown[: len(atoms.targets.values[part])] = True
        return (keys, values) if shown.all() else (keys.compress(shown, axis=1), values[shown])

    def _parts(self, name: str) -> Iterator[tuple[Array, Array]]:
        return (self._atoms(name, part) for part in chunks(len(self._database.unknown[name].ids), _ATOMS_AT_ONCE))


def _json_text(report: Mapping[str, Any]) -> str:
    """A line for each field, and for each item of a list. `json` is several times as slow when it indents."""

    def text(value: Any) -> str:
        is_long = isinstance(value, list) and value
        return "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]" if is_long else json.dumps(value)

    return "{\n" + ",\n".join(f" {json.dumps(name)}: {text(value)}" for name, value in report.items()) + "\n}\n"

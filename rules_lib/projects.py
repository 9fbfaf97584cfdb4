"""Writing an ordinary project, with a config, rules and facts, and running it."""

import contextlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deltapsl.api.preparing import Symbols
from deltapsl.api.run import Result, Run, settings_of
from deltapsl.api.specs import load_spec, with_rules
from deltapsl.support.arrays import Array, chunks
from deltapsl.support.atomic import check_writable, staged_folder
from deltapsl.support.errors import InputError
from deltapsl.support.limits import OutOfRoom, OutOfTime
from deltapsl.support.progress import progress
from deltapsl.support.temporary import temporary_folder

RESULTS = "results"


class Project:
    """Its files are written as they are added, so that their facts need not stay in memory."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._symbols = folder, Symbols()
        self._predicates: dict[str, dict[str, Any]] = {}

    def constants(self, texts: Sequence[str]) -> Array:
        """Their numbers, for `add`. None may hold a tab or a line break."""
        return self._symbols.intern_all(texts)

    def declare(self, name: str, arity: int, keys: Mapping[str, Any] | None = None) -> dict[str, Any]:
        (entry := self._predicates.setdefault(f"{name}/{arity}", {})).update(keys or {})
        return entry

    def add(self, name: str, keys: Array, values: Array | float = 1.0, partition: str = "observations") -> None:
        entry, values = self.declare(name, len(keys)), np.broadcast_to(values, keys.shape[1])
        if not len(values):
            return
        file = f"{name.lower()}{'' if partition == 'observations' else f'_{partition}'}.tsv"
        entry[partition] = [{"path": file, "format": "tsv", "header": False}]
        with (self._folder / file).open("wb") as stream:
            for part in chunks(len(values)):
                stream.write(self._symbols.lines_of(keys[:, part], values[part].astype(float).round(4)))

    def add_rows(self, name: str, rows: Sequence[tuple[str, str, float]], partition: str = "observations") -> None:
        keys = self.constants([cell for row in rows for cell in row[:2]]).reshape(-1, 2).T
        self.add(name, keys, np.array([row[2] for row in rows]), partition)

    def finish(self, rules: str, options: Mapping[str, object]) -> None:
        entries = ",\n".join(f"    {json.dumps(name)}: {json.dumps(each)}" for name, each in self._predicates.items())
        top = f'"rules": "rules.psl",\n  "options": {json.dumps(options)}'
        config = f'{{\n  {top},\n  "predicates": {{\n{entries}\n  }}\n}}\n'
        (self._folder / "model.json").write_text(config, encoding="utf-8")
        (self._folder / "rules.psl").write_text(rules, encoding="utf-8")


class Job:
    """One command's project and its limits, which count from here."""

    def __init__(self, options: Mapping[str, Any], keep: Path | None) -> None:
        self._options, self._keep = options, keep
        self.limits, self._stack = settings_of(options).limits(), contextlib.ExitStack()
        if keep:
            check_writable(keep, is_folder=True)
            if keep.is_dir() and any(keep.glob("[!.]*")):  # it may hold the user's changes to an earlier project
                raise InputError(f"{keep} is not empty", fix="give --keep a new folder")

    def __enter__(self) -> "Job":
        self._folder = self._keep or self._stack.enter_context(temporary_folder(self.limits.scratch))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def step(self, stage: str) -> None:
        progress.update(stage=stage)
        if self.limits.seconds_left < 0:
            raise OutOfTime
        if self.limits.memory_left < 0:
            raise OutOfRoom

    @contextlib.contextmanager
    def writing(self) -> Iterator[Project]:
        with staged_folder(self._folder) as staging:
            yield Project(staging)

    def run(self, rules_file: Path | None = None) -> Result:
        """Errors in the user's rules are to name the user's file."""
        config, seconds = self._folder / "model.json", max(0.0, self.limits.seconds_left)
        options = {**self._options, "time_limit": seconds if seconds < math.inf else None}
        spec = load_spec(config, None, None)
        result = Run(with_rules(spec, rules_file) if rules_file else spec, options, owns_process=True).infer()
        if self._keep:
            result.report["files"], result.report["options"] = {"model": str(config.resolve())}, {}
            result.write(self._keep / RESULTS)
        return result

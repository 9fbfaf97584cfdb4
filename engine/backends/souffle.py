"""The Soufflé backend: its interpreter, by subprocess, on fact files in a temporary folder."""

import contextlib
import itertools
import re
import shutil
import subprocess
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from ..datalog.syntax import Answer, FactTable, Query
from ..support.errors import BackendError
from ..support.limits import Limits, OutOfRoom, OutOfTime
from ..support.progress import progress
from ..support.signals import uninterrupted
from ..support.temporary import temporary_folder
from .base import Backend
from .souffle_files import read_facts, write_facts
from .souffle_indexes import Indexes
from .souffle_processes import groups_of, parts_of, process_count
from .souffle_ranges import with_ranges
from .souffle_text import is_packed, program_text, relation_name
from .souffle_tuning import Tuned, tuned

_OLDEST = (2, 4)
_POLL_SECONDS, _POLLS_PER_WATCH = 0.003, 20
_INSTALL = "install a 64-bit Soufflé, 2.4 or later, from https://souffle-lang.github.io, or use --backend duckdb"


def _find_souffle() -> str:
    """The path of a usable Soufflé."""
    executable = shutil.which("souffle")
    if executable is None:
        raise BackendError("Soufflé is missing: there is no `souffle` on PATH", fix=_INSTALL)
    try:
        banner = subprocess.run([executable, "--version"], capture_output=True, timeout=20, check=True)
    except (OSError, subprocess.SubprocessError) as error:
        raise BackendError(f"Soufflé at {executable} fails to run: {error}", fix=_INSTALL) from None
    text = (banner.stdout + banner.stderr).decode(errors="replace")
    version, word = (
        re.search(r"(?:Version|Souffle):[ \t]*v?(\d+)\.(\d+)", text),
        re.search(r"Word size: (\d+)", text),
    )
    if not word or (version and (int(version[1]), int(version[2])) < _OLDEST):
        found = f" (version {version[1]}.{version[2]})" if version else ""
        raise BackendError(f"Soufflé at {executable} is too old{found}", fix=_INSTALL)
    if word[1] != "64":
        raise BackendError(f"Soufflé at {executable} is a {word[1]}-bit build, with floats too coarse", fix=_INSTALL)
    return executable


def export(queries: Sequence[Query], folder: Path | None) -> str:
    """The text of a whole program. If a folder is given, the program's facts are written there."""
    tables = dict.fromkeys(table for query in queries for table in query.tables)
    names = {table: relation_name(table, number) for number, table in enumerate(tables)}
    for table, name in names.items():
        if folder:
            write_facts(table, folder / f"{name}.facts")
    return program_text(dict(enumerate(queries)), names)


class Souffle(Backend):
    name = "souffle"

    def __init__(self, limits: Limits) -> None:
        self._executable = _find_souffle()
        self.limits = limits
        self._stack = contextlib.ExitStack()
        self._folder = self._stack.enter_context(temporary_folder(limits.scratch))
        self._written: dict[FactTable, str] = {}
        self._numbers, self._indexes = itertools.count(), Indexes()

    def run(self, queries: Sequence[Query]) -> Iterator[Answer]:
        if not queries:
            return
        processes = process_count(queries, self.limits.threads)
        parts = parts_of(queries, processes)
        all_parts = list(itertools.chain(*parts))
        rewritten = list(map(tuned, self._indexes.arranged(with_ranges(all_parts))))
        groups = groups_of(all_parts, processes)
        try:
            self._write_facts([each.query for each in rewritten])
            for at, group in enumerate(groups):
                text = program_text({number: rewritten[number].query for number in group}, self._written)
                (self._folder / f"program{at}.dl").write_text(text, encoding="utf-8")
            self._call(len(groups))
            answers = (self._read(each, number) for number, each in enumerate(rewritten))
            for own in parts:
                yield _joined(list(itertools.islice(answers, len(own))))
        except (OSError, ValueError) as error:
            raise BackendError(f"Soufflé failed: {error}", fix="check the free space in the temporary folder") from None

    def close(self) -> None:
        self._stack.close()

    def _write_facts(self, queries: Sequence[Query]) -> None:
        """Facts that the last call also used are still on disk."""
        tables = dict.fromkeys(table for query in queries for table in query.tables)
        for table in self._written.keys() - tables:
            (self._folder / f"{self._written.pop(table)}.facts").unlink()
        new = {table: relation_name(table, next(self._numbers)) for table in tables if table not in self._written}
        with ThreadPoolExecutor(self.limits.threads) as pool:
            list(pool.map(write_facts, new, (self._folder / f"{name}.facts" for name in new.values())))
        self._written |= new

    def _call(self, programs: int) -> None:
        command = [self._executable, "--no-preprocessor", "--no-warn", f"--jobs={self.limits.threads // programs}"]
        processes = []
        with contextlib.ExitStack() as stack:
            for at in range(programs):
                # An interrupt just after the start would leave Soufflé running, with nothing to stop it.
                with uninterrupted(), (self._folder / f"messages{at}").open("wb") as log:
                    line = [*command, f"program{at}.dl"]
                    processes.append(
                        subprocess.Popen(line, cwd=self._folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
                    )
                    stack.callback(processes[-1].wait)
                    stack.callback(processes[-1].kill)
            for at, process in enumerate(processes):
                while not self._finishes_soon(process):
                    self._watch(processes[at:])
                if process.returncode:
                    said = (self._folder / f"messages{at}").read_text(errors="replace").strip()[-1000:]
                    raise BackendError(
                        f"Soufflé failed with exit code {process.returncode}: {said}", fix="use --backend duckdb"
                    )

    def _watch(self, processes: Sequence[subprocess.Popen[bytes]]) -> None:
        progress.update()
        if self.limits.grounding_seconds_left < 0:
            raise OutOfTime
        with contextlib.suppress(psutil.Error):
            if sum(psutil.Process(each.pid).memory_info().rss for each in processes) > self.limits.memory_left:
                raise OutOfRoom

    @staticmethod
    def _finishes_soon(process: subprocess.Popen[bytes]) -> bool:
        """One long wait would see the end late, since it sleeps for longer and longer."""
        for _ in range(_POLLS_PER_WATCH):
            if process.poll() is not None:
                return True
            time.sleep(_POLL_SECONDS)
        return False

    def _read(self, rewritten: Tuned, number: int) -> Answer:
        answer = {}
        for head, wanted in rewritten.query.outputs.items():
            path = self._folder / f"{relation_name(head, number)}.csv"
            facts = read_facts(path, len(head.floats), head in rewritten.packings)
            path.unlink()
            if is_packed(head):  # records are numbered as threads make them, so their order varies
                facts = facts[np.lexsort(facts.T[::-1])]
            if head in rewritten.packings:
                answer[head.name] = rewritten.columns(head, facts)
            else:
                kinds = [np.float64 if is_float else np.int32 for is_float in head.floats]
                answer[head.name] = {name: facts[:, at].astype(kinds[at]) for name, at in wanted.items()}
        return answer


def _joined(answers: list[Answer]) -> Answer:
    return {
        relation: {name: np.concatenate([each[relation][name] for each in answers]) for name in columns}
        for relation, columns in answers[0].items()
    }

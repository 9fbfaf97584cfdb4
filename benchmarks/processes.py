"""Running a whole process under a time and a memory cap."""

import contextlib
import itertools
import math
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

_POLL_SECONDS = 0.02
_POLLS_PER_SEARCH = 10  # looking for children reads all processes, which takes time from the run


@dataclass(frozen=True)
class Caps:
    seconds: float = math.inf
    megabytes: float = 0.85 * psutil.virtual_memory().total / 2**20


@dataclass(frozen=True)
class Finished:
    outcome: str  # "ok", "time cap", "memory cap" or "exit N"
    seconds: float
    peak_mb: float  # of the process and its children together, sampled
    output: str


def run_process(command: Sequence[str | Path], folder: Path, caps: Caps) -> Finished:
    with tempfile.TemporaryFile() as log:
        started = time.perf_counter()
        process = subprocess.Popen([str(each) for each in command], cwd=folder, stdout=log, stderr=subprocess.STDOUT)
        watch = _Watch(psutil.Process(process.pid), caps)
        watch.start()
        try:
            code = process.wait()
            seconds = time.perf_counter() - started
        finally:
            watch.over.set()
            watch.kill()
            watch.join()
        log.seek(0)
        outcome = watch.capped or (f"exit {code}" if code else "ok")
        return Finished(outcome, seconds, watch.peak / 2**20, log.read().decode(errors="replace"))


class _Watch(threading.Thread):
    def __init__(self, process: psutil.Process, caps: Caps) -> None:
        super().__init__()
        self._members, self._caps = [process], caps
        self.over = threading.Event()
        self.peak = 0
        self.capped = ""

    def run(self) -> None:
        deadline = time.monotonic() + self._caps.seconds
        for poll in itertools.count(1):
            if self.over.wait(_POLL_SECONDS):
                return
            with contextlib.suppress(psutil.Error):
                if poll % _POLLS_PER_SEARCH == 0:
                    self._members[1:] = self._members[0].children(recursive=True)
                self.peak = max(self.peak, sum(each.memory_info().rss for each in self._members))
            if time.monotonic() > deadline or self.peak > self._caps.megabytes * 2**20:
                self.capped = "time cap" if time.monotonic() > deadline else "memory cap"
                self.kill()

    def kill(self) -> None:
        for each in self._members:
            with contextlib.suppress(psutil.Error):
                each.kill()

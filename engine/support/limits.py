"""The time, memory and threads that a run may use."""

import contextlib
import math
import os
import sys
import time
from dataclasses import dataclass, field, replace
from typing import Any

from . import cgroups

_SHARE_OF_FREE_MEMORY = 0.8
# This is the peak of the children that still run, which the system does not count yet.
_child_peak = 0


class OutOfTime(Exception):
    """Grounding ran past the time limit, and past the little more that it is allowed."""


class OutOfRoom(Exception):
    """A query's answer, or its joins, would pass the memory limit."""


def available_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.ceil(min(cores, cgroups.cpu_quota())))


def default_memory() -> int:
    return int(_SHARE_OF_FREE_MEMORY * min(_available_memory(), cgroups.free_memory())) + used_memory()


def used_memory() -> int:
    return _listed("/proc/self/status", "VmRSS") or _psutil().Process().memory_info().rss


def _available_memory() -> int:
    return _listed("/proc/meminfo", "MemAvailable") or _psutil().virtual_memory().available


def _listed(path: str, name: str) -> int | None:
    """A size from one of Linux's own lists."""
    with contextlib.suppress(OSError, IndexError), open(path, "rb", buffering=0) as file:
        return 1024 * int(file.read().partition(f"{name}:".encode())[2].split(maxsplit=1)[0])
    return None


def _psutil() -> Any:
    import psutil  # slow to import

    return psutil


def release_memory() -> None:
    """The C library of Linux keeps what has been freed, unless it is asked."""
    import ctypes

    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def note_child_memory(peak: int) -> None:
    global _child_peak
    _child_peak = max(_child_peak, peak)


def peak_memory(children: bool = True) -> int:
    """The most that this process, or any one child of it, has held."""
    if sys.platform == "win32":
        return _psutil().Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    own, ended = (unit * resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    # On Linux, ru_maxrss starts at the size of whoever started this process.
    return max(_listed("/proc/self/status", "VmHWM") or own, ended * children, _child_peak * children)


def size_text(size: float) -> str:
    return f"{size / 2**30:,.1f} GB" if size >= 2**30 else f"{size / 2**20:,.0f} MB"


@dataclass(frozen=True)
class Limits:
    threads: int = field(default_factory=available_threads)
    memory: int = field(default_factory=default_memory)
    seconds: float = math.inf
    started: float = field(default_factory=time.monotonic)
    other_memory: int = 0  # what the process held before, and the limit does not count
    scratch: str | None = None  # the folder for files, if not the system's

    @property
    def seconds_left(self) -> float:
        return self.started + self.seconds - time.monotonic()

    def share(self, share: float) -> "Limits":
        """These limits, with only a share of the time that is left."""
        spared = (1 - share) * max(0.0, self.seconds_left)
        return replace(self, seconds=self.seconds - spared) if self.seconds < math.inf else self

    @property
    def grounding_seconds_left(self) -> float:
        """Grounding may run a little over, since the last sweep says how good the values are."""
        return self.seconds_left + max(2.0, 0.1 * self.seconds)

    @property
    def memory_left(self) -> int:
        return self.memory + self.other_memory - used_memory()

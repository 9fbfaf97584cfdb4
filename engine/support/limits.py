"""The time, memory and threads that a run may use."""

import math
import os
import time
from dataclasses import dataclass, field

import psutil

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
    return int(_SHARE_OF_FREE_MEMORY * min(psutil.virtual_memory().available, cgroups.free_memory())) + used_memory()


def used_memory() -> int:
    return psutil.Process().memory_info().rss


def note_child_memory(peak: int) -> None:
    global _child_peak
    _child_peak = max(_child_peak, peak)


def peak_memory() -> int:
    """The most that this process, or any one child of it, has held."""
    if psutil.WINDOWS:
        return psutil.Process().memory_info().peak_wset  # type: ignore[attr-defined]
    import resource

    own, children = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    if psutil.LINUX:  # where ru_maxrss starts at the size of whoever started this process
        with open("/proc/self/status") as status:
            own = next((int(line.split()[1]) for line in status if line.startswith("VmHWM")), own)
    return max(max(own, children) * (1 if psutil.MACOS else 1024), _child_peak)


def size_text(size: float) -> str:
    return f"{size / 2**30:,.1f} GB" if size >= 2**30 else f"{size / 2**20:,.0f} MB"


@dataclass(frozen=True)
class Limits:
    threads: int = field(default_factory=available_threads)
    memory: int = field(default_factory=default_memory)
    seconds: float = math.inf
    started: float = field(default_factory=time.monotonic)
    other_memory: int = 0  # what the process held before, and the limit does not count

    @property
    def seconds_left(self) -> float:
        return self.started + self.seconds - time.monotonic()

    @property
    def grounding_seconds_left(self) -> float:
        """Grounding may run a little over, since the last sweep says how good the values are."""
        return self.seconds_left + max(2.0, 0.1 * self.seconds)

    @property
    def memory_left(self) -> int:
        return self.memory + self.other_memory - used_memory()

"""The limits of Linux control groups, of version 1 or 2. A group is bound by each of its ancestors too."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

ROOT = Path("/")

# The limit, the usage, and the line of memory.stat for cached files that the kernel would drop first.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.high", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def free_memory() -> float:
    """What the tightest limit leaves, after all that its processes hold."""
    free = math.inf
    for folder in _folders("memory"):
        for limit, usage, cached in _MEMORY_FILES:
            if (most := _number(_words(folder / limit))) is not None:
                stat = _words(folder / "memory.stat")
                droppable = _number(stat[stat.index(cached) + 1 :]) if cached in stat else 0
                free = min(free, max(0, most - max(0, (_number(_words(folder / usage)) or 0) - (droppable or 0))))
    return free


def cpu_quota() -> float:
    """The processor time that may be used, in cores."""
    cores = math.inf
    for folder in _folders("cpu"):
        words = _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        if (quota := _number(words)) and (period := _number(words[1:])):
            cores = min(cores, quota / period)
    return cores


def _words(path: Path) -> list[str]:
    return " ".join(_lines(path)).split()


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _number(words: list[str]) -> int | None:
    """The first word as a number. It is None for `max` and -1, which mean that there is no limit."""
    return int(words[0]) if words and words[0].isdecimal() else None


def _folders(controller: str) -> Iterator[Path]:
    """This process's group, and its ancestors as far as they are mounted."""
    groups = {}
    for line in _lines(ROOT / "proc/self/cgroup"):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(ROOT / "proc/self/mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        if system and system[0] in groups and (system[0] == "cgroup2" or controller in system[-1].split(",")):
            top, inner = ROOT / mount[4].lstrip("/"), PurePosixPath()
            with contextlib.suppress(ValueError):  # a container may see only its own group, at the top
                inner = groups[system[0]].relative_to(mount[3])
            yield from (top / each for each in (inner, *inner.parents))

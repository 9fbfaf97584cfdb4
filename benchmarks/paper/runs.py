"""What the experiments share: running a command as a user does, and scoring what it found."""

import sys
from collections.abc import Collection, Hashable
from pathlib import Path
from typing import Any

from benchmarks.processes import Caps, run_process


def f1_of(found: Collection[Hashable], true: Collection[Hashable]) -> float:
    return 2 * len(set(found) & set(true)) / (len(found) + len(true))


def measured(folder: Path, *arguments: str | Path, module: str = "deltapsl") -> dict[str, Any]:
    """The time and memory of a whole process, which must succeed."""
    finished = run_process([sys.executable, "-m", module, *arguments], folder, Caps())
    if finished.outcome != "ok":
        raise RuntimeError(f"{module} ended with {finished.outcome}:\n{finished.output}")
    return {"seconds": finished.seconds, "peak_mb": finished.peak_mb}

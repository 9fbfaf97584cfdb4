"""How a run goes about its work. Only `distance` and `discrete` change the optimum."""

import importlib.util
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..solvers.registry import DISCRETE
from ..support.atomic import check_scratch
from ..support.errors import InputError, suggest
from ..support.limits import Limits, available_threads, default_memory
from .choices import CHOICES


@dataclass(frozen=True, kw_only=True)
class Settings:
    backend: str = "auto"
    grounding: str = "auto"
    solver: str = "pdhg"
    distance: str = "l1"
    discrete: bool = False
    gap: float = 1e-4
    theta: float = 0.01
    threads: int | None = None
    time_limit: float | None = None  # seconds
    memory_limit: int | None = None  # bytes
    scratch: str | os.PathLike[str] | None = None
    cluster: Any = None  # an address, "local:N" or a Dask client
    checkpoint: str | os.PathLike[str] | None = None
    allow_code: bool = False  # the code of a DeepPredicate may run
    # Off only to measure what each buys.
    delta_tracking: bool = True
    warm_start: bool = True

    @property
    def solver_name(self) -> str:
        return DISCRETE if self.discrete else self.solver

    @property
    def objective(self) -> str:
        """A name for all that changes the optimum."""
        return f"0-1 {self.distance}" if self.discrete else self.distance

    def limits(self, other_memory: int = 0) -> Limits:
        """The limits of a run that starts now. `other_memory` is held by the user's program, and is not counted."""
        seconds = math.inf if self.time_limit is None else self.time_limit
        memory = self.memory_limit or max(1, default_memory() - other_memory)
        if scratch := self.scratch and os.path.abspath(self.scratch):
            check_scratch(Path(scratch))
        threads = self.threads or available_threads()
        return Limits(threads, memory, seconds, other_memory=other_memory, scratch=scratch or None)

    def __post_init__(self) -> None:
        for name, known in CHOICES.items():
            if (value := getattr(self, name)) not in known:
                raise InputError(f"unknown {name} {value!r}", fix=suggest(str(value), known, f"use one of {known}"))
        if self.solver_name == "ecos" and not importlib.util.find_spec("ecos"):
            fix = 'use the solver clarabel; or in a clone, with a C compiler, run: pip install ".[ecos]"'
            raise InputError("the solver ecos is not installed", fix=fix)
        if self.cluster is not None and self.solver_name != "pdhg":
            raise InputError(
                f"{self.solver_name} needs all rows in one process", fix="on a cluster, use the solver pdhg"
            )
        ranges = {
            "gap": (1e-12, 1),
            "theta": (0, 1),
            "threads": (1, 4096),
            "time_limit": (0, math.inf),
            "memory_limit": (1, math.inf),
        }
        for name, (least, most) in ranges.items():
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                upper = f" and at most {most}" if most < math.inf else ""
                raise InputError(f"{name.replace('_', '-')} is {value}", fix=f"give at least {least}{upper}")

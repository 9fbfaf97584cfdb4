"""How a run of Algorithm 1 ended."""

from dataclasses import dataclass

from ..solvers.certificate.goal import Solution


@dataclass(frozen=True)
class Outcome:
    solution: Solution
    status: str  # optimal, time_limit or stalled
    complete: bool = True  # whether the objective counts every ground rule
    is_resumed: bool = False  # from a checkpoint

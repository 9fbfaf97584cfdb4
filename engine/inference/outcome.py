"""How a run of Algorithm 1 ended."""

from deltapsl.grammar.frozen import frozen

from ..solvers.certificate.goal import Solution


@frozen
class Outcome:
    solution: Solution
    status: str  # optimal, time_limit or stalled
    complete: bool = True  # whether the objective counts every ground rule
    is_resumed: bool = False  # from a checkpoint

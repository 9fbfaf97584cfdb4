"""What the driver asks of a method."""

from collections.abc import Callable
from typing import Protocol

from ...support.arrays import Array
from ...support.limits import Limits
from ..problem.problem import Problem

Interrupt = Callable[[], bool]  # a method calls it at each step, and stops if it is true


class Method(Protocol):
    """It improves x, in place, and the duals of the problem's rows. Only the certificate says how good they are."""

    name: str
    pass_work: float  # what one of its passes costs. See `Problem`
    is_spent: bool  # more steps would not help

    def __init__(self, problem: Problem, x: Array, limits: Limits) -> None: ...

    def advance(self, passes: int, fall: float, is_interrupted: Interrupt) -> int:
        """Work for about so many passes, or until its own residual is down to the share `fall`. Returns the passes."""

    def restart(self) -> None:
        """Another method has changed x or the duals."""

"""Running another library's solver so that an interrupt, or the time limit, stops it at once."""

from collections.abc import Callable
from typing import TypeVar

from ..support.child import ChildFailed, call_in_child
from ..support.errors import BackendError
from ..support.limits import Limits

R = TypeVar("R")


def run_solver(name: str, limits: Limits, function: Callable[..., R], *arguments: object) -> R:
    """Raises OutOfTime if the solver has not heeded the time limit by the end of its grace."""
    try:
        return call_in_child(function, *arguments, seconds=limits.grounding_seconds_left)
    except (ChildFailed, MemoryError) as error:
        cause = f"the solver {name} failed: {error or 'it ran out of memory'}"
        raise BackendError(cause, fix="free some memory, or use the default solver") from None

"""The functions that are to be compiled, as the decorators have recorded them."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])
V = TypeVar("V")
KERNELS: dict[str, list[Any]] = defaultdict(list)  # each module's `Kernel` objects
HELPERS: list[Callable[..., Any]] = []
# As it was when the kernels were loaded.
COMPILER_SOURCE = b"".join(Path(__file__).with_name(each).read_bytes() for each in ("compiler.py", "lane_compiler.py"))


def helper(function: F) -> F:
    """A function that kernels may call."""
    HELPERS.append(function)
    return function


def prefetch(values: Any, at: int) -> None:
    """In a kernel, start to bring one value into the cache. The compiler supplies the body."""


def shifted(values: V, at: int) -> V:
    """In a kernel, the values from one place on. The compiler supplies the body."""
    raise NotImplementedError

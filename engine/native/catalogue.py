"""The functions that are to be compiled, as the decorators have recorded them."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

KERNELS: dict[str, list[Any]] = defaultdict(list)  # each module's `Kernel` objects
HELPERS: list[Callable[..., Any]] = []
COMPILER_SOURCE = Path(__file__).with_name("compiler.py").read_bytes()  # as it was when the kernels were loaded


def prefetch(values: Any, at: int) -> None:
    """In a kernel, start to bring one value into the cache. The compiler supplies the body."""

"""The backends by name, and the choice of one."""

from typing import TYPE_CHECKING

from ..support.lazy import Lazy

if TYPE_CHECKING:
    from ..support.limits import Limits
    from .base import Backend

# Each is called with the limits, and gives a `Backend`.
BACKENDS = {
    "built-in": Lazy(__name__, "built_in", "BuiltIn"),
    "souffle": Lazy(__name__, "souffle", "Souffle"),
    "duckdb": Lazy(__name__, "duck", "DuckDB"),
}


def open_backend(choice: str, limits: "Limits") -> "Backend":
    if choice != "auto":
        return BACKENDS[choice](limits)
    backend = BACKENDS["built-in"](limits)
    backend.reason = "it is the quickest, for small joins and for large"
    return backend

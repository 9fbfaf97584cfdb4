"""The backends by name, and the choice of one."""

from typing import TYPE_CHECKING

from ..support.errors import Warnings
from ..support.lazy import Lazy

if TYPE_CHECKING:
    from ..support.limits import Limits
    from .base import Backend

# Each is called with the limits, and gives a `Backend`.
BACKENDS = {
    "souffle": Lazy(__name__, "souffle", "Souffle"),
    "duckdb": Lazy(__name__, "duck", "DuckDB"),
}
_AUTO = Lazy(__name__, "auto", "Auto")


def open_backend(choice: str, limits: "Limits", warnings: Warnings) -> "Backend":
    return _AUTO(limits, warnings) if choice == "auto" else BACKENDS[choice](limits)

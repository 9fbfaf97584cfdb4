"""The backends by name, and the choice of one."""

import shutil
from typing import TYPE_CHECKING

from ..support.errors import BackendError, Warnings
from ..support.lazy import Lazy

if TYPE_CHECKING:
    from ..support.limits import Limits
    from .base import Backend

# Each is called with the limits, and gives a `Backend`.
BACKENDS = {
    "souffle": Lazy(__name__, "souffle", "Souffle"),
    "duckdb": Lazy(__name__, "duck", "DuckDB"),
}


def open_backend(choice: str, limits: "Limits", warnings: Warnings) -> "Backend":
    if choice != "auto":
        return BACKENDS[choice](limits)
    if shutil.which("souffle"):
        try:
            return BACKENDS["souffle"](limits)
        except BackendError as error:
            warnings.add(f"{error.cause}; DuckDB grounds instead")
    return BACKENDS["duckdb"](limits)

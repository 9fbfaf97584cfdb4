"""What a backend does, and the choice of one."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from ..datalog.syntax import Answer, Query
from ..support.errors import BackendError, Warnings
from ..support.limits import Limits


class Backend(Protocol):
    name: str
    limits: Limits

    def run(self, queries: Sequence[Query]) -> Iterator[Answer]:
        """One answer per query, in order. Rows come in the same order on every run."""

    def close(self) -> None: ...


def open_backend(choice: str, limits: Limits, warnings: Warnings) -> Backend:
    from .souffle import Souffle, find_souffle

    if choice != "duckdb":
        try:
            if executable := find_souffle(required=choice == "souffle"):
                return Souffle(executable, limits)
        except BackendError as error:
            if choice == "souffle":
                raise
            warnings.add(f"{error.cause}; DuckDB grounds instead")
    from .duck import DuckDB

    return DuckDB(limits)

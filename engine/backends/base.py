"""What a backend does."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from ..datalog.syntax import Answer, Query
from ..support.limits import Limits


class Backend(Protocol):
    limits: Limits
    reason: str  # why it is the one that runs

    @property
    def name(self) -> str: ...

    def run(self, queries: Sequence[Query]) -> Iterator[Answer]:
        """One answer per query, in order. Facts come in the same order on every run."""

    def restart(self, limits: Limits) -> None:
        """Begin another run, under its own limits."""

    def close(self) -> None: ...

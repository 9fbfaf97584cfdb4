"""What a backend does."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from ..datalog.syntax import Answer, Query
from ..support.limits import Limits

# One cell of an answer takes this much, over the engine's result, its copy and the rows built from it.
_BYTES_PER_CELL = 32
_LEAST_CELLS = 1 << 18


def most_cells(limits: Limits) -> int:
    """How large one query's answer may be."""
    return max(_LEAST_CELLS, limits.memory_left // (_BYTES_PER_CELL * limits.threads))


class Backend(Protocol):
    limits: Limits
    reason: str  # why it is the one that runs
    keeps_indexes: bool  # from one query to the next, so that small slices cost no more than large ones

    @property
    def name(self) -> str: ...

    def run(self, queries: Sequence[Query]) -> Iterator[Answer]:
        """One answer per query, in order. Facts come in the same order on every run."""

    def restart(self, limits: Limits) -> None:
        """Begin another run, under its own limits."""

    def close(self) -> None: ...

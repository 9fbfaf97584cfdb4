"""What a backend does."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from ..datalog.syntax import Answer, Query
from ..support.limits import Limits

# One cell of an answer takes this much, over the engine's result, its copy and the rows built from it.
_BYTES_PER_CELL = 32
_LEAST_CELLS = 1 << 18


def most_cells(limits: Limits) -> int:
    """How large one query's answer may be."""
    return max(_LEAST_CELLS, limits.memory_left // (_BYTES_PER_CELL * limits.threads))


class Backend(ABC):
    """It is made from the run's limits."""

    name: str
    limits: Limits
    reason = "it was asked for"  # why it is the one that runs
    keeps_indexes = False  # from one query to the next, so that small slices cost no more than large ones

    @abstractmethod
    def run(self, queries: Sequence[Query]) -> Iterator[Answer]:
        """One answer per query, in order. Facts come in the same order on every run."""

    @abstractmethod
    def close(self) -> None: ...

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.limits,)

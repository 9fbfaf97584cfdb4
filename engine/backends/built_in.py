"""The backend that is part of deltapsl. It has nothing to start, and keeps a table's indexes as long as the table."""

import functools
import threading
import weakref
from collections.abc import Iterator, Sequence

from ..datalog.syntax import Answer, FactTable, Query
from ..support.limits import Limits, OutOfRoom, OutOfTime
from ..support.progress import progress
from ..support.threads import mapped
from .base import Backend, most_cells
from .joins import Evaluation, IndexedTable

_COST_PER_THREAD = 200_000


class _Stopped(Exception):
    pass


class BuiltIn(Backend):
    name, keeps_indexes = "built-in", True

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._tables: weakref.WeakKeyDictionary[FactTable, IndexedTable] = weakref.WeakKeyDictionary()

    def run(self, queries: Sequence[Query]) -> Iterator[Answer]:
        threads = min(self.limits.threads, len(queries), 1 + int(sum(each.cost for each in queries) / _COST_PER_THREAD))
        is_over = threading.Event()
        yield from mapped(
            functools.partial(self._answer, is_over, threading.get_ident()), queries, threads, is_over.set
        )

    def close(self) -> None:
        self._tables.clear()

    def _indexed(self, table: FactTable) -> IndexedTable:
        return self._tables.get(table) or self._tables.setdefault(table, IndexedTable(table.columns))

    def _answer(self, is_over: threading.Event, caller: int, query: Query) -> Answer:
        def check() -> None:
            if is_over.is_set():
                raise _Stopped
            if self.limits.grounding_seconds_left < 0:
                raise OutOfTime
            if threading.get_ident() == caller:
                progress.update()

        try:
            return Evaluation(self._indexed, most_cells(self.limits), check).answer(query)
        except MemoryError:
            raise OutOfRoom from None

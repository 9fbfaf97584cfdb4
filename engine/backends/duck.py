"""The DuckDB backend. Each query runs on one thread, so that its facts keep one order; queries run side by side."""

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait

import duckdb
import numpy as np

from ..datalog.syntax import Answer, Derived, FactTable, Query, Relation, Test
from ..support.errors import BackendError
from ..support.limits import Limits, OutOfRoom, OutOfTime
from ..support.progress import progress
from ..support.temporary import temporary_folder
from .base import Backend, most_cells
from .sql import select

# The planner has chosen the order and the sides of each join; the other passes cost more than they save.
_DISABLED = {
    *("join_order", "build_side_probe_side", "compressed_materialization", "statistics_propagation"),
    *("join_filter_pushdown", "common_subplan", "late_materialization"),
}
_MAX_REGISTERED = 256


class _Connection:
    def __init__(self, folder: str, memory: int) -> None:
        settings = {"threads": 1, "memory_limit": f"{memory}B", "temp_directory": folder}
        settings |= {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
        self.database = duckdb.connect(config=settings)  # type: ignore[arg-type]
        known = {name for (name,) in self.database.execute("FROM duckdb_optimizers()").fetchall()}
        self.database.execute(f"SET disabled_optimizers = '{','.join(sorted(_DISABLED & known))}'")
        self.database.execute("SET enable_progress_bar = false")
        self.names: dict[Relation, str] = {}
        self._numbers = itertools.count()

    def answer(self, query: Query, cells: int) -> Answer:
        if len(self.names) > _MAX_REGISTERED:
            self.forget()
        for table in query.tables:
            if table not in self.names:
                self.names[table] = f"r{next(self._numbers)}"
                columns = {f"c{at}": np.ascontiguousarray(each) for at, each in enumerate(table.columns)}
                self.database.register(self.names[table], columns)
        literals = (each for clause in query.clauses for each in clause.body if not isinstance(each, Test))
        read = dict.fromkeys(each.relation for each in literals)
        answer = {}
        for head in dict.fromkeys(clause.head for clause in query.clauses):
            clauses = [clause for clause in query.clauses if clause.head is head]
            wanted = query.outputs.get(head)
            if head in read:
                self.names[head] = f"r{next(self._numbers)}"
                whole = select(head, clauses, list(range(len(head.floats))), self.names)
                self.database.execute(f"CREATE TEMP TABLE {self.names[head]} AS {whole}")
            if wanted:
                text = (
                    f"FROM {self.names[head]}"
                    if head in read
                    else select(head, clauses, [*wanted.values()], self.names)
                )
                most = max(1, cells // len(wanted))
                facts = self.database.execute(f"{text} LIMIT {most}").fetchnumpy()
                answer[head.name] = {name: np.asarray(facts[f"c{column}"]) for name, column in wanted.items()}
                if len(next(iter(facts.values()))) == most:
                    raise OutOfRoom
        for relation in read:
            if isinstance(relation, Derived):
                self.database.execute(f"DROP TABLE {self.names.pop(relation)}")
        return answer

    def forget(self) -> None:
        for relation, name in self.names.items():
            if isinstance(relation, FactTable):
                self.database.unregister(name)
        self.names.clear()


class DuckDB(Backend):
    name = "duckdb"

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._stack = contextlib.ExitStack()
        self._folder = self._stack.enter_context(temporary_folder(limits.scratch))
        self._pool = ThreadPoolExecutor(limits.threads)
        self._connections: dict[int, _Connection] = {}

    def run(self, queries: Sequence[Query]) -> Iterator[Answer]:
        waiting = iter(queries)
        running: deque[Future[Answer]] = deque()
        try:
            for _ in queries:
                for query in itertools.islice(waiting, self.limits.threads + 1 - len(running)):
                    running.append(self._pool.submit(self._answer, query))
                while not wait([running[0]], timeout=0.1).done:
                    progress.update()
                    if self.limits.grounding_seconds_left < 0:
                        raise OutOfTime
                yield running.popleft().result()
        finally:
            self._stop(running)
            for connection in self._connections.values():
                with contextlib.suppress(duckdb.Error):
                    connection.forget()

    def close(self) -> None:
        self._pool.shutdown()
        for connection in self._connections.values():
            connection.database.close()
        self._connections.clear()
        self._stack.close()

    def _stop(self, running: deque[Future[Answer]]) -> None:
        started = [future for future in running if not future.cancel()]
        while wait(started, timeout=0.01).not_done:
            for connection in list(self._connections.values()):
                connection.database.interrupt()

    def _answer(self, query: Query) -> Answer:
        thread, limits = threading.get_ident(), self.limits
        try:
            if thread not in self._connections:
                memory = max(64 << 20, limits.memory_left // (3 * limits.threads))
                self._connections[thread] = _Connection(str(self._folder / str(thread)), memory)
            return self._connections[thread].answer(query, most_cells(limits))
        except (duckdb.OutOfMemoryException, MemoryError):
            raise OutOfRoom from None
        except duckdb.Error as error:
            raise BackendError(
                f"DuckDB failed: {error}", fix="check the free disk space, or try --backend souffle"
            ) from None

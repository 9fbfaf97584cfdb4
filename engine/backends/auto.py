"""The backend that is quicker for the queries at hand, by their estimates.

Soufflé starts at once and takes little time to plan, and DuckDB joins several times faster. So Soufflé runs the
queries until it has lost about as much time as DuckDB takes to start.
"""

import shutil
from collections.abc import Iterator, Sequence

from ..datalog.syntax import Answer, Query
from ..support.errors import BackendError, Warnings
from ..support.limits import Limits
from .base import Backend
from .registry import BACKENDS
from .souffle_text import can_express

# Estimated times, in seconds. Those for a clause, a fact and a step are how much longer the slower backend takes.
_DUCKDB_START, _DUCKDB_CLAUSE = 0.2, 0.005
_SOUFFLE_CALL = 0.015
_PER_FACT, _PER_STEP = 0.8e-6, 0.25e-6


class Auto:
    def __init__(self, limits: Limits, warnings: Warnings) -> None:
        self.limits, self._warnings = limits, warnings
        self._chosen: Backend | None = None
        self.restart(limits)

    @property
    def name(self) -> str:
        return self._chosen.name if self._chosen else "souffle" if shutil.which("souffle") else "duckdb"

    def run(self, queries: Sequence[Query]) -> Iterator[Answer]:
        if queries:
            yield from self._choose(queries).run(queries)

    def restart(self, limits: Limits) -> None:
        self.limits, self._lost, self._steps = limits, 0.0, 0.0
        if self._chosen:
            self._chosen.restart(limits)
        is_started = self._chosen and self._chosen.name == "duckdb"
        self.reason = "it was running already" if is_started else "no query had to run"

    def close(self) -> None:
        if self._chosen:
            self._chosen.close()

    def _choose(self, queries: Sequence[Query]) -> Backend:
        if self._chosen and self._chosen.name == "duckdb":
            return self._chosen
        facts = sum(map(len, {table for query in queries for table in query.tables}))
        steps, clauses = sum(query.cost for query in queries), sum(len(query.clauses) for query in queries)
        self._lost += _SOUFFLE_CALL + _PER_FACT * facts + _PER_STEP * steps - _DUCKDB_CLAUSE * clauses
        self._steps += steps
        size = f"the joins are estimated at {self._steps:.2g} steps"
        if not shutil.which("souffle"):
            return self._duckdb("there is no `souffle` on PATH")
        if not all(map(can_express, queries)):
            return self._duckdb("a rule with sums has more variables than Soufflé takes")
        if self._lost > _DUCKDB_START:
            earlier = "; Soufflé ran the first, small ones" * bool(self._chosen)
            return self._duckdb(f"{size} or more, which repays DuckDB's slower start{earlier}")
        try:
            self._chosen = self._chosen or BACKENDS["souffle"](self.limits)
        except BackendError as error:
            self._warnings.add(f"{error.cause}; DuckDB grounds instead")
            return self._duckdb(error.cause)
        self.reason = f"{size}, too few to repay DuckDB's slower start"
        return self._chosen

    def _duckdb(self, reason: str) -> Backend:
        self.close()
        self._chosen, self.reason = BACKENDS["duckdb"](self.limits), reason
        return self._chosen

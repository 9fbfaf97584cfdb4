"""The Dask actor on each worker. It grounds its share of every rule, keeps those rows, and runs passes on them.

Vectors come and go with entries only for the atoms that these rows use.
"""

import functools
import pickle
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..backends.registry import open_backend
from ..data.instance import Instance
from ..datalog.views import views_of
from ..grounding.executor import LocalExecutor
from ..grounding.requests import Growth, Request
from ..program.ground_rule import Conflict
from ..program.hard_rows import Clamp, Loosening
from ..program.queries import touched
from ..program.shares import SUM, Pass, Rows
from ..solvers.goal import Goal
from ..solvers.problem import RuleArrays, Solution
from ..solvers.store import LocalStore
from ..support.arrays import Array
from ..support.errors import BackendError, PslError, log, quieted
from ..support.limits import Limits, OutOfTime, default_memory, peak_memory
from .ownership import HashOwnership
from .problem import WorkerProblem
from .provisional import ProvisionalAtoms


@frozen
class Holdings:
    """What the driver must know of a share after it has grounded."""

    counts: Array  # rows by rule
    new_atoms: dict[str, Array]  # the keys of open-world atoms that wait for their ids
    warnings: list[str]


def worker_failure(error: BaseException) -> BackendError:
    """As text, since not every exception can travel."""
    fix = "check that each worker has the memory, the disk space and the packages that this process has"
    return BackendError(f"a worker failed: {type(error).__name__}: {error}", fix=fix)


class Actor:
    def call(self, method: Callable[..., Any], *arguments: Any) -> tuple[bool, Any]:
        """Run one of the methods below. A failure is returned, so that the driver can tell it from a lost worker."""
        try:
            with quieted(log.name):  # the driver shows the warnings
                return True, method(self, *arguments)
        except (PslError, OutOfTime, Conflict) as error:
            return False, error
        except Exception as error:
            return False, worker_failure(error)

    def begin(self, pickled: Array, backend: str, threads: int, memory: int | None, share: int, shares: int) -> None:
        self._instance: Instance = pickle.loads(pickled.data)
        instance, limits = self._instance, Limits(threads, memory or default_memory())
        self._backend, views = open_backend(backend, limits), views_of(instance)
        self._provisional = ProvisionalAtoms(instance.database)
        ownership = HashOwnership(instance.families, views.at(), share, shares)
        self._executor = LocalExecutor(
            instance, views, self._backend, limits, ownership=ownership, create=self._provisional.create
        )
        self._store = LocalStore(self._executor.program, limits)
        self._problem: WorkerProblem | None = None

    def end(self) -> None:
        self._backend.close()
        vars(self).clear()

    def peak_memory(self) -> int:
        return peak_memory()

    # Grounding.

    def ground(self, requests: Sequence[Request], seconds: float) -> tuple[Growth, Holdings]:
        self._return_duals()
        limits = self._executor.limits
        self._backend.limits = self._executor.limits = Limits(limits.threads, limits.memory, seconds)
        return self._executor.run(requests, {}), self.holdings()

    def holdings(self) -> Holdings:
        return Holdings(self._executor.counts, self._provisional.keys, self._instance.warnings.texts)

    def adopt(self, created: dict[str, Array]) -> None:
        self._provisional.adopt(created, self._executor.program)

    # Solving.

    def used_atoms(self) -> Array:
        """Fix which atoms the vectors have entries for, until rows are next added."""
        self._size = self._instance.database.size
        self._used = np.flatnonzero(touched(self._store.rows(self._size))).astype(np.int32)
        # Frequent passes always get these arrays, so that their kernels stay bound to them.
        self._point, self._sums = np.zeros(self._size), list(np.zeros((self._executor.limits.threads, self._size)))
        return self._used

    def open(self, weights: Array, clamp: Clamp | None, loosening: Loosening | None, is_shared: Array) -> Array:
        """Begin a solve. Returns the atoms' own costs, as `summed_pieces` gives them."""
        self._return_duals()
        blocks = self._store.folded(self._size, False, clamp, loosening).rest
        rules = RuleArrays(weights, self._executor.counts)
        self._problem = WorkerProblem(blocks, rules, clamp, self._used[~is_shared], self._size, self._executor.limits)
        return self._problem.summed_costs().take(self._used, axis=1)

    def solve_locally(self, x: Array, goal: Goal) -> tuple[Array, Solution] | None:
        return self._opened().solve_private(self._widened(x, np.zeros(self._size)), goal)

    def run(self, select: Callable[["Actor"], Rows], task: Pass[Any], x: Array | None) -> tuple[Any, list[Any]]:
        """Run a pass on one of the sets of rows below. Returns its merged output, if any, and its partial results."""
        rows = select(self)
        if x is not None:
            x = self._widened(x, self._point if x.dtype == self._point.dtype else np.zeros(self._size, x.dtype))
        if task.output is None:
            return None, rows.run(task, x)
        if task.output != SUM:
            merged, results = rows.by_atom(task, x)
            return merged[self._used], results
        outputs = self._sums[: rows.writers]
        results = rows.run(task, x, outputs)
        merged = functools.reduce(np.add, outputs).take(self._used)
        for each in outputs:
            each[:] = 0
        return merged, results

    def program_rows(self) -> Rows:
        self._return_duals()
        return self._store.rows(self._size)

    def problem_rows(self) -> Rows:
        return self._opened().all_rows()

    def joint_rows(self) -> Rows:
        return self._opened().joint

    def solved_rows(self) -> Rows:
        return self._opened().solved

    def _opened(self) -> WorkerProblem:
        assert self._problem
        return self._problem

    def _return_duals(self) -> None:
        if self._problem:
            self._problem.return_duals()

    def _widened(self, values: Array, wide: Array) -> Array:
        wide[self._used] = values
        return wide

"""The share and the store for rows that are on workers. Algorithm 1 and the solver are the usual ones."""

import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..program.ground_program import GroundProgram
from ..program.hard_rows import Clamp, Loosening
from ..program.shares import SUM, Pass, Rows
from ..solvers.atom_kernels import PIECE
from ..solvers.folding import Folded, Summed
from ..solvers.goal import Accuracy, Goal
from ..solvers.rows import LocalSolution, ProblemRows
from ..support.arrays import Array
from .actor import Actor
from .worker import Call, Workers

Select = Callable[[Actor], Rows]  # one of the actor's sets of rows

_LATENCY = 3_000_000  # nanoseconds


def _add_at(total: Array, atoms: Array, values: Array) -> None:
    # A received array may be unaligned, or have its own dtype object. Without the copy, NumPy takes 20 times as long.
    np.add.at(total, atoms, values.astype(np.float64))


class WorkerShare:
    """Only the entries of the atoms that the worker's rows use are sent and received."""

    def __init__(self, workers: Workers, share: int, atoms: Array, select: Select) -> None:
        self._workers, self._share, self._atoms, self._select = workers, share, atoms, select

    def start(self, task: Pass[Any], x: Array | None, out: Array | None) -> None:
        self._output, self._out = task.output, out
        if x is not None and len(x) > len(self._atoms):
            x = x.take(self._atoms)
        log = self._workers.setup if task.is_setup else None
        self._workers.send(self._share, Call(Actor.run, self._select, task, x), log)

    def finish(self) -> list[Any]:
        part, results = self._workers.receive(self._share)
        if self._output and self._out is not None:
            if self._output == SUM:
                _add_at(self._out, self._atoms, part)
            else:
                self._out[self._atoms] = self._output.merge(self._out[self._atoms], part)
        return results


class RemoteStore:
    program: GroundProgram | None = None
    scratch_size = 0

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self.rows_by_worker = [0] * workers.count
        self.pass_seconds: list[float] = []
        self.atoms_solved_locally = 0
        self._used: list[Array] | None = None

    def used_atoms(self) -> list[Array]:
        """For each share, the atoms of its rows."""
        if self._used is None:
            self._used = self.workers.call_all(Call(Actor.used_atoms), self.workers.setup)
        return self._used

    def expect_rows(self) -> None:
        """Forget all that depends on which rows are held."""
        self._used = None
        self.workers.setup.clear()

    def rows(self, size: int, select: Select = Actor.program_rows) -> Rows:
        shares = [WorkerShare(self.workers, share, atoms, select) for share, atoms in enumerate(self.used_atoms())]
        return Rows(shares, size, writers=1, latency=_LATENCY)

    def for_solver(
        self, weights: Array, size: int, fold: bool, clamp: Clamp | None, loosening: Loosening | None
    ) -> tuple[ProblemRows, Folded]:
        used, setup = self.used_atoms(), self.workers.setup
        for logged in setup.values():
            del logged[1:]  # all but the call of `used_atoms` belonged to the last solve
        is_shared = np.bincount(np.concatenate(used), minlength=size) > 1
        calls = [Call(Actor.open, weights, clamp, loosening, is_shared[atoms]) for atoms in used]
        sums = np.zeros((PIECE, size))
        for atoms, part in zip(used, self.workers.call_each(calls, setup)):
            for total, values in zip(sums, part):
                _add_at(total, atoms, values)
        return _RemoteRows(self, size), Summed(sums, clamp.bounds(size) if clamp else None)

    def report(self) -> dict[str, Any]:
        peaks = self.workers.call_all(Call(Actor.peak_memory))
        return {
            "workers": self.workers.count,
            "workers_lost": self.workers.losses.total(),
            "rows_by_worker": self.rows_by_worker,
            "peak_memory_mb_by_worker": [round(each / 2**20, 1) for each in peaks],
            "atoms_solved_on_one_worker": self.atoms_solved_locally,
            "bytes_per_pass": 16 * sum(map(len, self.used_atoms())),
            "seconds_per_pass": float(np.median(self.pass_seconds)) if self.pass_seconds else None,
        }


class _RemoteRows(ProblemRows):
    """The driver steps only the rows that workers have neither summed nor solved on their own."""

    def __init__(self, store: RemoteStore, size: int) -> None:
        super().__init__(store.rows(size, Actor.joint_rows))
        self._store, self._size = store, size
        self._solved: ProblemRows | None = None

    def solve_locally(self, x: Array, goal: Goal) -> LocalSolution | None:
        store = self._store
        calls = [Call(Actor.solve_locally, x[atoms], goal) for atoms in store.used_atoms()]
        found = [each for each in store.workers.call_each(calls, store.workers.setup) if each]
        for atoms, solution in found:
            x[atoms] = solution.x
        store.atoms_solved_locally = sum(len(atoms) for atoms, _ in found)
        if not found:
            return None
        self._solved = ProblemRows(store.rows(self._size, Actor.solved_rows))
        accuracy = functools.reduce(Accuracy.joined, [each.accuracy for _, each in found if each.accuracy])
        return LocalSolution(sum(solution.lower_bound for _, solution in found), accuracy)

    def step(self, omega: float, blend: float) -> list[float]:
        started = time.perf_counter()
        sums = super().step(omega, blend)
        self._store.pass_seconds.append(time.perf_counter() - started)
        return sums

    def measure(self, x: Array) -> tuple[float, float, float]:
        costs, gains, breaches = zip(super().measure(x), self._solved.measure(x) if self._solved else (0.0, 0.0, 0.0))
        return sum(costs), sum(gains), max(breaches)

    def lightest(self) -> Array:
        return ProblemRows(self._store.rows(self._size, Actor.problem_rows)).lightest()

"""The store for rows that are on workers. The driver asks questions of them, and gathers the values of a solve."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..program.ground_program import GroundProgram
from ..program.shares import Pass, Rows
from ..solvers.certificate.goal import Goal, Solution
from ..solvers.store import Statement
from ..support.arrays import Array
from ..support.limits import Limits, peak_memory
from ..support.progress import progress
from .share import Share
from .solving import Order, Outcome, Solves
from .workers import Workers

_BYTES_PER_GHOST = 16  # its value one way, and its sum the other


class _AllShares:
    def __init__(self, workers: Workers, size: int) -> None:
        self._workers, self._size = workers, size

    def start(self, task: Pass[Any], x: Array | None, out: Array | None) -> None:
        self._call = task, x, out

    def finish(self) -> list[Any]:
        task, x, out = self._call
        parts, results = zip(*self._workers.call(Share.run, task, self._size, x=[x]))
        if task.output and out is not None:
            out[:] = functools.reduce(task.output.merge, parts, out)
        return list(itertools.chain(*results))


class RemoteStore:
    program: GroundProgram | None = None

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self.rows_by_worker = [0] * workers.count
        self._numbers = itertools.count()
        self._row_numbers: dict[bool, tuple[tuple[object, ...], int]] = {}
        self._figures: dict[str, Any] = {"atoms_solved_on_one_worker": 0, "bytes_per_pass": 0, "seconds_per_pass": None}

    def rows(self, size: int) -> Rows:
        return Rows([_AllShares(self.workers, size)], size, writers=1)

    def solve(
        self, statement: Statement, x: Array, goal: Goal, limits: Limits, on_values: Callable[[Array], None] | None
    ) -> Solution:
        outcomes: list[Outcome] = self._run(Solves.solve, statement, x, limits, goal, on_values=on_values)
        self._figures["bytes_per_pass"] = _BYTES_PER_GHOST * sum(each.ghosts for each in outcomes)
        self._figures["seconds_per_pass"] = outcomes[0].pass_seconds or self._figures["seconds_per_pass"]
        if outcomes[0].unshared is not None:
            self._figures["atoms_solved_on_one_worker"] = sum(each.unshared or 0 for each in outcomes)
        alone = np.zeros(len(x)) if statement.listed is None else statement.listed  # for an atom in no row
        if statement.clamp:
            alone = alone.clip(*statement.clamp.bounds(len(x)))
        return replace(outcomes[0].solution, x=_gathered(alone, [(each.ids, each.solution.x) for each in outcomes]))

    def score(self, statement: Statement, x: Array, bound: float, limits: Limits) -> Solution:
        return replace(self._run(Solves.score, statement, x, limits, bound)[0].solution, x=x)

    @property
    def scratch_size(self) -> int:
        return sum(size for _, size in self.workers.call(Share.sizes))

    def report(self) -> dict[str, Any]:
        return {
            "workers": self.workers.count,
            "peak_memory_mb_by_worker": [round(peak / 2**20, 1) for peak, _ in self.workers.call(Share.sizes)],
            "peak_memory_mb_of_driver": round(peak_memory(children=False) / 2**20, 1),
            "workers_lost": len(self.workers.lost),
            "rows_by_worker": self.rows_by_worker,
        } | self._figures

    def _run(
        self, job: Callable[..., Any], statement: Statement, x: Array, limits: Limits, *arguments: Any,
        on_values: Callable[[Array], None] | None = None,
    ) -> list[Any]:  # fmt: skip
        slot, state = statement.clamp is None, (statement.clamp, statement.loosening)
        if slot not in self._row_numbers or self._row_numbers[slot][0] != state:
            self._row_numbers[slot] = state, next(self._numbers)
        order = Order(next(self._numbers), self._row_numbers[slot][1], statement, bool(on_values))

        def watch(notes: dict[int, Any]) -> None:
            if gaps := [gap for gap, _ in notes.values() if gap is not None]:
                progress.update(gap=gaps[0])
            if on_values and len(notes) == self.workers.count:
                on_values(_gathered(x, [own for _, own in notes.values()]))

        start = x if x.any() else None
        return self.workers.call_in_team(lambda: limits.seconds_left, job, order, arguments, x=start, watch=watch)


def _gathered(x: Array, parts: list[tuple[Array, Array]]) -> Array:
    """An atom that no worker has keeps its value."""
    x = np.array(x)
    for ids, values in parts:
        x[ids] = values
    return x

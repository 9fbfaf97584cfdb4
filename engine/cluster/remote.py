"""The grounder, holder and rows whose ground rules are on workers. The loop and the solver are the usual ones."""

import functools
import itertools
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..backends.base import Backend
from ..data.instance import Instance
from ..grounding.grounder import Grounder, Growth, Request
from ..program.blocks import Block
from ..program.ground_rule import GroundRule
from ..program.hard_rows import Clamp, Loosening
from ..solvers.certificate_kernels import FIELDS
from ..solvers.components import components_of
from ..solvers.folding import Folded, Summed
from ..solvers.goal import Accuracy, Goal
from ..solvers.rows import LocalSolution, add_gaps
from ..support.arrays import Array
from ..support.limits import Limits, OutOfTime, used_memory
from .worker import Crew


class RemoteRows:
    latency = 3_000_000

    def __init__(self, holder: "RemoteHolder", used: list[Array], size: int) -> None:
        self._holder, self._crew, self._used, self._size = holder, holder.crew, used, size
        self.x, self.aty_parts = np.zeros(size), np.zeros((1, size))
        self._block_counts: list[int] = []  # by share, in the last answer of `rows_on`

    def solve_apart(self, x: Array, goal: Goal) -> LocalSolution | None:
        start = x.copy()
        found = self._crew.call("solve_apart", lambda at: (start[self._used[at]], goal), self._crew.session)
        found = list(filter(None, found))
        for atoms, solution in found:
            x[atoms] = solution.x
        self._holder.atoms_apart = sum(len(atoms) for atoms, _ in found)
        if not found:
            return None
        accuracy = functools.reduce(Accuracy.joined, (solution.accuracy for _, solution in found))
        return LocalSolution(sum(solution.lower_bound for _, solution in found), accuracy)

    def column_loads(self, scales: Array) -> tuple[Array, Array]:
        soft, hard = zip(*self._crew.call("column_loads", lambda _: (scales,)))
        return self.summed(soft), self.summed(hard)

    def start_steps(self, scales: Array, by_atom: Array) -> Array:
        return self.summed(
            self._crew.call("start_steps", lambda at: (scales, by_atom[self._used[at]]), self._crew.session)
        )

    def clear_duals(self) -> None:
        self._crew.call("clear_duals")

    def spread(self) -> float:
        values, aty_parts = zip(*self._crew.call("spread"))
        self.summed(aty_parts, self.aty_parts[0])
        return sum(values)

    def step(self, omega: float, blend: float) -> Array:
        started = time.perf_counter()
        sums, aty_parts = zip(*self._sent("step", self.x, omega, blend))
        self.summed(aty_parts, self.aty_parts[0])
        self._holder.pass_seconds.append(time.perf_counter() - started)
        return np.sum(sums, axis=0)

    def measure(self, x: Array) -> tuple[float, float, float]:
        costs, gains, breaches = zip(*itertools.chain(*self._sent("measure", x)))
        return sum(costs), sum(gains), max(breaches)

    def restart(self, moves: Array, omega: float) -> Array:
        return self.summed(self._sent("restart", moves, omega))[None]

    def gaps(self, x: Array, atoms: Array) -> Array:
        total = np.zeros((self._size, FIELDS))
        for used, part in zip(self._used, self._sent("gaps", x)):
            total[used] = add_gaps(total[used], part)
        return total[atoms]

    def components(self, hard: bool) -> Array:
        found = self._crew.call("components", lambda _: (hard,))
        return components_of(map(np.array, zip(self._used, found)), self._size)

    def curvatures(self) -> Array:
        return self.summed(self._crew.call("curvatures"))

    def lightest(self) -> Array:
        least = np.full(self._size, np.inf)
        for used, part in zip(self._used, self._crew.call("lightest")):
            least[used] = np.minimum(least[used], part)
        return least

    def entries_on(self, atoms: Array) -> int:
        return sum(self._sent("entries_on", atoms))

    def rows_on(self, atoms: Array) -> list[Block]:
        found = self._sent("rows_on", atoms)
        self._block_counts = list(map(len, found))
        return [block.take(np.arange(len(block))) for block in itertools.chain(*found)]  # copied, to be writable

    def set_duals(self, atoms: Array, duals: Sequence[Array]) -> None:
        cuts = [0, *itertools.accumulate(self._block_counts)]
        self._crew.call("set_duals", lambda at: (atoms[self._used[at]], duals[cuts[at] : cuts[at + 1]]))

    def projections(self, x: Array, heavy: float) -> tuple[Array, float]:
        moves, breaches = zip(*self._sent("projections", x, heavy))
        return self.summed(moves, np.zeros((self._size, 2))), max(breaches)

    def hard_ray(self) -> tuple[Array, float, float]:
        aty_parts, values, sizes = zip(*self._crew.call("hard_ray"))
        return self.summed(aty_parts), sum(values), sum(sizes)

    def largest_duals(self, most: int) -> list[GroundRule]:
        found = itertools.chain(*self._crew.call("largest_duals", lambda _: (most,)))
        return sorted(found, key=lambda each: -each.strength)[:most]

    def _sent(self, method: str, x: Array, *scalars: float) -> list[Any]:
        return self._crew.call(
            method, lambda at: (x if len(self._used[at]) == len(x) else x.take(self._used[at]), *scalars)
        )

    def summed(self, parts: Sequence[Array], total: Array | None = None) -> Array:
        total = np.zeros(self._size) if total is None else total
        for used, part in zip(self._used, parts):
            if total.ndim == 1:
                np.add.at(total, used, part)
            else:
                total[used] += part
        return total


class RemoteHolder:
    def __init__(self, crew: Crew) -> None:
        self.crew = crew
        self.used: list[Array] | None = None  # each share's atoms, until rows are next added
        self.pass_seconds: list[float] = []
        self.atoms_apart = 0

    def atoms(self) -> list[Array]:
        if self.used is None:
            self.crew.session.clear()
            self.used = self.crew.call("used", log=self.crew.session)
        return self.used

    def rows(
        self, weights: Array, size: int, fold: bool, clamp: Clamp | None, loosening: Loosening | None
    ) -> tuple[RemoteRows, Folded]:
        used = self.atoms()
        del self.crew.session[1:]
        is_shared = np.bincount(np.concatenate(used), minlength=size) > 1
        parts = self.crew.call("open", lambda at: (weights, clamp, loosening, is_shared[used[at]]), self.crew.session)
        rows = RemoteRows(self, used, size)
        return rows, Summed(np.array(list(map(rows.summed, zip(*parts)))), clamp.bounds(size) if clamp else None)

    def hard_rows(self, clamp: Clamp | None, size: int) -> list[Block]:
        return list(itertools.chain(*self.crew.call("held", lambda _: ("hard_rows", clamp, size))))

    def penalties(self, x: Array) -> Array:
        return np.sum(self._asked("penalties", x), axis=0)

    def touched(self, size: int) -> Array:
        return np.bincount(np.concatenate(self.atoms()), minlength=size) > 0

    def broken(self, clamp: Clamp, size: int) -> list[GroundRule]:
        found = itertools.chain(*self.crew.call("held", lambda _: ("broken", clamp, size)))
        return list({each.rule: each for each in found}.values())

    def costliest(self, x: Array, weights: Array, most: int) -> list[GroundRule]:
        return list(itertools.chain(*self._asked("costliest", x, weights, most)))

    def reset_duals(self, x: Array | None) -> None:
        self._asked("reset_duals", x)

    def _asked(self, method: str, x: Array | None, *others: object) -> list[Any]:
        used = self.atoms()
        return self.crew.call("held", lambda at: (method, None if x is None else x[used[at]], *others))


class RemoteGrounder(Grounder):
    """Its own program only counts rows. Its own backend only sizes rules."""

    def __init__(self, instance: Instance, backend: Backend, limits: Limits, crew: Crew, memory: int) -> None:
        super().__init__(instance, backend, limits)
        self.holder = self._remote = RemoteHolder(crew)
        self._crew, self._memory = crew, memory
        self._rows_by_share = [0] * crew.size

    def traffic(self) -> dict[str, Any]:
        seconds = self._remote.pass_seconds
        return {
            "workers": self._crew.size,
            "workers_lost": self._crew.losses.total(),
            "rows_by_worker": self._rows_by_share,
            "peak_memory_mb_by_worker": [round(each / 2**20, 1) for each in self._crew.call("peak_memory")],
            "atoms_solved_on_one_worker": self._remote.atoms_apart,
            "bytes_per_pass": 16 * sum(map(len, self._remote.atoms())),
            "seconds_per_pass": float(np.median(seconds)) if seconds else None,
        }

    def _limits_on_rows(self) -> Limits:
        return replace(self.limits, memory=self._memory, other_memory=used_memory())

    def _ground(self, requests: Sequence[Request]) -> Growth:
        crew, self._remote.used = self._crew, None
        self._planned.clear()
        crew.session.clear()
        requests = [each if each.levels is None else replace(each, levels=each.levels.copy()) for each in requests]
        try:
            answers = crew.call("ground", lambda _: (requests, self.limits.seconds_left))
        except OutOfTime:
            self._adopt(crew.call("unfinished"))
            raise
        crew.history.append(("ground", lambda _: (requests, math.inf)))
        self._adopt([state for _, state in answers])
        return sum((growth for growth, _ in answers), Growth())

    def _adopt(self, states: list[tuple[Array, dict[str, Array], list[str]]]) -> None:
        """Number the open-world atoms that any share has met, alike everywhere."""
        counts, met, warnings = zip(*states)
        names = sorted({name for each in met for name in each})
        created = {name: np.hstack([each[name] for each in met if name in each]) for name in names}
        for name, keys in created.items():
            self.instance.database.create(name, keys)
        if created:
            self._crew.call("adopt", lambda _: (created,), self._crew.history)
        self.program.counts = np.sum(counts, axis=0)
        self._rows_by_share = [int(each.sum()) for each in counts]
        for text in itertools.chain(*warnings):
            self.instance.warnings.add(text)
        self.on_progress()

"""Restarted Halpern PDHG: a first-order conic method with no slacks and one dual number per row."""

import itertools
import math
from dataclasses import replace

import numpy as np

from deltapsl.data.index import Array
from deltapsl.grounding.blocks import HARD_TOLERANCE
from deltapsl.limits import Limits
from deltapsl.progress import progress
from deltapsl.solvers import atom_kernels as kernels
from deltapsl.solvers.problem import Problem, Solution
from deltapsl.solvers.team import Team

_AIM = 0.8  # of the gap and the tolerance, to leave room for another program's rounding
_ATOMS_PER_THREAD = 10_000
_PATIENCE = 30_000  # steps without progress, at least, before giving up
_STEP_MARGIN = 1.02  # at the largest stable step, reflected iterates can drift without bound
_OMEGA_RANGE = (1e-3, 1e8)


class _Atoms:
    """The atoms that rows join, with the primal half of the iteration. The others are solved at once."""

    def __init__(self, problem: Problem, x: Array, gap: float, threads: int) -> None:
        self._problem, rows = problem, problem.rows
        self.x = x.clip(problem.lowest, problem.highest)
        self.bound_apart = rows.solve_apart(self.x, gap / 4)
        soft, hard = rows.column_loads()
        load = soft + problem.costs.load
        typical = load[load > 0].mean() if load.any() else 1.0
        columns = soft + rows.scale_hard_rows(np.where(load > 0, load, typical) / np.maximum(hard, 1))
        self.joined = np.flatnonzero(columns > 0).astype(np.int32)
        alone = np.flatnonzero((columns == 0) & (load > 0)).astype(np.int32)
        self.fixed_cost = problem.least_cost(alone, self.x)

        state = np.zeros((len(self.joined), kernels.STATE))
        fields = {
            kernels.X_NEW: self.x,
            kernels.COLUMN: _STEP_MARGIN * columns,
            kernels.LOWEST: problem.lowest,
            kernels.HIGHEST: problem.highest,
        }
        for field, values in fields.items():
            state[:, field] = values[self.joined]
        shares = max(1, min(threads, len(self.joined) // _ATOMS_PER_THREAD))
        self._team, self._sums = Team(shares), np.zeros((shares, 16))
        shared = (
            *problem.costs.arrays,
            self.joined,
            state,
            rows.pulls,
            len(rows.pulls),
            problem.size,
            self.x,
            rows.x,
        )
        cuts = [len(self.joined) * share // shares for share in range(shares + 1)]
        self._steps = [kernels.step_atoms.bind(*shared, self._sums[at], cuts[at], cuts[at + 1]) for at in range(shares)]

    def score(self, x: Array, bound: float, steps: int) -> Solution:
        cost, gain, violation = self._problem.rows.measure(x)
        cost += self.fixed_cost + self._problem.own_cost(self.joined, x)
        return Solution(x, max(0.0, cost), bound, violation, gain, self._problem.floor, steps)

    def step(self, omega: float, blend: float) -> list[float]:
        self._team.run(lambda share: self._steps[share](omega, blend))
        return self._sums[:, :2].sum(axis=0).tolist()


class _Epoch:
    """Decides when to restart, from the size of each step."""

    def __init__(self) -> None:
        self.steps = 0
        self.is_over = False
        self._first = self._last = math.inf

    @property
    def blend(self) -> float:
        return 0.0 if self.is_over else (self.steps + 1) / (self.steps + 2)

    def note(self, residual: float, all_steps: int) -> None:
        self.steps += 1
        if self.steps == 1:
            self._first = residual
        rising = self._last < residual < 0.8 * self._first
        self.is_over = residual < 0.2 * self._first or rising or self.steps >= max(4, 0.25 * all_steps)
        self._last = residual


class Pdhg:
    folds = True

    def __init__(self) -> None:
        self.omega = 1.0  # the balance of primal and dual steps, kept as part of the warm start

    def solve(self, problem: Problem, x: Array, gap: float, limits: Limits) -> Solution:
        try:
            return self._iterate(problem, _Atoms(problem, x, gap, limits.threads), gap, limits)
        finally:
            problem.rows.finish()

    def _iterate(self, problem: Problem, atoms: _Atoms, gap: float, limits: Limits) -> Solution:
        rows, scratch = problem.rows, np.empty(problem.size)
        self.omega = min(max(self.omega, 0.1), 10.0)
        rows.spread()
        epoch, blend = _Epoch(), 0.0
        best: Solution | None = None
        bound, best_shortfall, improved_at, next_check = 0.0, math.inf, 0, 1
        next_mending = 0.0
        for step in itertools.count(1):
            x_moved, x_drifted = atoms.step(self.omega, blend)
            blend = epoch.blend
            dual_value, y_moved, y_drifted = rows.step(self.omega, blend).tolist()
            if epoch.is_over:
                epoch = _Epoch()
                self._rebalance(x_drifted, y_drifted)
            else:
                epoch.note(math.sqrt(self.omega * x_moved + y_moved / self.omega), step)
            out_of_time = limits.seconds_left <= 0
            if step < next_check and not out_of_time:
                continue

            bound = max(
                bound, dual_value + atoms.fixed_cost + atoms.bound_apart + problem.least_cost(atoms.joined, scratch)
            )
            found = atoms.score(atoms.x, bound, step)
            if found.error <= _AIM * gap and _shortfall(found, gap) > 1 and step >= next_mending:
                mended = atoms.score(problem.mended(atoms.x), bound, step)
                found = min(found, mended, key=lambda each: _shortfall(each, gap))
                next_mending = 1.15 * step
            shortfall = _shortfall(found, gap)
            progress.update(gap=found.gap)
            problem.on_values(found.x)
            if shortfall <= 1:
                found = replace(found, x=found.x.copy())
                atoms.step(self.omega, blend)
                rows.step(self.omega, 0.0)  # leaves true duals behind, not reflected ones
                return found
            if best is None or _rank(found) < _rank(best):
                best = replace(found, x=found.x.copy())
            if shortfall < 0.9 * best_shortfall:
                best_shortfall, improved_at = shortfall, step
            elif found.violation > HARD_TOLERANCE:
                problem.refute()
            if out_of_time or step > max(_PATIENCE + improved_at, 4 * improved_at):
                return replace(best, lower_bound=bound, iterations=step)
            next_check = step + max(3 if shortfall < 3 else 8, step // 20)
        raise AssertionError

    def _rebalance(self, x_drifted: float, y_drifted: float) -> None:
        if x_drifted > 0 or y_drifted > 0:
            wanted = math.sqrt(y_drifted / x_drifted) if x_drifted > 0 else math.inf
            change = min(max(math.sqrt(wanted / self.omega), 0.25), 4.0)
            self.omega = min(max(self.omega * change, _OMEGA_RANGE[0]), _OMEGA_RANGE[1])


def _rank(solution: Solution) -> tuple[float, float]:
    return max(solution.violation, HARD_TOLERANCE), solution.objective


def _shortfall(solution: Solution, gap: float) -> float:
    """At most 1 when the solution will do."""
    return max(solution.error / gap, solution.violation / HARD_TOLERANCE) / _AIM

"""Restarted Halpern PDHG: a first-order conic method with no slacks and one dual number per row.

Each row has a step of its own, and an atom's step is the inverse of the sum of its rows' steps. A row does best
with a step near the ratio of its dual's move to its atoms' moves, which its weight does not tell: a heavy row
that holds has a light dual. So the steps start close together, and each restart moves them towards that ratio.
Where the values swing more slowly than the restarts come, as along a chain, that feeds the swing. The solve then
begins again with longer epochs.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from ..program.blocks import HARD_TOLERANCE
from ..support.arrays import Array
from ..support.limits import Limits
from ..support.progress import progress
from ..support.threads import run_together, threads_for
from . import atom_kernels as kernels
from .goal import Goal
from .problem import Problem, RuleArrays, Solution

_ATOMS_PER_THREAD = 10_000
_STEP_MARGIN = 1.02  # at the largest stable step, reflected iterates can drift without bound
_OMEGA_RANGE = (1e-12, 1e12)
_STEP_RATIO = 10.0  # at most, between the first steps of two rules of neighbouring weights
_SHORTEST_EPOCH = 6
_LONGEST_EPOCH = 0.05  # of all steps so far
_DIVERGED = 10.0  # a lower bound this far below 0, in units of all rows' weight
_STEPS_PER_NOTICE = 16
_STEPS_BETWEEN_TESTS = 1.25  # at most, as a factor


def first_scales(rules: RuleArrays) -> Array:
    """By rule: its weight, with each wide gap between the weights narrowed."""
    levels = np.array(sorted(set(rules.used_weights.tolist())))  # np.unique is slow to import
    if not len(levels):
        return rules.weights
    narrowed = levels[0] * np.cumprod(np.r_[1, np.minimum(levels[1:] / levels[:-1], _STEP_RATIO)])
    return np.minimum(rules.weights, np.interp(rules.weights, levels, narrowed))


class _Atoms:
    """The atoms that rows join, with the primal half of the iteration. The others are solved at once."""

    def __init__(self, problem: Problem, x: Array, goal: Goal, threads: int) -> None:
        self._problem, rows = problem, problem.rows
        self.x = x.clip(problem.lowest, problem.highest)
        self.local = rows.solve_locally(self.x, goal)
        scales = first_scales(problem.rules)
        soft, hard = rows.column_loads(scales)
        load = soft + np.minimum(problem.costs.load, _STEP_RATIO * scales.max(initial=0))
        typical = load[load > 0].mean() if load.any() else 1.0
        self._first_steps = scales, np.where(load > 0, load, typical) / np.maximum(hard, 1)
        columns = rows.start_steps(*self._first_steps)
        self.joined = np.flatnonzero(columns > 0).astype(np.int32)
        alone = np.flatnonzero((columns == 0) & (load > 0)).astype(np.int32)
        self.fixed_cost = problem.least_cost(alone, self.x)

        self._state = np.zeros((len(self.joined), kernels.STATE))
        fields = {
            kernels.X_NEW: self.x,
            kernels.COLUMN: _STEP_MARGIN * columns,
            kernels.LOWEST: problem.lowest,
            kernels.HIGHEST: problem.highest,
        }
        for field, values in fields.items():
            self._state[:, field] = values[self.joined]
        shares = max(1, min(threads, len(self.joined) // _ATOMS_PER_THREAD))
        self._threads, self._sums = threads_for(shares), np.zeros((shares, 16))
        self._moves = np.zeros(problem.size)
        aty_parts = (rows.aty_parts, len(rows.aty_parts), problem.size)
        shared = (*problem.costs.arrays, self.joined, self._state, *aty_parts, self.x, rows.x)
        cuts = [len(self.joined) * share // shares for share in range(shares + 1)]
        self._steps = [kernels.step_atoms.bind(*shared, self._sums[at], cuts[at], cuts[at + 1]) for at in range(shares)]

    def score(self, x: Array, bound: float) -> Solution:
        cost, gain, violation = self._problem.rows.measure(x)
        cost += self.fixed_cost + float(self._problem.costs.at(self.joined, x).sum())
        return Solution(x, max(0.0, cost), bound, violation, gain, self._problem.floor)

    def lower_bound(self, dual_value: float) -> float:
        least = self._problem.least_cost(self.joined, self._moves)
        return dual_value + self.fixed_cost + least + (self.local.lower_bound if self.local else 0.0)

    def step(self, omega: float, blend: float) -> list[float]:
        run_together(self._threads, [functools.partial(step, omega, blend) for step in self._steps])
        return self._sums[:, :2].sum(axis=0).tolist()

    def restart(self, omega: float) -> None:
        own = (self.joined, len(self.joined), self._state)
        kernels.moves_from_anchors(*own, self._moves)
        columns = self._problem.rows.restart(self._moves, omega)
        kernels.take_columns(*own, columns, len(columns), self._problem.size, _STEP_MARGIN)

    def reset_steps(self) -> None:
        self._state[:, kernels.COLUMN] = _STEP_MARGIN * self._problem.rows.start_steps(*self._first_steps)[self.joined]

    def move_to(self, x: Array) -> None:
        self.x[:], self._state[:, kernels.X_NEW] = x, x[self.joined]


class Pdhg:
    """One solve, which can be run further. Between runs the rows hold true duals, and their A'y."""

    def __init__(self, problem: Problem, x: Array, goal: Goal, limits: Limits, omega: float) -> None:
        self._problem, self._goal, self._limits = problem, goal, limits
        self._atoms = _Atoms(problem, x, goal, limits.threads)
        self.omega = omega  # the balance of all primal and dual steps
        self.steps, self._shortest_epoch = 0, _SHORTEST_EPOCH
        self._bound, self._shortfall = 0.0, math.inf
        self._best: Solution | None = None
        self._start_at(self._atoms.x)

    def judge(self, x: Array) -> Solution:
        """Values that were found by other means, with the duals that the rows now hold. The next run starts there."""
        self._bound = max(self._bound, self._atoms.lower_bound(self._start_at(x)))
        found = self._tested(self._atoms.score(x, self._bound))
        self._keep(found)
        return found

    def run(self, steps: int) -> Solution:
        """Until the goal is met, time is up, or `steps` have been taken in all."""
        while True:
            dual_value = self._epoch(steps)
            is_last = self.steps >= steps or self._limits.seconds_left <= 0
            if is_last or self.steps >= self._next_check:
                found = self._check(dual_value)
                if is_last or found.meets(self._goal):
                    found = found if found.accuracy or found.meets(self._goal) else self._tested(found)
                    return replace(found, x=found.x.copy(), iterations=self.steps)
                if self._has_diverged:
                    self._begin_again()

    def best(self) -> Solution:
        """For a solve that is given up: the cheapest values so far, of those that break hard rows least."""
        assert self._best
        return self._tested(replace(self._best, lower_bound=self._bound, iterations=self.steps))

    def _start_at(self, x: Array) -> float:
        """Returns the dual value."""
        self._atoms.move_to(x)
        self._is_fresh, self._has_diverged, self._next_check = True, False, 0.0
        self._last_test = 0, 1.0, 0.0  # its step, the gap then, and by what factor it fell short
        self._problem.rows.aty_parts[:] = 0
        return self._problem.rows.spread()

    def _begin_again(self) -> None:
        self.omega, self._shortest_epoch = 1.0, 4 * self._shortest_epoch
        self._problem.rows.clear_duals()
        self._atoms.reset_steps()
        self._start_at(self._atoms.x)

    def _keep(self, found: Solution) -> None:
        if self._best is None or _merit(found) < _merit(self._best):
            self._best = replace(found, x=found.x.copy())

    def _epoch(self, last_step: int) -> float:
        """The steps from one restart to the next. Returns the dual value."""
        atoms, rows = self._atoms, self._problem.rows
        length, blend, first, last = 0, 0.0, math.inf, math.inf
        is_over = self._is_fresh  # one step may show that a warm start is optimal already
        while True:
            length, self.steps = length + 1, self.steps + 1
            x_moved, x_drifted = atoms.step(self.omega, blend)
            blend = 0.0 if is_over else length / (length + 1)
            dual_value, y_moved, y_drifted = rows.step(self.omega, blend)
            if is_over:
                break
            residual = math.sqrt(self.omega * x_moved + y_moved / self.omega)
            first = residual if length == 1 else first
            is_done = residual < 0.2 * first or last < residual < 0.8 * first or length >= _LONGEST_EPOCH * self.steps
            is_over = (is_done and length + 1 >= self._shortest_epoch) or self.steps + 1 >= last_step
            is_over, last = is_over or self._limits.seconds_left <= 0, residual
            if self.steps % _STEPS_PER_NOTICE == 0:
                progress.update()
                self._problem.on_values(atoms.x)
        self._is_fresh = False
        self._rebalance(x_drifted, y_drifted)
        atoms.restart(self.omega)
        return dual_value

    def _check(self, dual_value: float) -> Solution:
        goal, atoms, earlier = self._goal, self._atoms, self._bound
        bound = atoms.lower_bound(dual_value)
        self._bound = max(earlier, bound)
        self._has_diverged = bound < -_DIVERGED * max(self._problem.total_weight, self._problem.floor)
        found = atoms.score(atoms.x, self._bound)
        is_near = found.error <= goal.gap or self._bound - earlier <= goal.gap * earlier
        if is_near and self._is_worth_testing(found):
            found = self._finished(found)
        progress.update(gap=found.gap)
        self._problem.on_values(found.x)
        self._keep(found)
        if found.violation > kernels.ROUNDING and found.shortfall(goal) > 0.9 * self._shortfall:
            self._problem.refute()
        self._shortfall = min(self._shortfall, found.shortfall(goal))
        # A check costs a few steps, and the errors fall by about the same factor in each.
        remaining = max(found.shortfall(goal) if found.accuracy else found.error / goal.gap, 1.0)
        self._next_check = self.steps * (1 + min(0.07 * math.log(remaining), 0.3))
        return found

    def _is_worth_testing(self, found: Solution) -> bool:
        """A test costs ten steps or so. The values' error falls no faster than the gap, unless that hides it."""
        step, gap, shortfall = self._last_test
        return self.steps >= _STEPS_BETWEEN_TESTS * step or (found.error / gap) ** 0.6 * shortfall <= 1

    def _finished(self, found: Solution) -> Solution:
        """Mended, and tested if the rest of the goal is met."""
        goal, gap = self._goal, found.error
        candidates = [found]
        if (x := self._problem.projected(found.x)) is not found.x:
            candidates.append(self._atoms.score(x, self._bound))
        found = min(candidates, key=lambda each: (each.violation > goal.violation, each.error))
        if goal.tests_values and found.meets(replace(goal, value_error=math.inf)):
            found = self._tested(found)
            self._last_test = self.steps, max(gap, 1e-300), found.shortfall(goal)
        return found

    def _tested(self, found: Solution) -> Solution:
        accuracy = self._problem.value_test(found.x, self._atoms.joined, self._goal)
        return replace(found, accuracy=accuracy.joined(self._atoms.local.accuracy) if self._atoms.local else accuracy)

    def _rebalance(self, x_drifted: float, y_drifted: float) -> None:
        if x_drifted > 0 or y_drifted > 0:
            wanted = math.sqrt(y_drifted / x_drifted) if x_drifted > 0 else math.inf
            change = min(max(math.sqrt(wanted / self.omega), 0.25), 4.0)
            self.omega = min(max(self.omega * change, _OMEGA_RANGE[0]), _OMEGA_RANGE[1])


def _merit(solution: Solution) -> tuple[float, float]:
    return max(solution.violation, HARD_TOLERANCE), solution.objective + solution.gain

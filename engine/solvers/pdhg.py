"""Restarted Halpern PDHG: a first-order method with one dual for each row, and no slack variables.

The problem
-----------
Row i has the distance d_i(x) = (A x + b)_i, where A is the rows' `slopes` and b their `offsets`.

    minimise  sum_j f_j(x_j) + sum_i weight_i * cost_i(d_i(x))   over   lowest <= x <= highest

f_j is the cost of the rows in which atom j is alone (see `folding`). Each other row's cost is a maximum over its dual:

    cost_i(d) = max over y_i of  y_i * d - curvature_i * y_i² / 4

    kind      cost(d)          range of y_i   curvature
    HINGE     max(0, d)        [0, 1]         0
    SQUARED   max(0, d)²       [0, inf)       1
    AT_MOST   d <= 0, or inf   [0, inf)       0
    EQUAL     d == 0, or inf   any            0

A hard row has the weight 1. The duals reach the atoms only through `aty` = A'(weight * y), written A'y for short.

The step
--------
    x_new_j = argmin over t of  f_j(t) + aty_j * t + omega * column_j * (t - x_j)² / 2         (`step_atoms`)
    x_bar   = 2 * x_new - x
    y_new_i = (damping_i * y_i + omega * d_i(x_bar)) / (damping_i + curvature_i * omega / 2),
              clipped to its range                                                             (`step_rows`)

Then z = (x, y) is reflected, and blended with the `anchor`, which is z at the last restart, k steps ago:

    z = blend * (2 * z_new - z) + (1 - blend) * anchor,   where   blend = k / (k + 1)

`omega` balances the primal steps against the dual ones. With norm_i = sum_j |A_ij|, the step is stable if

    column_j >= sum_i |A_ij| * weight_i * norm_i / damping_i

A row does best with a step near the ratio of its dual's move to its atoms' moves. Its weight does not tell that ratio,
since a heavy row that holds has a small dual. So the steps start close together, and each restart moves each
`damping` towards the ratio. Where the values swing more slowly than the restarts come, as along a chain, this makes
the swing grow. The solve then begins again, with longer epochs between the restarts.

The bound
---------
For any duals in their ranges, the optimum is at least

    lower_bound = dual_value + sum_j min over t of (f_j(t) + aty_j * t),
    dual_value  = sum_i weight_i * y_i * (b_i - curvature_i * y_i / 4)

The solve ends when the objective is within the goal's gap of that, the hard rows hold, and x passes `accuracy`.
"""

import math
from dataclasses import replace

from ..program.blocks import HARD_TOLERANCE
from ..support.arrays import Array
from ..support.limits import Limits
from ..support.progress import progress
from . import atom_kernels as kernels
from .goal import Goal
from .primal import Primal
from .problem import Problem, Solution

_OMEGA_RANGE = (1e-12, 1e12)
_SHORTEST_EPOCH = 6
# An epoch ends once it is longer than this share of all steps so far.
_LONGEST_EPOCH = 0.05
# The solve has diverged if its lower bound is below 0 by this many times the weight of all rows.
_DIVERGED = 10.0
_STEPS_PER_NOTICE = 16
# The values are tested again, at the latest, when the steps have grown by this factor.
_STEPS_BETWEEN_TESTS = 1.25


class Pdhg:
    """One solve, which can be run further. Between runs the rows hold unblended duals, and their A'y."""

    def __init__(self, problem: Problem, x: Array, goal: Goal, limits: Limits, omega: float) -> None:
        self._problem, self._goal, self._limits = problem, goal, limits
        self._primal = Primal(problem, x, limits.threads)
        self.omega = omega  # the balance of all primal and dual steps
        self.steps, self._shortest_epoch = 0, _SHORTEST_EPOCH
        self._bound, self._shortfall = 0.0, math.inf
        self._best: Solution | None = None
        self._start_at(self._primal.x)

    def judge(self, x: Array) -> Solution:
        """Score values that another method found, against the duals that the rows now hold.

        The next run starts there.
        """
        self._bound = max(self._bound, self._primal.lower_bound(self._start_at(x)))
        found = self._tested(self._primal.score(x, self._bound))
        self._keep(found)
        return found

    def run(self, steps: int) -> Solution:
        """Until the goal is met, time is up, or `steps` have been taken in all."""
        while True:
            dual_value = self._epoch(steps)
            is_last = self.steps >= steps or self._problem.peers.are_late(self._limits)
            if is_last or self.steps >= self.next_check:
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
        """Make x and the rows' duals the point that the next step starts from. Returns the dual value."""
        self._primal.move_to(x)
        self._is_fresh, self._has_diverged, self.next_check = True, False, 0.0
        # Of the last test of the values: its step, the gap then, and the factor by which it fell short.
        self._last_test = 0, 1.0, 0.0
        self._problem.rows.aty_parts[:] = 0
        return self._problem.rows.spread()

    def _begin_again(self) -> None:
        self.omega, self._shortest_epoch = 1.0, 4 * self._shortest_epoch
        self._problem.rows.clear_duals()
        self._primal.reset_steps()
        self._start_at(self._primal.x)

    def _keep(self, found: Solution) -> None:
        if self._best is None or _merit(found) < _merit(self._best):
            self._best = replace(found, x=found.x.copy())

    def _epoch(self, last_step: int) -> float:
        """The steps from one restart to the next. Returns the dual value."""
        primal, rows = self._primal, self._problem.rows
        length, blend, first, last = 0, 0.0, math.inf, math.inf
        is_over = self._is_fresh  # one step may show that a warm start is optimal already
        while True:
            length, self.steps = length + 1, self.steps + 1
            x_moved, x_drifted = primal.step(self.omega, blend)
            blend = 0.0 if is_over else length / (length + 1)
            dual_value, y_moved, y_drifted = rows.step(self.omega, blend)
            if is_over:
                break
            residual = math.sqrt(self.omega * x_moved + y_moved / self.omega)
            first = residual if length == 1 else first
            is_done = residual < 0.2 * first or last < residual < 0.8 * first or length >= _LONGEST_EPOCH * self.steps
            is_over = (is_done and length + 1 >= self._shortest_epoch) or self.steps + 1 >= last_step
            is_over, last = is_over or self._problem.peers.are_late(self._limits), residual
            if self.steps % _STEPS_PER_NOTICE == 0:
                progress.update()
                self._problem.on_values(primal.x)
        self._is_fresh = False
        self._rebalance(x_drifted, y_drifted)
        primal.restart(self.omega)
        return dual_value

    def _check(self, dual_value: float) -> Solution:
        goal, primal, earlier = self._goal, self._primal, self._bound
        bound = primal.lower_bound(dual_value)
        self._bound = max(earlier, bound)
        self._has_diverged = bound < -_DIVERGED * max(self._problem.total_weight, self._problem.floor)
        found = primal.score(primal.x, self._bound)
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
        self.next_check = self.steps * (1 + min(0.07 * math.log(remaining), 0.3))
        return found

    def _is_worth_testing(self, found: Solution) -> bool:
        """A test costs about ten steps, so it waits until the gap has fallen enough for the values to have a chance."""
        step, gap, shortfall = self._last_test
        return self.steps >= _STEPS_BETWEEN_TESTS * step or (found.error / gap) ** 0.6 * shortfall <= 1

    def _finished(self, found: Solution) -> Solution:
        """The solution, projected onto its broken hard rows if that helps, and tested if it meets the rest of the
        goal.
        """
        goal, gap = self._goal, found.error
        candidates = [found]
        if (x := self._problem.projected(found.x)) is not found.x:
            candidates.append(self._primal.score(x, self._bound))
        found = min(candidates, key=lambda each: (each.violation > goal.violation, each.error))
        if goal.tests_values and found.meets(replace(goal, value_error=math.inf)):
            found = self._tested(found)
            self._last_test = self.steps, max(gap, 1e-300), found.shortfall(goal)
        return found

    def _tested(self, found: Solution) -> Solution:
        return replace(found, accuracy=self._problem.value_test(found.x, self._primal.joined, self._goal))

    def _rebalance(self, x_drifted: float, y_drifted: float) -> None:
        if x_drifted > 0 or y_drifted > 0:
            wanted = math.sqrt(y_drifted / x_drifted) if x_drifted > 0 else math.inf
            change = min(max(math.sqrt(wanted / self.omega), 0.25), 4.0)
            self.omega = min(max(self.omega * change, _OMEGA_RANGE[0]), _OMEGA_RANGE[1])


def _merit(solution: Solution) -> tuple[float, float]:
    return max(solution.violation, HARD_TOLERANCE), solution.objective + solution.gain

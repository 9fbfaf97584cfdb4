"""Restarted Halpern PDHG: a first-order method with one dual for each row, and no slack variables.

It takes any problem. In the symbols of `problem`, a step is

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
`damping` towards the ratio. A longer step also makes for a longer move, which would feed on itself, so each restart
draws the steps and `omega` back towards where they began too, by an eighth root.

Where the values swing more slowly than the restarts come, as along a chain, this makes
the swing grow. The solve then begins again, with longer epochs between the restarts.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from ...program import memory
from ...program.shares import SUM, Pass
from ...support.arrays import Array, even_ranges
from ...support.limits import Limits
from ...support.threads import run_together, threads_for
from ..problem.problem import Problem
from ..problem.rules import RuleArrays
from ..problem.weighted_rows import WeightedBlock, WeightedRows, add_loads, spread
from ..problem.work import ENTRIES_PER_ATOM, threads_worth
from . import pdhg_kernels as kernels
from .method import Interrupt

_OMEGA_CHANGE = 4.0  # the most that one restart changes it by
_DUAL_LEAD = 2.0  # dual steps are this many times as long as the drifts ask for
_SHORTEST_EPOCH = 6
_LONGEST_EPOCH = 0.07  # of all steps so far
_ENOUGH_DECAY = 0.2  # an epoch also ends once its residual is down to this share
_DIVERGED = 10.0  # a lower bound is then below 0 by this many times the weight of all rows
# Steps stay this factor below the largest stable one, at which reflected iterates can drift without bound.
_STEP_MARGIN = 1.02
_STEP_RATIO = 10.0  # the most by which the first steps of two rules with neighbouring weights differ


class Pdhg:
    name, is_spent = "pdhg", False

    def __init__(self, problem: Problem, x: Array, limits: Limits) -> None:
        memory.check_atoms(problem.size, memory.PDHG_PER_ATOM, limits)
        self._problem, self._x, self._steps, self._shortest_epoch = problem, x, 0, _SHORTEST_EPOCH
        joined, parts = problem.joined, problem.aty_parts
        self._state, self._x_bar, self._moves = np.zeros((len(joined), kernels.STATE)), x.copy(), np.zeros(len(x))
        self._columns = problem.rows.outputs()
        self._column_outputs = [*self._columns]
        count = threads_worth(ENTRIES_PER_ATOM * len(joined), limits.threads)
        self._threads, self._sums = threads_for(count), np.zeros((count, 16))
        shared = *problem.atoms.arrays, parts, len(parts), problem.size, x, self._x_bar
        self._primal_steps = [
            kernels.step_atoms.bind(*shared, joined[start:stop], self._state[start:stop], stop - start, sums)
            for sums, (start, stop) in zip(self._sums, even_ranges(len(joined), count))
        ]
        problem.store_duals(x)
        self._start_steps()

    def restart(self) -> None:
        self._problem.store_duals(self._x)
        for each in self._problem.weighted:
            each.kept["anchors"][:] = each.block.duals

    def advance(self, passes: int, fall: float, is_interrupted: Interrupt) -> int:
        problem, first = self._problem, self._steps
        problem.aty_parts[:] = 0
        value = problem.add_forces(spread, None)[0] + problem.total(problem.aty_parts.sum(axis=0).clip(max=0).sum())
        if first and value < -_DIVERGED * max(problem.rules.total_weight, problem.scales.floor, self._size_of_costs):
            self._begin_again()
        aim = 0.0
        while True:
            start, end, is_over = self._epoch(first + passes, is_interrupted)
            aim = aim or fall * start
            if is_over or end <= aim:
                return self._steps - first

    @property
    def _size_of_costs(self) -> float:
        return self._problem.total(self._problem.atoms.costs.steepness(self._problem.joined).sum())

    def _begin_again(self) -> None:
        self._shortest_epoch *= 4
        self._problem.aty_parts[:] = 0
        for block in self._problem.blocks:
            block.duals[:] = 0
        self._start_steps()

    def _start_steps(self) -> None:
        """A soft row gets the step of its rule, and a hard one the mean of what its atoms' soft rows have."""
        problem, scales = self._problem, _first_scales(self._problem.rules)
        load = self._loads(lambda each: None if each.block.kind.is_hard else scales[each.block.rules])
        own = problem.atoms.costs.steepness(problem.joined)
        load[problem.joined] += np.minimum(own, _STEP_RATIO * (scales.max(initial=0) or math.inf))
        total, count = problem.total(np.array([load.sum(), np.count_nonzero(load)]))
        load[load == 0] = total / count if count else 1.0
        load /= np.maximum(self._loads(lambda each: np.ones(1) if each.block.kind.is_hard else None), 1)
        problem.rows.run(Pass(_keep_steps, (scales,)), load)
        self._state[:, kernels.COLUMN] = _STEP_MARGIN * self._loads(lambda each: each.kept["first"])[problem.joined]
        self._omega = 1.0  # the balance of all primal and dual steps

    def _loads(self, scales_of: Any) -> Array:
        return self._problem.rows.by_atom(Pass(add_loads, (scales_of,), SUM))[0]

    def _epoch(self, last_step: int, is_interrupted: Interrupt) -> tuple[float, float, bool]:
        """The steps from one restart to the next. Returns the first and the last residual, and whether to stop."""
        problem, omega = self._problem, self._omega
        length, blend, first, is_last, is_stopped = 0, 0.0, math.inf, False, False
        while True:
            length, self._steps = length + 1, self._steps + 1
            run_together(self._threads, [partial(step, omega, blend) for step in self._primal_steps])
            x_moved, x_drifted = problem.total(self._sums[:, :2].sum(axis=0)).tolist()
            blend = 0.0 if is_last else length / (length + 1)
            y_moved, y_drifted = problem.add_forces(step_rows, self._x_bar, omega, blend)
            residual = math.sqrt(omega * x_moved + y_moved / omega)
            if is_last:
                break
            first = residual if length == 1 else first
            has_decayed = residual < _ENOUGH_DECAY * first
            is_done = (has_decayed or length >= _LONGEST_EPOCH * self._steps) and length + 1 >= self._shortest_epoch
            is_stopped = is_interrupted() or self._steps + 1 >= last_step
            is_last = is_done or is_stopped
        self._fit_steps(x_drifted, y_drifted)
        return first, residual, is_stopped

    def _fit_steps(self, x_drifted: float, y_drifted: float) -> None:
        if x_drifted > 0:
            change = math.sqrt(_DUAL_LEAD * math.sqrt(y_drifted / x_drifted) / self._omega) / self._omega ** (1 / 8)
            self._omega *= min(max(change, 1 / _OMEGA_CHANGE), _OMEGA_CHANGE)
        problem = self._problem
        own = problem.joined, len(problem.joined), self._state
        kernels.moves_from_anchors(*own, self._x, self._moves)
        task = Pass(_restart_rows, (self._omega,), SUM)
        problem.rows.run(task, self._moves, self._column_outputs)
        kernels.take_columns(*own, self._columns, len(self._columns), problem.size, _STEP_MARGIN)


def _first_scales(rules: RuleArrays) -> Array:
    """Each rule's first dual step. It is the rule's weight, with each wide gap between the weights narrowed."""
    levels = np.array(sorted(set(rules.used_weights.tolist())))  # np.unique is slow to import
    if not len(levels):
        return rules.weights
    narrowed = levels[0] * np.cumprod(np.r_[1, np.minimum(levels[1:] / levels[:-1], _STEP_RATIO)])
    return np.minimum(rules.weights, np.interp(rules.weights, levels, narrowed))


def _keep_steps(held: WeightedRows, by_atom: Array, scales: Array) -> None:
    held.unbind()
    for each in held.first_of:
        block, sizes = each.block, np.abs(each.block.slopes)
        norms = sizes.sum(axis=0) if block.width else np.ones(1)
        first = by_atom[block.atoms].mean(axis=0) if block.kind.is_hard and block.width else scales[block.rules]
        damping = norms * np.divide(each.weights, first, out=np.ones(len(first)), where=first > 0)
        each.keep(first=first, sizes=sizes, norms=norms, first_dampings=damping)
        each.keep(dampings=block.each(damping).copy(), anchors=block.duals.copy())


def step_rows(held: WeightedRows, x: Array, out: Array, omega: float, blend: float) -> list[float]:
    def arguments(each: WeightedBlock, layout: Array) -> tuple[Any, ...]:
        by_row = *each.arrays, each.block.duals, layout, held.tile, held.sums
        return *by_row, x, out, each.kept["dampings"], each.kept["anchors"], each.curvature

    held.call_each(kernels.step_rows, held.ranges, arguments, (x, out), omega, blend)
    return held.take_sums(2)


def _restart_rows(held: WeightedRows, moves: Array, out: Array, omega: float) -> None:
    def arguments(each: WeightedBlock, layout: Array) -> tuple[Any, ...]:
        kept = each.kept
        by_row = each.block.atoms, kept["sizes"], kept["norms"], each.weights, each.block.duals, layout, held.tile
        steps = kept["dampings"], kept["anchors"], kept["first_dampings"], len(kept["first_dampings"]) > 1
        return *by_row, moves, out, *steps, each.curvature

    held.call_each(kernels.restart_rows, held.ranges, arguments, (moves, out), omega)

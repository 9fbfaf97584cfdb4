"""Restarted Halpern PDHG: a first-order method with one dual for each row, and no slack variables.

It takes any problem. The hard rows of `proximal` hold in the primal step, and the rows of `merging` share their duals.
In the symbols of `problem`, a step on the remaining rows is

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
from typing import Any

import numpy as np

from ...program import memory
from ...program.blocks import Block, Kind
from ...program.shares import SUM, Pass
from ...support.arrays import Array, untouched_zeros
from ...support.lazy import cached
from ...support.limits import Limits
from ..problem.problem import Problem
from ..problem.rules import RuleArrays
from ..problem.weighted_rows import WeightedBlock, WeightedRows, add_loads, spread
from . import pdhg_kernels as kernels
from .merging import Merged, MergedBlock
from .method import Interrupt
from .proximal import Projection, ProximalStep

_OMEGA_CHANGE = 4.0  # the most that one restart changes it by
_DUAL_LEAD = 2.0  # dual steps are this many times as long as the drifts ask for
_PACE = 0.8  # how far one restart takes omega towards that
_SHORTEST_EPOCH = 6
_LONGEST_EPOCH = 0.07  # of all steps so far
_ENOUGH_DECAY = 0.2  # an epoch also ends once its residual is down to this share
_DIVERGED = 10.0  # a lower bound is then below 0 by this many times the weight of all rows
# Steps stay this factor below the largest stable one, at which reflected iterates can drift without bound.
_STEP_MARGIN = 1.02
_STEP_RATIO = 10.0  # the most by which the first steps of two rules with neighbouring weights differ
_WITHOUT_ROWS = 0.01  # the column of an atom that is in no row with a step, times the lightest
_LEAST_OMEGA = 1e-12


class Pdhg:
    name, is_spent = "pdhg", False

    def __init__(self, problem: Problem, x: Array, limits: Limits) -> None:
        memory.check_atoms(problem.size, memory.PDHG_PER_ATOM, limits)
        self._whole, self._x, self._steps, self._shortest_epoch = problem, x, 0, _SHORTEST_EPOCH
        self._projection = Projection(problem)
        room = limits.memory_left - memory.WORKING - memory.PDHG_PER_ATOM * problem.size
        self._merged = Merged(self._projection.rest, problem.rules, room)
        self.stepped = problem.with_rows(self._merged.blocks)  # the rows that take dual steps
        self.pass_work = problem.pass_work - problem.entries + self.stepped.entries
        self._x_bar, self._columns, self._moves = x.copy(), np.zeros(len(x)), np.zeros(len(x))
        self._column_parts, parts = self.stepped.rows.outputs(), self.stepped.aty_parts
        self._column_outputs = [*self._column_parts]
        own = parts, len(parts), problem.size, x, self._x_bar, self._columns, self._moves
        self._step_atoms = ProximalStep(problem, self._projection, kernels.step_atoms, own, limits.threads)
        self.restart()
        self._start_steps()

    def restart(self) -> None:
        self._whole.store_duals(self._x)
        self._projection.load_duals()
        self._merged.load_duals()

    def advance(self, passes: int, fall: float, is_interrupted: Interrupt) -> int:
        problem, first = self.stepped, self._steps
        problem.aty_parts[:] = 0
        value = problem.add_forces(spread, None)[0]
        if first and self._has_diverged(value):
            self._begin_again()
        aim = 0.0
        while True:
            start, end, is_over = self._epoch(first + passes, is_interrupted)
            aim = aim or fall * start
            if is_over or end <= aim:
                self._merged.store_duals()
                self._projection.store_duals()
                return self._steps - first

    def _has_diverged(self, value: float) -> bool:
        """`value` is b'y of the rows that take steps, and `aty_parts` has their forces."""
        whole = self._whole
        aty, sums = whole.with_rows(self._projection.blocks).rows.by_atom(Pass(spread, (), SUM))
        for part in self.stepped.aty_parts:
            aty += part
        value += sum(each[0] for each in sums) + whole.total(aty.clip(max=0, out=aty).sum())
        return value < -_DIVERGED * max(whole.rules.total_weight, whole.scales.floor, self._size_of_costs)

    @cached
    def _size_of_costs(self) -> float:
        return self._whole.total(self._whole.atoms.costs.steepness(self._whole.joined).sum())

    def _begin_again(self) -> None:
        self._shortest_epoch *= 4
        self.stepped.aty_parts[:] = 0
        for block in (*self.stepped.blocks, *self._projection.blocks):
            block.duals[:] = 0
        self._start_steps()

    def _start_steps(self) -> None:
        """A soft row gets the step of its rule, and a hard one the mean of what its atoms' soft rows have."""
        problem, joined, scales = self.stepped, self._whole.joined, _first_scales(self.stepped.rules)
        load = self._loads(lambda each: None if _is_hard(each.block) else scales[each.block.rules])
        load[joined] += np.minimum(
            problem.atoms.costs.steepness(joined), _STEP_RATIO * (scales.max(initial=0) or math.inf)
        )
        total, count = problem.total(np.array([load.sum(), np.count_nonzero(load)]))
        load[load == 0] = total / count if count else 1.0
        load /= np.maximum(self._loads(lambda each: np.ones(1) if _is_hard(each.block) else None), 1)
        problem.rows.run(Pass(_keep_steps, (scales,)), load)
        problem.rows.run(Pass(add_loads, (lambda each: each.kept["first"],), SUM), None, self._column_outputs)
        self._take_columns()
        self._omega = 1.0  # the balance of all primal and dual steps

    def _loads(self, scales_of: Any) -> Array:
        return self.stepped.rows.by_atom(Pass(add_loads, (scales_of,), SUM))[0]

    def _epoch(self, last_step: int, is_interrupted: Interrupt) -> tuple[float, float, bool]:
        """The steps from one restart to the next. Returns the first and the last residual, and whether to stop."""
        problem, omega = self.stepped, self._omega
        length, blend, first, is_last, is_stopped = 0, 0.0, math.inf, False, False
        while True:
            length, self._steps = length + 1, self._steps + 1
            x_moved, x_drifted = problem.total(self._step_atoms(omega, blend, is_last).sum(axis=0)).tolist()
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
            change = (_DUAL_LEAD * math.sqrt(y_drifted / x_drifted) / self._omega) ** _PACE / self._omega ** (1 / 8)
            self._omega = max(self._omega * min(max(change, 1 / _OMEGA_CHANGE), _OMEGA_CHANGE), _LEAST_OMEGA)
        self.stepped.rows.run(Pass(_restart_rows, (self._omega,), SUM), self._moves, self._column_outputs)
        self._take_columns()

    def _take_columns(self) -> None:
        parts, least = self._column_parts, _WITHOUT_ROWS * self._whole.scales.lightest
        kernels.take_columns(parts, len(parts), self._whole.size, _STEP_MARGIN, least, self._columns)


def _is_hard(block: Block) -> bool:
    return block.kind.is_hard and not isinstance(block, MergedBlock)


def _limits(block: Block) -> tuple[Array, Array]:
    """Of the duals."""
    if isinstance(block, MergedBlock):
        return block.least, block.most
    return np.full(1, -math.inf if block.kind is Kind.EQUAL else 0.0), np.full(1, math.inf if block.kind else 1.0)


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
        first = by_atom[block.atoms].mean(axis=0) if _is_hard(block) and block.width else scales[block.rules]
        damping = norms * np.divide(each.weights, first, out=np.ones(len(first)), where=first > 0)
        each.keep(first=first, first_dampings=damping)
        each.keep(dampings=block.each(damping).copy(), drifts=untouched_zeros(len(block)))


def step_rows(held: WeightedRows, x: Array, out: Array, omega: float, blend: float) -> list[float]:
    def arguments(each: WeightedBlock, layout: Array) -> tuple[Any, ...]:
        by_row = *each.arrays, each.block.duals, layout, held.sums
        least, most = _limits(each.block)
        steps = each.kept["dampings"], each.kept["drifts"]
        return *by_row, x, out, *steps, least, most, len(most) > 1, each.curvature

    held.call_each(kernels.step_rows, held.ranges, arguments, (x, out), omega, blend)
    return held.take_sums(2)


def _restart_rows(held: WeightedRows, moves: Array, out: Array, omega: float) -> None:
    def arguments(each: WeightedBlock, layout: Array) -> tuple[Any, ...]:
        kept = each.kept
        by_row = each.block.atoms, each.block.slopes, each.weights, layout
        steps = kept["dampings"], kept["drifts"], kept["first_dampings"], len(kept["first_dampings"]) > 1
        return *by_row, moves, out, *steps, each.curvature

    held.call_each(kernels.restart_rows, held.ranges, arguments, (moves, out), omega)

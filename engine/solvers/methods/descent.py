"""Accelerated proximal gradient descent, for programs that need no dual for each soft row.

That takes smooth costs: the soft rows that join atoms must be squared, and no atom may be in two hard rows. A squared
row's dual is then twice its distance, and a pass only reads the rows. With g the gradient of those rows at `ahead`,

    x_new = argmin over t of  sum_j f_j(t_j) + g_j * t_j + stiffness_j * (t_j - ahead_j)² / 2,  under the hard rows
    ahead = x_new + momentum * (x_new - x)

This is FISTA, which starts its momentum again when a step goes against it. Early on, an atom whose own step does so
skips its momentum once, which stops it ringing. The method converges if each atom's stiffness bounds the curvature of
all its rows, but that is slow, since rows that hold have none. So a stiffness starts far below its bound, and rises
while the atom swings. It also falls while the atom creeps, by less and less, so that it settles. A hub's goes on
falling, since few of its rows may count, and it would hold up the end of a large solve.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...program.blocks import Block, Kind
from ...program.kernels import aligned_zeros, layout_of, ranges_by_thread
from ...support.arrays import Array, even_ranges
from ...support.limits import Limits
from ...support.threads import run_together, threads_for
from ..problem.problem import Problem
from ..problem.weighted_rows import WeightedBlock, add_loads, push
from ..problem.work import ENTRIES_PER_ATOM, threads_worth
from ..tolerances import ROUNDING
from . import descent_kernels as kernels
from . import descent_row_kernels as row_kernels
from .hard_row import MEMBER
from .method import Interrupt

_FIRST_SHARE = 0.25  # of an atom's bound
_SOFTENING = 0.05
_EARLY_STEPS = 44  # a solve that takes longer is stiff, and needs all its momentum
_HUB = 2.0  # an atom is a hub while its stiffness is this many times the mean bound


def can_descend(problem: Problem) -> bool:
    rules = problem.rules
    is_uneven = ROUNDING * rules.used_weights.max(initial=0) > rules.least_weight  # stiffness has single precision
    if is_uneven or problem.total(any(block.kind is Kind.HINGE for block in problem.blocks)):
        return False
    counts = _hard_rows_by_atom(problem)
    own = counts[problem.joined]
    return not problem.total(own.max(initial=0) > 1 or np.count_nonzero(own) < np.count_nonzero(counts))


def _hard_rows_by_atom(problem: Problem) -> Array:
    counts = np.zeros(problem.size, np.uint8)
    for block in (each for each in problem.blocks if each.kind.is_hard):
        row_kernels.count_memberships(block.atoms, block.slopes, layout_of(block, 0, len(block), block.rules), counts)
    return counts


class Descent:
    name = "descent"

    def __init__(self, problem: Problem, x: Array, limits: Limits) -> None:
        self._problem, self._x, self._ahead, self._steps, self.is_spent = problem, x, np.empty(len(x)), 0, False
        self._unit, parts = problem.rules.least_weight, problem.aty_parts
        self._state = np.zeros((problem.size, kernels.STATE), np.float32)
        parts[:] = 0
        problem.add_forces(add_loads, None, _curvature_bounds)
        kernels.take_bounds(parts, len(parts), problem.size, self._unit, _FIRST_SHARE, self._state)
        bounds = problem.total(self._state[:, kernels.BOUND].sum(dtype=float))
        self._hub = _HUB * bounds / max(1, problem.total(len(problem.joined)))
        self._bind(problem.joined[_hard_rows_by_atom(problem)[problem.joined] == 0], limits.threads)
        self.restart()

    def restart(self) -> None:
        self._ahead[:], self._since_restart, self._residual = self._x, 0, 0.0

    def advance(self, passes: int, fall: float, is_interrupted: Interrupt) -> int:
        problem, first = self._problem, self._steps
        problem.aty_parts[:], problem.are_duals_implied, aim = 0, True, fall * self._residual
        while True:
            problem.add_forces(push, self._ahead)
            against, self._residual = self._step(self._since_restart / (self._since_restart + 4))
            self._steps += 1
            self._since_restart = 0 if against > 0 else self._since_restart + 1
            aim = aim or fall * self._residual
            self.is_spent = self._residual in (0, math.inf)  # it is infinite if a hard row cannot hold
            if self.is_spent or self._residual <= aim or self._steps >= first + passes or is_interrupted():
                return self._steps - first

    def _step(self, momentum: float) -> list[float]:
        """Returns the sums of `descent_kernels`."""
        self._sums[:], softening = 0, _SOFTENING / (1 + (self._steps / _EARLY_STEPS) ** 2)
        self._pace[:] = self._unit, momentum, momentum if self._steps >= _EARLY_STEPS else 0.0, softening, self._hub
        run_together(self._threads, [partial(_call_each, calls) for calls in self._calls])
        own = self._sums[:, kernels.AGAINST].sum(), self._sums[:, kernels.WORST].max()
        return self._problem.total(np.array(own)).tolist()

    def _bind(self, free: Array, threads: int) -> None:
        problem, parts = self._problem, self._problem.aty_parts
        count = threads_worth(ENTRIES_PER_ATOM * len(problem.joined), threads)
        self._threads, self._sums, self._pace = threads_for(count), np.zeros((count, 16)), np.zeros(kernels.PACE)
        shared = *problem.atoms.arrays, self._state, parts, len(parts), problem.size, self._x, self._ahead, self._pace
        hard = [block for block in problem.blocks if block.kind.is_hard]

        def tied(sums: Array, block: Block, start: int, stop: int) -> Callable[..., None]:
            # The spare room keeps two threads off one cache line.
            most = max(MEMBER * block.width, row_kernels.LANE_MEMBER * min(block.width, row_kernels.WIDEST_IN_LANES))
            room = np.empty(block.width + 16, np.int32), aligned_zeros(most + 16)
            after = layout_of(block, start, stop, block.rules), *room
            return block.bound(
                row_kernels.step_tied,
                lambda: (*shared, sums, block.atoms, block.slopes, block.offsets, block.duals, *after),
            )

        self._calls = [
            [kernels.step_free.bind(*shared, sums, free[start:stop], stop - start)]
            + [tied(sums, hard[at], *ends) for at, *ends in own]
            for sums, (start, stop), own in zip(
                self._sums, even_ranges(len(free), count), ranges_by_thread(hard, count)
            )
        ]


def _curvature_bounds(each: WeightedBlock) -> Array | None:
    """Added up by atom, these bound the curvature of the soft rows."""
    return None if each.block.kind.is_hard else 2 * each.weights * np.abs(each.block.slopes).sum(axis=0)


def _call_each(calls: list[Callable[..., None]]) -> None:
    for call in calls:
        call()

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
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from ..data.groups import counts_of
from ..program.blocks import Block, Kind
from ..program.kernels import aligned_zeros, layout_of, ranges_by_thread
from ..support.arrays import Array, even_ranges
from ..support.lazy import cached
from ..support.limits import Limits
from ..support.progress import progress
from ..support.threads import run_together, threads_for
from . import gradient_kernels as kernels
from . import gradient_row_kernels as row_kernels
from .goal import Goal
from .hard_row import MEMBER
from .problem import Problem, Solution

_FIRST_SHARE = 0.25  # of an atom's bound
_SOFTENING, _SOFTENING_STEPS = 0.05, 40
_BRAKING_STEPS = 48  # a solve that takes longer is stiff, and needs all its momentum
_HUB = 2.0  # an atom is a hub while its stiffness is this many times the mean bound
_ATOMS_PER_THREAD = 10_000
_WEIGHT_RANGE = 1e12  # stiffness has single precision
_FIRST_LOOK = 24  # the rate of progress is measured from this step on
_STEPS_PER_NOTICE = 16
_SAFETY = 0.7  # the certificate costs several steps, so it waits until the estimates pass with this to spare
_FEW = 0.2  # of the atoms
_FINISHED = 0.3  # of the error that is allowed
_STEPS_PER_HUB_LOOK, _MOST_HUB_SOLVES = 4, 4
_FEW_HUBS = 0.01  # of the atoms
_FAR_OFF, _STILL_OFF = 10, 2  # times the error that is allowed. Any nearer, and the next few steps are quicker

# Solves the components of a mask on their own, from some values, and judges the whole.
Finish = Callable[[Array, Array], Solution]
# Moves the atoms of a mask to their best values beside the others', or returns False.
SolveHubs = Callable[[Array, Array], bool]


def atoms_in_hard_rows(problem: Problem) -> Array | None:
    """A mask, or None if the problem is not of this kind."""
    blocks, peers = problem.folded.rest, problem.peers
    is_uneven = problem.rules.used_weights.max(initial=0) > _WEIGHT_RANGE * problem.least_weight
    if is_uneven or peers.any(any(block.kind is Kind.HINGE for block in blocks)):
        return None
    counts = np.zeros(problem.size, np.uint8)
    for block in blocks:
        if block.kind.is_hard:
            layout = layout_of(block, 0, len(block), block.rules)
            row_kernels.count_memberships(block.atoms, block.slopes, layout, counts)
    is_crossed = counts.max(initial=0) > 1 or counts[peers.owned(problem.size) :].any()
    return None if peers.any(is_crossed) else counts.view(bool)


class Gradient:
    def __init__(self, problem: Problem, is_tied: Array, x: Array, goal: Goal, limits: Limits) -> None:
        self._problem, self._goal, self._limits = problem, goal, limits
        self._unit = problem.least_weight if problem.least_weight < math.inf else 1.0
        self.x, self.steps = x.clip(problem.lowest, problem.highest), 0
        self._hubs, self._hub_solves = np.empty(0, np.intp), 0
        self._state = np.zeros((problem.size, kernels.STATE), np.float32)
        parts = problem.rows.curvature_bounds()
        kernels.take_bounds(parts, len(parts), problem.size, self._unit, _FIRST_SHARE, self._state)
        is_joined = (self._state[:, kernels.BOUND] > 0) | is_tied
        count, bounds = problem.peers.sum(np.array([is_joined.sum(), self._state[:, kernels.BOUND].sum(dtype=float)]))
        self._hub = _HUB * bounds / max(1, count)
        self._fixed_cost = problem.solve_alone(is_joined, self.x)
        self._joined, self._ahead = problem.atoms_of(is_joined), problem.rows.x
        self._ahead[:] = self.x
        self._bind(problem.atoms_of(is_joined & ~is_tied))

    def run(
        self, most_steps: int, finish: Finish | None = None, solve_hubs: SolveHubs | None = None
    ) -> Solution | None:
        """None if the goal would take more steps, or a hard row cannot hold."""
        problem, goal = self._problem, self._goal
        since_restart, own_cost, strictness = 0, 0.0, 1.0
        least_gap, look, gap_at_look = math.inf, _FIRST_LOOK, math.inf
        while True:
            cost = problem.rows.push(self._ahead)[0]
            against, gap, worst, is_late = self._step(since_restart / (since_restart + 4))
            if worst == math.inf:
                return None
            self.steps, since_restart = self.steps + 1, (since_restart + 1) * (against <= 0)
            if self.steps.bit_count() == 1 and self.steps != 2:  # a rough objective will do here
                own_cost = self._fixed_cost + problem.own_cost(self.x, self._joined)
            relative_gap = gap / max(cost + own_cost, problem.floor)
            estimate = strictness * max(worst / goal.value_error, relative_gap / goal.gap)
            if estimate <= _SAFETY or is_late:
                found = problem.certify_smoothly(self.x, goal, self._joined, self._fixed_cost)
                if found.meets(goal) or is_late:
                    return replace(found, iterations=self.steps)
                if not gap:  # no step will change the values
                    return None
                problem.rows.aty_parts[:] = 0
                strictness *= max(2.0, found.shortfall(goal) / max(estimate, 1e-9))
            if finish and self.steps % _STEPS_PER_NOTICE == 0 and (few := self._few_unfinished(strictness)) is not None:
                found, finish = finish(few, self.x), None
                self.steps += found.iterations
                if found.meets(goal):
                    return replace(found, iterations=self.steps)
                self._ahead[:] = self.x[:] = found.x
                problem.rows.aty_parts[:], since_restart, look, gap_at_look = 0, 0, self.steps + _FIRST_LOOK, math.inf
            if solve_hubs and self.steps % _STEPS_PER_HUB_LOOK == 0 and not self._try_hubs(solve_hubs, worst):
                solve_hubs = None
            least_gap = min(least_gap, max(gap, 1e-300))
            if self.steps == look:
                rate = math.log(gap_at_look / least_gap) / (self.steps / 2)
                if 2 * math.log(max(estimate, 2.0)) > rate * max(1, most_steps - self.steps) or self.steps > most_steps:
                    return None
                look, gap_at_look = 2 * look, least_gap
            if self.steps % _STEPS_PER_NOTICE == 0:
                problem.on_values(self.x)
            progress.update(gap=relative_gap)

    @cached
    def _component_sizes(self) -> Array | None:
        """None if one component is most of the work."""
        sizes = counts_of(self._problem.value_test.components)
        return sizes if sizes.max() <= _FEW * len(self._joined) else None

    def _few_unfinished(self, strictness: float) -> Array | None:
        """A mask of the components whose forces are not yet balanced, if those have few of the atoms."""
        if (sizes := self._component_sizes) is None:
            return None
        components, squares = self._problem.value_test.components, np.zeros(len(sizes))
        kernels.add_squared_errors(*self._forces, components, len(components), squares)
        is_unfinished = squares > (_FINISHED * self._goal.value_error / strictness) ** 2
        return is_unfinished[components] if 0 < sizes[is_unfinished].sum() <= _FEW * len(self._joined) else None

    def _try_hubs(self, solve_hubs: SolveHubs, worst: float) -> bool:
        """Solve the unbalanced atoms on their own, if they are few. Returns whether to try again later."""
        if worst <= (_STILL_OFF if self._hub_solves else _FAR_OFF) * self._goal.value_error:
            return True
        size, most = self._problem.size, int(_FEW_HUBS * len(self._joined))
        marks, allowed = np.zeros(size, bool), _FINISHED * self._goal.value_error
        if kernels.mark_unbalanced(*self._forces, allowed, size, most, marks.view(np.uint8)) > most:
            return True
        marks[self._hubs] = True  # one that swings may just be passing its balance
        if self._component_sizes is not None or not solve_hubs(marks, self.x):
            return False
        self._hubs, self._hub_solves = (hubs := np.flatnonzero(marks)), self._hub_solves + 1
        self._ahead[hubs], self._state[hubs, kernels.FORCE] = self.x[hubs], 0
        return self._hub_solves < _MOST_HUB_SOLVES

    @property
    def _forces(self) -> tuple[Array, Array, Array, float]:
        return self._problem.costs.pieces, self._problem.costs.cursors, self._state, self._unit

    def _step(self, momentum: float) -> list[float]:
        """The sums of `gradient_kernels`, and whether time is up."""
        self._sums[:], softening = 0, _SOFTENING / (1 + (self.steps / _SOFTENING_STEPS) ** 2)
        pace = momentum, momentum * (self.steps >= _BRAKING_STEPS), softening, self._hub
        run_together(self._threads, [partial(_call_each, calls, *pace) for calls in self._calls])
        own = reduce(_merged_sums, self._sums[:, : kernels.WORST + 1].tolist())
        return self._problem.peers.merged([*own, self._limits.seconds_left <= 0], _merged_sums)

    def _bind(self, free: Array) -> None:
        problem, parts = self._problem, self._problem.rows.aty_parts
        count = max(1, min(self._limits.threads, len(self._joined) // _ATOMS_PER_THREAD))
        self._threads, self._sums = threads_for(count), np.zeros((count, 16))
        costs = *problem.costs.arrays, problem.lowest, problem.highest
        shared = *costs, self._state, self._unit, parts, len(parts), problem.size, self.x, self._ahead
        hard = [block for block in problem.folded.rest if block.kind.is_hard]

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


def _call_each(calls: list[Callable[..., None]], *scalars: float) -> None:
    for call in calls:
        call(*scalars)


def _merged_sums(one: list[float], other: list[float]) -> list[float]:
    return [own + more if at < kernels.WORST else max(own, more) for at, (own, more) in enumerate(zip(one, other))]

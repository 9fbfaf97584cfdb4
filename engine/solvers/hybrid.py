"""The default solver: PDHG on all rows, and a second try for the components on which it is slow.

Whenever the steps have doubled, it looks at the components that are unfinished. If they are few, they go on alone.
Once the steps have cost a good part of what a direct solve of them would, they get that.
Costs are estimated from sizes and not timed, so that a run repeats exactly.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..program import memory
from ..program.shares import THREAD_LATENCY
from ..support.arrays import Array
from ..support.limits import Limits
from .goal import Goal
from .gradient import Gradient, atoms_in_hard_rows
from .hubs import solve_hubs
from .pdhg import Pdhg
from .problem import Problem, Solution
from .relaxation import relax
from .working_set import WorkingSet, has_many_rows

# It aims at this share of the goal, so that the result still passes after another program's rounding.
AIM = 0.8
# The unfinished components are first looked at after this many steps.
_FIRST_LOOK = 128
# The solver gives up only after at least this many steps without progress.
_PATIENCE = 30_000
# The unfinished components go on alone if they have no more than this share of the matrix's entries.
_FEW = 0.25
# Gradient descent hands over to PDHG if it would need more steps than this. On disk, PDHG's steps cost far more.
_MOST_GRADIENT_STEPS, _PAGED_GRADIENT_STEPS = 600, 3_000
_LEAST_SPLIT = 30_000  # atoms, for gradient descent to let components go on alone
_MANY_ENTRIES = 5_000_000  # listing more by atom takes longer than gradient descent from a warm start
_HEAVY = 50  # times the median weight of the rows that join atoms
_SNAP, _GRID = 1e-5, 2.0**-26
# A direct solve takes this much for each entry of the matrix, apart from the factors.
_BYTES_PER_ENTRY = 1_000
# A factorisation cannot be interrupted, so it is limited to a few seconds of work.
_MOST_FLOPS = 1e10

# Estimated times, in nanoseconds.
_STEP_PER_ENTRY = 3
_DIRECT, _DIRECT_PER_ENTRY, _DIRECT_PER_FLOP = 150_000_000, 10_000, 10


class HybridSolver:
    folds = True

    def __init__(self, least_steps: int = 0) -> None:
        """No time is spent on checks before `least_steps`."""
        self._least_steps = least_steps
        self._omega = 1.0  # kept as part of the warm start
        self._relaxes = self._descends = self._sleeps = True

    def solve_again(self, problem: Problem, x: Array, goal: Goal, limits: Limits) -> Solution:
        """For values that were optimal before some rows changed. The rows must be in this process."""
        relaxes = self._relaxes and not (self._descends and is_large_and_smooth(problem))
        if not (relaxes and (relaxed := relax(problem, x, goal.scaled(AIM), limits))):
            return self.solve(problem, x, goal, limits)
        if relaxed.meets(goal.scaled(AIM)):
            return relaxed
        self._relaxes = False
        found = self.solve(problem, relaxed.x, goal, limits)
        return replace(found, iterations=found.iterations + relaxed.iterations)

    def solve(self, problem: Problem, x: Array, goal: Goal, limits: Limits) -> Solution:
        if not (self._sleeps and has_many_rows(problem)):
            return self._on_all_rows(problem, x, goal, limits)
        working_set = WorkingSet(problem, limits)
        if found := working_set.solve(x, goal, self._on_all_rows):
            return found
        x, steps, self._sleeps = working_set.x, working_set.steps, False
        del working_set
        found = self._on_all_rows(problem, x, goal, limits)
        return replace(found, iterations=found.iterations + steps)

    def _on_all_rows(self, problem: Problem, x: Array, goal: Goal, limits: Limits) -> Solution:
        problem.value_test.threads, steps = limits.threads, 0
        is_paged = any(block.is_paged for block in problem.folded.rest)
        if (
            self._descends
            and (is_tied := atoms_in_hard_rows(problem)) is not None
            and _suits_descent(problem, is_paged or not _has_room_for_pdhg(problem, limits))
        ):
            gradient = Gradient(problem, is_tied, x, goal.scaled(AIM), limits)
            has_room = _has_room_for_pdhg(problem, limits)
            most = _PATIENCE if not has_room else _PAGED_GRADIENT_STEPS if is_paged else _MOST_GRADIENT_STEPS
            splits = has_room and not is_paged and problem.peers.is_alone and problem.size > _LEAST_SPLIT
            context = problem, goal.scaled(AIM), limits
            finish = partial(_finish_alone, *context) if splits and goal.tests_values else None
            # The hubs' costs are made again from their folded rows, which a neighbourhood's problem lacks.
            hubs = partial(solve_hubs, *context) if finish and problem.folded.priors else None
            if found := gradient.run(problem.peers.max(most), finish, hubs):
                return found
            x, steps, self._descends = gradient.x, gradient.steps, False
            del gradient
            problem.rows.imply_duals(x)
        found = self._by_pdhg(problem, x, goal, limits)
        return replace(found, iterations=found.iterations + steps)

    def _by_pdhg(self, problem: Problem, x: Array, goal: Goal, limits: Limits) -> Solution:
        memory.check_atoms(problem.size, memory.PDHG_PER_ATOM, limits)
        aim = goal.scaled(AIM)
        pdhg = Pdhg(problem, x, aim, limits, min(max(self._omega, 0.1), 10.0))
        pdhg.next_check = self._least_steps
        other_steps, best, improved_at = 0, math.inf, 0
        while True:
            found = pdhg.run(max(_FIRST_LOOK, 2 * pdhg.steps))
            if not found.meets(aim) and not problem.peers.are_late(limits):
                x, steps = _finish_slow_components(problem, found, pdhg, aim, limits)
                if steps:
                    other_steps += steps
                    found = pdhg.judge(_snapped(x, problem))
                    found = found if found.meets(aim) else pdhg.judge(x)
            if found.shortfall(aim) < 0.9 * best:
                best, improved_at = found.shortfall(aim), pdhg.steps
            is_over = problem.peers.are_late(limits) or pdhg.steps > max(_PATIENCE + improved_at, 4 * improved_at)
            if found.meets(aim) or is_over:
                self._omega = pdhg.omega
                return replace(found if found.meets(goal) else pdhg.best(), iterations=pdhg.steps + other_steps)


def is_large_and_smooth(problem: Problem) -> bool:
    """Whether gradient descent on all rows is quicker than setting up another way to solve again."""
    is_large = sum(block.entries for block in problem.folded.rest) > _MANY_ENTRIES
    return is_large and atoms_in_hard_rows(problem) is not None and _suits_descent(problem, False)


def _has_room_for_pdhg(problem: Problem, limits: Limits) -> bool:
    return memory.PDHG_PER_ATOM * problem.size < limits.memory_left


def _suits_descent(problem: Problem, is_short_of_memory: bool) -> bool:
    """PDHG needs more memory and writes to the disk, so descent is tried wherever memory is short."""
    return problem.peers.any(is_short_of_memory) or not (_has_heavy_rows(problem) or _lacks_priors(problem))


def _lacks_priors(problem: Problem) -> bool:
    """Descent overshoots, and an atom stays too high until its prior is grounded. That grounds needless rules."""
    if problem.floors is None:
        return False
    sums = problem.rows.curvature_bounds()
    joined, costs = problem.atoms_of(sums.max(axis=0) > 0), problem.costs
    sums[:] = 0  # the solvers add into these
    has_prior = costs.are_loaded(joined) & (2 * costs.curvatures(joined) >= problem.floors[joined])
    return problem.peers.any(not has_prior.all())


def _has_heavy_rows(problem: Problem) -> bool:
    """A few heavy rows slow gradient descent, and hardly PDHG."""
    counts = problem.peers.sum(problem.rules.counting(problem.folded.rest).counts) * (problem.weights > 0)
    order = np.argsort(problem.weights)
    weights, below = problem.weights[order], np.cumsum(counts[order])
    return counts.any() and problem.weights[counts > 0].max() >= _HEAVY * weights[2 * below >= below[-1]][0]


def _alone(goal: Goal, limits: Limits, part: Problem, x: Array) -> tuple[Array, int]:
    solution = HybridSolver().solve(part, x, replace(goal, gap=goal.gap / 2), limits)
    return solution.x, solution.iterations


def _finish_alone(problem: Problem, goal: Goal, limits: Limits, atoms: Array, x: Array) -> Solution:
    problem.rows.imply_duals(x)
    x, steps = problem.solve_part(atoms, x, partial(_alone, goal, limits), limits.threads)
    return replace(problem.certify(x, goal), iterations=steps)


def _finish_slow_components(
    problem: Problem, found: Solution, pdhg: Pdhg, goal: Goal, limits: Limits
) -> tuple[Array, int]:
    """New values and the steps that they took, which are 0 if it does not pay yet. The rows get the new duals."""
    assert found.accuracy and found.accuracy.unfinished is not None
    unfinished, rows = found.accuracy.unfinished, problem.rows
    entries, all_entries = rows.entries_on(unfinished), rows.entries_on(np.ones(problem.size, bool))
    spent = pdhg.steps * (rows.latency + _STEP_PER_ENTRY * all_entries)
    are_few = entries <= _FEW * all_entries and _STEP_PER_ENTRY * all_entries > 4 * THREAD_LATENCY
    is_due = 3 * spent >= _DIRECT + _DIRECT_PER_ENTRY * entries
    if not entries or not (are_few or is_due) or problem.peers.any(_BYTES_PER_ENTRY * entries > limits.memory_left):
        return found.x, 0

    def solve(part: Problem, x: Array) -> tuple[Array, int]:
        if are_few:
            return _alone(goal, limits, part, x)
        from .direct import solve_directly  # needs SciPy, which is slow to import

        return solve_directly(part, x, min(2 * spent / _DIRECT_PER_FLOP, _MOST_FLOPS), limits)

    return problem.solve_part(unfinished, found.x, solve, limits.threads)


def _snapped(x: Array, problem: Problem) -> Array:
    """x on its bounds and on a grid. An interior point only comes near those, which is costly under a heavy rule."""
    lowest, highest = problem.lowest, problem.highest
    x = np.where(x < lowest + _SNAP, lowest, np.where(x > highest - _SNAP, highest, x))
    rounded = ((x / _GRID).round() * _GRID).clip(lowest, highest)
    scores = (problem.score(each, 0.0) for each in (x, rounded))
    return min(scores, key=lambda each: each.objective + each.gain).x

"""What the driver can give a turn to: a method on the whole problem, or a part, which is solved in the same way."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import numpy as np

from ..program import memory
from ..program.ground_rule import Conflict
from ..support.arrays import Array
from ..support.limits import Limits
from . import parts, policy
from .certificate.goal import Goal
from .certificate.verdict import Verdict
from .methods.descent import Descent, can_descend
from .methods.method import Interrupt, Method
from .methods.newton import Newton
from .methods.pdhg import Pdhg
from .problem.problem import Problem
from .problem.restriction import copies_of, restrict, restrict_elastically, solve_restricted

_SPARE = 0.7  # a method aims this far below what is needed, since a certificate costs several passes
_MOST_FALL = 1e-3  # in one turn, so that the method's own residual is compared with the certificate now and then
_CHOOSING_PASSES = 4.0
COPYING = 150  # the work of copying an entry into a part


@dataclass
class Effort:
    work: float = 0.0  # in entries
    steps: Counter[str] = field(default_factory=Counter)  # by method
    gain: float = 1.0  # by how much a method has cut its own error, where the certificate cannot see that yet
    undo: Callable[[], None] | None = None

    def add(self, other: "Effort") -> None:
        self.work += other.work
        self.steps.update(other.steps)


@dataclass(frozen=True)
class Task:
    problem: Problem
    x: Array  # it is changed in place
    goal: Goal
    limits: Limits
    is_interrupted: Interrupt
    # Solves a part from a start, until its shortfall has fallen to a share or some work is done. It may raise Conflict.
    solve_part: Callable[[Problem, Array, float, float], tuple[Array, Effort]]


class Way(Protocol):
    spent: float  # in passes, times the price. It starts at a handicap
    price: float

    def turn(self, verdict: Verdict, needed: float, passes: float, has_moved: bool) -> Effort | None:
        """`needed` is the share of the shortfall that may be left. None if this way has nothing to offer now."""


class FirstOrder:
    """Gradient descent for as long as it does well, and otherwise PDHG."""

    def __init__(self, task: Task) -> None:
        self._task, self.price = task, 1.0
        self._method: Method | None = None
        self.descends = policy.prefers_descent(task.problem, task.limits) and can_descend(task.problem)
        self.spent = 1.0 if self.descends else policy.TURN / 2  # PDHG gains little from a warm start

    def turn(self, verdict: Verdict, needed: float, passes: float, has_moved: bool) -> Effort:
        problem, x, limits = self._task.problem, self._task.x, self._task.limits
        if self.descends and self._method:
            is_slow = self.spent > policy.DESCENT_PASSES and not policy.is_short_of_memory(problem, limits)
            if self._method.is_spent or is_slow:
                self.descends, self._method = False, None
        if not self._method:
            self._method = (Descent if self.descends else Pdhg)(problem, x, limits)
        elif has_moved:
            self._method.restart()
        steps = self._method.advance(math.ceil(passes), max(_SPARE * needed, _MOST_FALL), self._task.is_interrupted)
        return Effort(steps * self._method.pass_work, Counter({self._method.name: steps}))


class SecondOrder:
    """Newton's method. On a cluster, one worker is given the whole problem for it."""

    def __init__(self, task: Task, descends: bool) -> None:
        self._task, self.price = task, policy.newton_price(task.problem, task.goal, descends)
        self.spent = self.price * policy.NEWTON_PASSES if self.price >= 1 else 0.0
        self._passes = 0.0
        self._method, self._began_at = Newton(task.problem, task.x, task.limits), math.inf

    def turn(self, verdict: Verdict, needed: float, passes: float, has_moved: bool) -> Effort | None:
        problem = self._task.problem
        begins = self._method.is_spent or verdict.shortfall < _MOST_FALL * self._began_at
        if begins:
            self._method.restart()
            if not policy.has_room_for_newton(problem, self._task.limits):
                return None
            self._began_at = verdict.shortfall
        passes = max(min(passes, self._passes / 2), policy.NEWTON_PASSES)
        self._passes += passes
        if not problem.peers.is_alone:
            rows = [np.arange(len(block) if block.width else 0) for block in problem.blocks]
            return _solve_atoms(self._task, verdict, problem.joined, rows, 0.0, passes * problem.pass_work)
        before, steps = self._method.error, self._method.advance(math.ceil(passes), 0.0, self._task.is_interrupted)
        gain = before / self._method.error if 0 < self._method.error < before < math.inf else 1.0
        return Effort(steps * problem.pass_work + COPYING * problem.entries * begins, Counter(newton=steps), gain)


class UnfinishedAtoms:
    """The atoms that have most of the error, with all others held."""

    def __init__(self, task: Task, changed: Array | None = None) -> None:
        """`changed` is a mask of atoms whose rows an edit has changed. With it, no turn passes over all rows."""
        self._task, self._changed, self._is_edit = task, changed, changed is not None
        self.spent, self.price, self._last = _CHOOSING_PASSES, 1.0, (np.empty(0, int), math.inf)

    def turn(self, verdict: Verdict, needed: float, passes: float, has_moved: bool) -> Effort | None:
        problem, (earlier, shortfall), work = self._task.problem, self._last, passes * self._task.problem.pass_work
        if problem.has_linear_rows and not self._is_edit:
            work *= policy.LINEAR_PART_WORK
        room = problem.peers.merged((self._task.limits.memory_left - memory.WORKING) / memory.PER_COPY, min)
        most_entries = min(policy.PART_SHARE * problem.entries, work / COPYING, room)
        share = most_entries / max(1, problem.entries) / 2  # a row has two atoms or more
        most = max(0, int(share * problem.total(len(problem.joined))))
        if not (found := parts.unfinished_atoms(problem, verdict, most)):
            return None
        mask, left_out = found
        count, before = problem.total(np.array([np.count_nonzero(mask), len(earlier)]))
        # The atoms will move those that were solved last, so the two go together. An edit's turns make no pass over
        # all rows, so there a few atoms go alone while that helps.
        if not has_moved and (not self._is_edit or 2 * count > before or verdict.shortfall > shortfall):
            mask[earlier] = True
        if self._changed is not None:
            mask, self._changed = mask | self._changed, None
        if self.spent > _CHOOSING_PASSES and problem.peers.is_alone and not self._is_edit:
            parts.add_cut_off(problem, mask, most)
        if parts.entries_of(problem, rows := parts.grown(problem, mask)) > most_entries:
            return None
        atoms = np.flatnonzero(mask[: problem.peers.owned(problem.size)])
        effort = _solve_atoms(
            self._task, verdict, atoms, rows, 0.0 if self._is_edit else left_out / policy.FREE_GAIN, work
        )
        effort.work += 0 if self._is_edit else _CHOOSING_PASSES * problem.pass_work
        self._last = atoms, verdict.shortfall
        return effort


class SleepingRows:
    """All atoms, but only the rows that have a force or may get one. It has every turn while those are few."""

    def __init__(self, task: Task) -> None:
        is_dense, self._task, self.price = policy.is_dense(task.problem), task, 0.0
        self.spent = 0.0 if is_dense else policy.TURN
        self._most = task.problem.size if is_dense else task.problem.entries

    def turn(self, verdict: Verdict, needed: float, passes: float, has_moved: bool) -> Effort | None:
        problem, x, limits = self._task.problem, self._task.x, self._task.limits
        room = (limits.memory_left - memory.WORKING - memory.PDHG_PER_ATOM * problem.size) / memory.PER_COPY
        most_entries = min(policy.AWAKE_SHARE * problem.entries, room)
        if not (found := parts.waking_rows(problem, x, self._most, most_entries, limits.threads)):
            return None
        rows, broken = found
        self._most = max(math.ceil(1.2 * self._most), sum(map(len, rows)) // 3)

        def solve(part: Problem, start: Array) -> tuple[Array, Effort]:
            part.folded, part.on_values = problem.folded, problem.on_values
            return self._task.solve_part(part, start, min(broken, 1) / policy.FREE_GAIN, math.inf)

        values, duals, effort = solve_restricted(problem, restrict(problem, x, None, copies_of(problem, rows)), solve)
        problem.adopt(x, np.arange(problem.size), values, rows, duals)
        effort.work += _CHOOSING_PASSES * problem.pass_work
        return effort


def _solve_atoms(task: Task, verdict: Verdict, atoms: Array, rows: list[Array], fall: float, work: float) -> Effort:
    problem = task.problem

    def solve(part: Problem, start: Array) -> tuple[Array, tuple[Effort, bool]]:
        part.are_duals_implied = problem.are_duals_implied
        try:
            x, effort = task.solve_part(part, start, fall, work)
        except Conflict:  # the atoms that are held may be to blame
            return start, (Effort(work), False)
        effort.work += COPYING * part.entries
        return x, (effort, True)

    own, inside = restrict_elastically(problem, task.x, verdict.terms.aty, atoms, list(copies_of(problem, rows)))
    before = own.duals
    values, duals, (effort, is_feasible) = solve_restricted(problem, own, solve)
    undo = partial(problem.adopt, task.x, atoms, task.x[atoms], rows, before)
    if is_feasible:
        problem.adopt(task.x, atoms, values[inside], rows, duals)
    return Effort(effort.work, effort.steps.copy(), undo=undo)

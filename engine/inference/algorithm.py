"""Algorithm 1 of the paper: ground the rules that the values violate, solve, and repeat.

The paper grounds only from the atoms that have changed by more than theta. That can miss a violated ground rule,
so before the loop ends, a sweep grounds from every atom that has left its range at all.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..datalog.views import Levels
from ..grounding.delta import DeltaTracker
from ..grounding.grounder import Grounder
from ..grounding.requests import Growth
from ..program.ground_rule import Conflict, infeasible
from ..solvers.certificate.goal import Goal, Solution
from ..solvers.edits import KeptProblem
from ..solvers.store import LocalStore, Store
from ..support.arrays import Array, padded
from ..support.limits import OutOfTime
from ..support.progress import Stopwatch, progress
from .outcome import Outcome
from .settings import Settings
from .solving import HeldProgram
from .solving_here import HeldHere
from .zero_one import zero_one

_ROUGH_GAP = 1e-2  # enough while many ground rules are still arriving
_MANY = 0.05  # of the ground rules held
_MANY_MOVED = 0.25  # of the atoms


@dataclass
class Round:
    delta: int  # atoms that had changed
    rules: list[int]  # those grounded in this round
    rows_added: int
    sweep: bool
    iterations: int = 0
    objective: float | None = None
    gap: float | None = None


def _held(grounder: Grounder, store: Any, solver_name: str) -> HeldProgram:
    if isinstance(store, LocalStore):
        return HeldHere(grounder, store, solver_name)
    from .solving_on_workers import HeldOnWorkers

    return HeldOnWorkers(grounder, store)


class Inference:
    """It can be run again under other weights, and then goes on from its ground rules, values and duals."""

    def __init__(
        self,
        grounder: Grounder,
        store: Store,
        settings: Settings,
        stopwatch: Stopwatch,
        held: HeldProgram | None = None,
    ) -> None:
        self.grounder, self.settings, self.stopwatch = grounder, settings, stopwatch
        self.held = held or _held(grounder, store, settings.solver_name)
        self.x = np.empty(0)
        self.rounds: list[Round] = []
        self.steps: Counter[str] = Counter()  # by method
        self.tracker = DeltaTracker(Levels.at(self.x))
        self.sweeps = True  # if not, ground rules that are violated by up to about theta may be left out
        self._lower_bound = 0.0

    def another(self) -> "Inference":
        """One with its own values, on the same ground rules."""
        return Inference(self.grounder, self.held.store, self.settings, self.stopwatch)

    def resume(self, x: Array, levels: Levels, growth: Growth, kept: KeptProblem | None) -> None:
        """Go on from another run, whose program the grounder has just brought up to date at these levels."""
        self.x, self.tracker, self.held.kept = x, DeltaTracker(levels), kept
        self._record(0, growth, sweep=False)

    def run(self, goal: Goal | None = None) -> Outcome:
        goal = goal or (Goal if self.settings.discrete else Goal.of)(self.settings.gap)
        try:
            if not self.settings.discrete:
                return self._in_time(goal)
            outcome = zero_one(self._with_solver, goal, lambda: self.grounder.limits.seconds_left > 0)
            self.x = outcome.solution.x
            return replace(outcome, solution=replace(outcome.solution, x=self._values()))
        except Conflict as conflict:
            if self.held.clamp:  # learning goes on without the hard rules that its truth breaks
                raise
            raise infeasible(conflict.ground_rules, self.grounder.instance) from None

    def _in_time(self, goal: Goal) -> Outcome:
        try:
            return self._algorithm_1(goal)
        except OutOfTime:
            return Outcome(self.held.score(self._values(), self._lower_bound), "time_limit", complete=False)

    def _with_solver(self, name: str, goal: Goal, share_of_time: float) -> Outcome:
        assert isinstance(self.held, HeldHere)
        self.held.solver_name = name
        limits = self.grounder.limits
        self.grounder.limits = limits.share(share_of_time)
        try:
            return self._in_time(goal)
        finally:
            self.grounder.limits = limits

    def _algorithm_1(self, goal: Goal) -> Outcome:
        added = self._ground_at_start()
        while True:
            aim = self._choose_aim(goal, added)
            solution = self._solve(aim)
            in_time = self.grounder.limits.seconds_left > 0
            added = self._ground_from_changed_atoms() if in_time else 0
            if in_time and (added or self._needs_full_solve(solution, aim, goal)):
                continue
            added = self._sweep() if self.sweeps else 0
            if not added and solution.meets(goal):
                return Outcome(solution, "optimal")
            if not in_time:
                return Outcome(self._scored(solution) if added else solution, "time_limit")
            if aim is goal and not added:
                return Outcome(solution, "stalled")

    def _scored(self, solution: Solution) -> Solution:
        """With the rows that were added since. The lower bound still holds, since no row costs less than 0."""
        error = None if solution.value_error is None else 1.0
        return replace(self.held.score(self._values(), solution.lower_bound), value_error=error)

    def _ground_at_start(self) -> int:
        """Like the other steps that ground, it returns the number of ground rules that it added."""
        if self.rounds:
            return 0
        grounder = self.grounder
        with self.stopwatch.stage("ground"):
            growth = Growth()
            if not grounder.has_started:
                self.tracker = DeltaTracker(Levels.at(self.x))
                growth = grounder.start(self.settings.grounding, levels=self.tracker.levels)
            if self.x.any():  # these are the values of an earlier run
                self.held.reset_duals(self._values())
        return self._record(0, growth, sweep=False)

    def _choose_aim(self, goal: Goal, added: int) -> Goal:
        """While many ground rules are still arriving, a cheaper aim will do."""
        is_early = self.grounder.lazy and added > _MANY * self.grounder.total
        return Goal(max(goal.gap, _ROUGH_GAP)) if is_early else goal

    def _solve(self, aim: Goal) -> Solution:
        with self.stopwatch.stage("solve"):
            if not self.settings.warm_start:
                self.forget()
            solution = self.held.solve(self._values(), aim, may_loosen=not self.settings.discrete)
        self.x, self._lower_bound = solution.x, solution.lower_bound
        last = self.rounds[-1]
        last.iterations += solution.steps.total()
        self.steps.update(solution.steps)
        last.objective, last.gap = solution.objective, solution.gap if math.isfinite(solution.gap) else None
        return solution

    def _ground_from_changed_atoms(self) -> int:
        return self._ground(self.settings.theta)

    def _ground(self, theta: float) -> int:
        """Ground from the atoms that are more than theta outside their ranges."""
        if not self.grounder.lazy:
            return 0
        with self.stopwatch.stage("ground"):
            # While most atoms move, wide margins would make joins give many ground rules that are never needed.
            most = 1.0 if self.grounder.has_listed_all else _MANY_MOVED
            delta = self.tracker.advance(self._values(), theta, self.settings.theta, most, self.sweeps)
            changed = int(np.count_nonzero(delta.rose | delta.fell))
            if theta and not changed:
                return 0
            levels = self.tracker.levels
            growth = (
                self.grounder.through(levels, delta) if self.settings.delta_tracking else self.grounder.sweep(levels)
            )
        rows = self._record(changed, growth, sweep=not theta or not self.settings.delta_tracking)
        # New atoms need values, also if none of their ground rules can cost anything.
        return rows or self.grounder.instance.database.size - len(self.x)

    @staticmethod
    def _needs_full_solve(solution: Solution, aim: Goal, goal: Goal) -> bool:
        """A sweep is costly, so it waits for values that may be final."""
        return aim is not goal and not solution.meets(goal)

    def _sweep(self) -> int:
        return self._ground(0.0)

    def ground_at(self, x: Array) -> None:
        """Add the ground rules that some other values violate. The next run still starts from its own."""
        self._ground_at_start()
        own, self.x = self.x, x
        try:
            self._sweep()
        finally:
            self.x = own

    def forget(self) -> None:
        """Make the next solve start from nothing."""
        self.x = np.empty(0)
        self.held.reset_duals()

    def _values(self) -> Array:
        self.x = padded(self.x, self.grounder.instance.database.size)
        return self.x

    def _record(self, delta: int, growth: Growth, sweep: bool) -> int:
        self.rounds.append(Round(delta, sorted(growth.rules), growth.rows, sweep))
        progress.update(round=len(self.rounds), rows=self.grounder.total)
        return growth.rows

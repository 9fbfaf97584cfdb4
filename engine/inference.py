"""The loop of grounding and solving: Algorithm 1 of the paper, with the sweep that makes it exact."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from deltapsl.culprits import infeasible
from deltapsl.data.index import Array
from deltapsl.grounding.delta import DeltaTracker, padded
from deltapsl.grounding.grounder import Grounder, Growth
from deltapsl.limits import OutOfTime
from deltapsl.progress import Stopwatch, progress
from deltapsl.settings import Settings
from deltapsl.solvers.holder import Clamp
from deltapsl.solvers.problem import Clash, Problem, Solution, open_solver

_ROUGH_GAP = 1e-2  # enough while many rows are still arriving
_MANY_ROWS = 0.05


@dataclass
class Round:
    delta: int  # atoms that had changed
    rules: list[int]  # those grounded in this round
    rows_added: int
    sweep: bool
    iterations: int = 0
    objective: float | None = None
    gap: float | None = None


@dataclass(frozen=True)
class Outcome:
    solution: Solution
    status: str  # optimal, time_limit or stalled
    complete: bool = True  # whether the objective counts every ground rule


class Inference:
    """Holds the ground program and the last primal and dual point, so that each solve starts from the last."""

    def __init__(
        self, grounder: Grounder, settings: Settings, stopwatch: Stopwatch, keeps_all_duals: bool = False
    ) -> None:
        self.grounder, self.settings, self._stopwatch = grounder, settings, stopwatch
        rules = grounder.scene.book.rules
        self.weights = np.array([rule.weight or 0.0 for rule in rules])
        self.x = np.empty(0)
        self.clamp: Clamp | None = None
        self.on_values: Callable[[Array], None] = lambda x: None
        self.rounds: list[Round] = []
        self._squared = np.array([rule.squared for rule in rules], np.int32)
        self._solver = open_solver(settings.solver_name)
        self._folds = self._solver.folds and not keeps_all_duals
        self._tracker: DeltaTracker | None = None
        self._last: Solution | None = None
        grounder.on_progress = lambda: progress.update(rows=len(grounder.program))

    def run(self, gap: float | None = None) -> Outcome:
        try:
            return self._alternate(gap or self.settings.gap)
        except OutOfTime:
            bound = self._last.lower_bound if self._last else 0.0
            return Outcome(self.problem().score(self._values(), bound), "time_limit", complete=False)
        except Clash as clash:
            if self.clamp:
                raise
            raise infeasible(clash.culprits, self.grounder.scene) from None

    def _alternate(self, gap: float) -> Outcome:
        grounder = self.grounder
        added = self._start()
        while True:
            rough = bool(grounder.lazy) and added > _MANY_ROWS * len(grounder.program)
            solution = self._solve(max(gap, _ROUGH_GAP) if rough else gap)
            in_time = grounder.limits.seconds_left > 0
            added = 0
            if grounder.lazy:
                added = self._ground_delta() if in_time else 0
                if in_time and (added or (rough and not solution.proves(gap))):
                    continue
                added = self._sweep()
                if added:  # x costs more than the solver knew; the bound still holds
                    solution = self.problem().score(self._values(), solution.lower_bound)
            if solution.proves(gap) and (not added or solution.error <= 0.95 * gap):
                return Outcome(solution, "optimal")
            if not in_time or not (added or rough):
                return Outcome(solution, "stalled" if in_time else "time_limit")

    def problem(self) -> Problem:
        size = self.grounder.scene.database.size
        rows, folded = self.grounder.holder.rows(self.weights, size, self._folds, self.clamp)
        problem = Problem(rows, folded, self.weights, self._squared, self.grounder.program.counts)
        problem.on_values = self.on_values
        return problem

    def penalties(self, x: Array) -> Array:
        """By rule, without weights, over the rows held."""
        return self.grounder.holder.penalties(padded(x, self.grounder.scene.database.size))

    def touched(self) -> Array:
        return self.grounder.holder.touched(self.grounder.scene.database.size)

    def forget(self) -> None:
        """Make the next solve start from nothing."""
        self._solver, self.x = open_solver(self.settings.solver_name), np.empty(0)
        self.grounder.holder.reset_duals(None)

    def settle(self, outcome: Outcome) -> Outcome:
        """Give the targets that are in no row their listed values, as far as the rules allow."""
        listed = self.grounder.scene.database.listed_values()
        listed = listed.round() if self.settings.discrete else listed
        free = (listed > 0) & ~self.touched() if listed.any() else listed > 0
        if not free.any() or (self.grounder.lazy and outcome.status != "optimal"):
            return outcome
        self.x = np.where(free, listed, padded(outcome.solution.x, len(listed)))
        return self.run() if self.grounder.lazy else replace(outcome, solution=replace(outcome.solution, x=self.x))

    def _values(self) -> Array:
        self.x = padded(self.x, self.grounder.scene.database.size)
        return self.x

    def _start(self) -> int:
        if self.rounds:
            return 0
        with self._stopwatch.stage("ground"):
            growth = Growth() if self.grounder.has_started else self.grounder.start(self.settings.grounding, x=self.x)
            if self.x.any():  # the values of an earlier run
                self.grounder.holder.reset_duals(self._values())
            if self.grounder.lazy:
                self._tracker = DeltaTracker(self.grounder.lazy, self.grounder.scene.database, self.settings.theta)
                self._tracker.reset(self.x)
        return self._record(0, growth, sweep=False)

    def _solve(self, gap: float) -> Solution:
        with self._stopwatch.stage("solve"):
            if not self.settings.warm_start:
                self.forget()
            solution = self._last = self._solver.solve(self.problem(), self._values(), gap, self.grounder.limits)
        self.x = solution.x
        last = self.rounds[-1]
        last.iterations += solution.iterations
        last.objective, last.gap = solution.objective, solution.gap if math.isfinite(solution.gap) else None
        return solution

    def _ground_delta(self) -> int:
        assert self._tracker
        delta = self._tracker.advance(self._values())
        changed = int(np.count_nonzero(delta.rose | delta.fell))
        if not changed:
            return 0
        with self._stopwatch.stage("ground"):
            if self.settings.delta_tracking:
                growth = self.grounder.through(self._tracker.touched(delta), self.x, delta)
            else:
                growth = self.grounder.sweep(self.x)
        return self._record(changed, growth, sweep=not self.settings.delta_tracking)

    def _sweep(self) -> int:
        assert self._tracker
        with self._stopwatch.stage("ground"):
            growth = self.grounder.sweep(self._values())
        self._tracker.reset(self.x)
        return self._record(0, growth, sweep=True)

    def _record(self, delta: int, growth: Growth, sweep: bool) -> int:
        self.rounds.append(Round(delta, sorted(growth.rules), growth.rows, sweep))
        progress.update(round=len(self.rounds), rows=len(self.grounder.program))
        return growth.rows

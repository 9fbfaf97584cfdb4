"""The loop of grounding and solving: Algorithm 1 of the paper, with the sweep that makes it exact."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..grounding.delta import DeltaTracker
from ..grounding.grounder import Grounder, Growth
from ..grounding.priors import prior_curvatures
from ..program.ground_rule import Conflict, infeasible
from ..program.hard_rows import Clamp, Loosening
from ..solvers.goal import Goal
from ..solvers.problem import Problem, RuleArrays, Solution, open_solver
from ..support.arrays import Array, padded
from ..support.limits import OutOfTime
from ..support.progress import Stopwatch, progress
from .settings import Settings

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
        rules = grounder.instance.rules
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
        self._loosening: Loosening | None = None
        self._loosened_by = 0.0
        grounder.on_progress = lambda: progress.update(rows=len(grounder.program))

    def run(self, gap: float | None = None) -> Outcome:
        try:
            return self._alternate(gap or self.settings.gap)
        except OutOfTime:
            bound = self._last.lower_bound if self._last else 0.0
            return Outcome(self.problem().score(self._values(), bound), "time_limit", complete=False)
        except Conflict as conflict:
            if self.clamp:
                raise
            raise infeasible(conflict.ground_rules, self.grounder.instance) from None

    def _alternate(self, gap: float) -> Outcome:
        grounder = self.grounder
        goal = Goal(gap) if self.settings.discrete else Goal.of(gap)
        added, is_sweep = self._start(), False
        while True:
            rough = bool(grounder.lazy) and added > _MANY_ROWS * len(grounder.program)
            is_final = not grounder.lazy or not added or (is_sweep and not rough)
            solution = self._solve(goal if is_final else Goal(max(gap, _ROUGH_GAP) if rough else gap))
            in_time = grounder.limits.seconds_left > 0
            added = 0
            if grounder.lazy:
                added, is_sweep = self._ground_delta() if in_time else 0, False
                if in_time and (added or not (is_final or solution.meets(goal))):
                    continue
                added, is_sweep = self._sweep(), True
                if added:  # x costs more than the solver knew; the bound still holds
                    solution = self._certified(solution, goal)
            if solution.meets(replace(goal, gap=0.95 * gap) if added else goal) and not (
                added and self.settings.discrete
            ):
                return Outcome(solution, "optimal")
            if not in_time or (is_final and not added):
                return Outcome(solution, "stalled" if in_time else "time_limit")

    def rules(self) -> RuleArrays:
        return RuleArrays(self.weights, self._squared, self.grounder.program.counts)

    def problem(self, loosened: bool = True) -> Problem:
        grounder = self.grounder
        database, loosening = grounder.instance.database, self._loosening if loosened else None
        rows, folded = grounder.holder.rows(self.weights, database.size, self._folds, self.clamp, loosening)
        curvatures = prior_curvatures(grounder.lazy, self.weights, database) if grounder.lazy else None
        problem = Problem(rows, folded, self.rules(), curvatures)
        problem.on_values, problem.warn = self.on_values, grounder.instance.warnings.add
        return problem

    def penalties(self, x: Array) -> Array:
        """By rule, without weights, over the rows held."""
        return self.grounder.holder.penalties(padded(x, self.grounder.instance.database.size))

    def touched(self) -> Array:
        return self.grounder.holder.touched(self.grounder.instance.database.size)

    def forget(self) -> None:
        """Make the next solve start from nothing."""
        self._solver, self.x = open_solver(self.settings.solver_name), np.empty(0)
        self.grounder.holder.reset_duals(None)

    def settle(self, outcome: Outcome) -> Outcome:
        """Give the targets that are in no row their listed values, as far as the rules allow."""
        listed = self.grounder.instance.database.listed_values()
        listed = listed.round() if self.settings.discrete else listed
        free = (listed > 0) & ~self.touched() if listed.any() else listed > 0
        if not free.any() or (self.grounder.lazy and outcome.status != "optimal"):
            return outcome
        self.x = np.where(free, listed, padded(outcome.solution.x, len(listed)))
        return self.run() if self.grounder.lazy else replace(outcome, solution=replace(outcome.solution, x=self.x))

    def _values(self) -> Array:
        self.x = padded(self.x, self.grounder.instance.database.size)
        return self.x

    def _start(self) -> int:
        if self.rounds:
            return 0
        with self._stopwatch.stage("ground"):
            growth = Growth() if self.grounder.has_started else self.grounder.start(self.settings.grounding, x=self.x)
            if self.x.any():  # the values of an earlier run
                self.grounder.holder.reset_duals(self._values())
            if self.grounder.lazy:
                self._tracker = DeltaTracker(self.grounder.lazy, self.grounder.instance.database, self.settings.theta)
                self._tracker.reset(self.x)
        return self._record(0, growth, sweep=False)

    def _solve(self, goal: Goal) -> Solution:
        with self._stopwatch.stage("solve"):
            if not self.settings.warm_start:
                self.forget()
            try:
                solution = self._solve_held(goal)
            except Conflict:
                if self.settings.discrete or not self._loosen():
                    raise
                solution = self._solve_held(goal)
            self._last = solution
        self.x = solution.x
        last = self.rounds[-1]
        last.iterations += solution.iterations
        last.objective, last.gap = solution.objective, solution.gap if math.isfinite(solution.gap) else None
        return solution

    def _solve_held(self, goal: Goal) -> Solution:
        """A row may be both loosened and broken. Where that adds up to too much, it solves again, more tightly."""
        room = goal.violation - self._loosened_by
        solution = self._solve_within(replace(goal, violation=max(room, goal.violation / 2)))
        if room < goal.violation / 2 and solution.violation > goal.violation:
            self.x = solution.x
            again = self._solve_within(replace(goal, violation=room))
            return replace(again, iterations=solution.iterations + again.iterations)
        return solution

    def _solve_within(self, goal: Goal) -> Solution:
        return self._with_true_violation(self._solver.solve(self.problem(), self._values(), goal, self.grounder.limits))

    def _certified(self, solution: Solution, goal: Goal) -> Solution:
        problem, x = self.problem(), self._values()
        bound = solution.lower_bound
        scored = problem.certify(x, goal, bound) if goal.tests_values else problem.score(x, bound)
        return self._with_true_violation(replace(scored, is_cut_short=solution.is_cut_short))

    def _with_true_violation(self, solution: Solution) -> Solution:
        if not self._loosening:
            return solution
        return replace(solution, violation=self.problem(loosened=False).score(solution.x, 0.0).violation)

    def _loosen(self) -> bool:
        """Whether hard rows that cannot hold exactly do so within the tolerance, as with rounded data."""
        from ..solvers.feasibility import nearly_feasible  # needs SciPy, which is slow to import

        grounder, size = self.grounder, self.grounder.instance.database.size
        blocks = grounder.holder.hard_rows(self.clamp, size)
        lowest, highest = self.clamp.bounds(size) if self.clamp else (np.zeros(size), np.ones(size))
        if (x := nearly_feasible(blocks, lowest, highest, grounder.limits)) is None:
            return False
        self._loosening = Loosening(x)
        self._loosened_by = max(float(np.abs(self._loosening.breaches(each, size)).max(initial=0)) for each in blocks)
        grounder.holder.reset_duals(None)  # they grew without bound
        return True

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

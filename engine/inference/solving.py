"""The solving half of Algorithm 1: the optimum of the ground rules that are held so far."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..grounding.grounder import Grounder
from ..grounding.priors import prior_curvatures
from ..program import queries
from ..program.ground_rule import Conflict
from ..program.hard_rows import Clamp, Loosening
from ..program.shares import Rows
from ..solvers.compaction import Compacted, compacted, conflicts_among
from ..solvers.goal import Goal
from ..solvers.hybrid import HybridSolver
from ..solvers.incremental import IncrementalSolver
from ..solvers.problem import Problem, RuleArrays, Solution
from ..solvers.registry import open_solver
from ..solvers.store import Store
from ..support.arrays import Array, padded


class HeldProgram:
    """The rows held, under the weights at hand. It keeps the solver's state, so that each solve starts warm."""

    def __init__(self, grounder: Grounder, store: Store, solver_name: str, keeps_all_duals: bool) -> None:
        """With `keeps_all_duals`, no row is folded into its atom, so that every row has a dual to show."""
        self._grounder, self.store, self._database = grounder, store, grounder.instance.database
        self._solver_name, self._solver = solver_name, open_solver(solver_name)
        self._folds = self._solver.folds and not keeps_all_duals
        is_default = isinstance(self._solver, HybridSolver) and self._folds
        self.incremental = IncrementalSolver(store.program) if is_default and store.program is not None else None
        self._loosening: Loosening | None = None
        self._loosened_by = 0.0
        self._priors: tuple[tuple[object, ...], Array | None] = (), None  # their curvatures, and what those depend on
        self.weights = np.array([rule.weight or 0.0 for rule in grounder.instance.rules])
        self.clamp: Clamp | None = None
        self.on_values: Callable[[Array], None] = lambda x: None  # is given the values now and then during a solve

    def rows(self) -> Rows:
        return self.store.rows(self._database.size)

    def rules(self) -> RuleArrays:
        return RuleArrays(self.weights, self._grounder.counts)

    def penalties(self, x: Array) -> Array:
        """By rule, without weights."""
        return queries.penalties(self.rows(), padded(x, self._database.size))

    def touched(self) -> Array:
        known = self.incremental.touched if self.incremental else None
        return known if known is not None and len(known) == self._database.size else queries.touched(self.rows())

    def problem(self, loosened: bool = True) -> Problem:
        loosening = self._loosening if loosened else None
        rows, folded = self.store.for_solver(self.weights, self._database.size, self._folds, self.clamp, loosening)
        problem = Problem(rows, folded, self.rules(), self._prior_curvatures())
        problem.on_values, problem.warn = self.on_values, self._grounder.instance.warnings.add
        return problem

    def resume(self, x: Array, goal: Goal, earlier: IncrementalSolver | None, is_solved: bool) -> None:
        """Go on from another run on this program. `is_solved` says that x was optimal before the program's changes."""
        if self.incremental and earlier:
            self.incremental = earlier
        elif self.incremental and is_solved:
            self.incremental.start_before_changes(self.problem, x, goal)

    def forget(self) -> None:
        """Make the next solve start without duals."""
        self._solver = open_solver(self._solver_name)
        self.reset_duals()

    def reset_duals(self, x: Array | None = None) -> None:
        """Set the duals to 0, or to what the soft ones would be if x were the optimum."""
        queries.reset_duals(self.rows(), x)
        if self.incremental:
            self.incremental.forget()

    def solve(self, x: Array, goal: Goal, may_loosen: bool) -> Solution:
        """Raises Conflict if the hard rows cannot hold."""
        try:
            return self._solve_within_tolerance(x, goal)
        except Conflict:
            if not (may_loosen and self._loosen()):
                raise
            return self._solve_within_tolerance(x, goal)

    def certify(self, solution: Solution, x: Array, goal: Goal) -> Solution:
        """Judge a solution again after rows were added. Its lower bound still holds, since no row costs less than 0."""

        def judged(problem: Problem, x: Array) -> Solution:
            bound = solution.lower_bound
            return problem.certify(x, goal, bound) if goal.tests_values else problem.score(x, bound)

        incremental = self._usable_incremental()
        if not (incremental and (scored := incremental.certify(x, goal, self.rules(), self._prior_curvatures()))):
            few = self._compacted()
            scored = few.whole(judged(few.problem, x[few.atoms]), x) if few else judged(self.problem(), x)
        return self._with_true_violation(replace(scored, is_cut_short=solution.is_cut_short))

    def _solve_within_tolerance(self, x: Array, goal: Goal) -> Solution:
        """A row may be both loosened and broken. Where the two add up to too much, it is solved again, more tightly."""
        room = goal.violation - self._loosened_by
        solution = self._solve_once(x, replace(goal, violation=max(room, goal.violation / 2)))
        if room < goal.violation / 2 and solution.violation > goal.violation:
            again = self._solve_once(solution.x, replace(goal, violation=room))
            return replace(again, iterations=solution.iterations + again.iterations)
        return solution

    def _solve_once(self, x: Array, goal: Goal) -> Solution:
        limits, steps = self._grounder.limits, 0
        if incremental := self._usable_incremental():
            if found := incremental.solve(x, goal, self.rules(), self._prior_curvatures(), limits):
                self.on_values(found.x)
                return found
            x, steps = x if incremental.x is None else incremental.x, incremental.steps
            incremental.forget()
        solve = self._solver.solve
        if incremental and isinstance(self._solver, HybridSolver) and x.any():
            solve = self._solver.solve_again
        if few := self._compacted():
            with conflicts_among(few.atoms):
                found = few.whole(solve(few.problem, x[few.atoms], goal, limits), x)
            self.on_values(found.x)
        else:
            problem = self.problem()
            problem.keeps_duals = self._needs_duals()
            found = solve(problem, x, goal, limits)
            if incremental and problem.keeps_duals and found.meets(goal):
                incremental.start_from(problem, found.x, goal)
        return self._with_true_violation(replace(found, iterations=found.iterations + steps))

    def _needs_duals(self) -> bool:
        """Whether anything will go on from the duals: `explain`, a later round, or an edit."""
        return not self._folds or bool(self._grounder.lazy) or self._grounder.is_keyed

    def _compacted(self) -> Compacted | None:
        if self.store.program is None or not self._usable_incremental():
            return None
        size, threads = self._database.size, self._grounder.limits.threads
        return compacted(self.store.program, size, self.rules(), self._prior_curvatures(), threads)

    def _usable_incremental(self) -> IncrementalSolver | None:
        is_paged = self.store.program is not None and self.store.program.scratch
        return None if self.clamp or self._loosening or is_paged else self.incremental

    def _prior_curvatures(self) -> Array | None:
        lazy = self._grounder.lazy
        if self._priors[0] != (state := (*lazy, self._database.size, self.weights.tobytes())):
            self._priors = state, prior_curvatures(lazy, self.weights, self._database) if lazy else None
        return self._priors[1]

    def _with_true_violation(self, solution: Solution) -> Solution:
        if not self._loosening:
            return solution
        return replace(solution, violation=self.problem(loosened=False).score(solution.x, 0.0).violation)

    def _loosen(self) -> bool:
        """Shift the hard rows if they cannot hold exactly but can within the tolerance, as with rounded data."""
        from ..solvers.feasibility import nearly_feasible  # needs SciPy, which is slow to import

        size, blocks = self._database.size, queries.hard_rows(self.rows(), self.clamp)
        lowest, highest = self.clamp.bounds(size) if self.clamp else (np.zeros(size), np.ones(size))
        if (x := nearly_feasible(blocks, lowest, highest, self._grounder.limits)) is None:
            return False
        self._loosening = Loosening(x)
        self._loosened_by = max(float(np.abs(self._loosening.breaches(each, size)).max(initial=0)) for each in blocks)
        self.reset_duals()  # they grew without bound while the rows could not hold
        return True

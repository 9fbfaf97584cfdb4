"""Solving rows that are in this process."""

from dataclasses import replace

from ..grounding.grounder import Grounder
from ..program.ground_rule import conflicts_among
from ..solvers.compaction import Compacted, compacted
from ..solvers.goal import Goal
from ..solvers.hybrid import HybridSolver
from ..solvers.incremental import IncrementalSolver
from ..solvers.problem import Problem, Solution
from ..solvers.registry import open_solver
from ..solvers.store import LocalStore
from ..support.arrays import Array
from .solving import HeldProgram


class HeldHere(HeldProgram):
    def __init__(self, grounder: Grounder, store: LocalStore, solver_name: str, keeps_all_duals: bool) -> None:
        """With `keeps_all_duals`, no row is folded into its atom, so that every row has a dual to show."""
        super().__init__(grounder, store)
        assert store.program is not None
        self._store, self._program = store, store.program
        self._solver_name, self._solver = solver_name, open_solver(solver_name)
        self._folds = self._solver.folds and not keeps_all_duals
        if isinstance(self._solver, HybridSolver) and self._folds:
            self.incremental = IncrementalSolver(store.program)

    def problem(self, loosened: bool = True) -> Problem:
        problem = self._store.problem(self._statement(loosened), self._folds)
        problem.on_values, problem.warn = self._show, self._grounder.instance.warnings.add
        problem.keeps_duals |= not self._folds
        return problem

    def resume(self, x: Array, goal: Goal, earlier: IncrementalSolver | None, is_solved: bool) -> None:
        """Go on from another run on this program. `is_solved` says that x was optimal before the program's changes."""
        if self.incremental and earlier:
            self.incremental = earlier
        elif self.incremental and is_solved:
            self.incremental.start_before_changes(self.problem, x, goal)

    def score(self, x: Array, bound: float, loosened: bool = True) -> Solution:
        return self.problem(loosened).score(x, bound)

    def other_optima(self, x: Array, most: int) -> list[Array]:
        from ..solvers.face import other_optima

        return other_optima(self.problem(), x, self.touched(), most, self._grounder.limits)

    def use_solver(self, name: str) -> None:
        self._solver_name, self._solver = name, open_solver(name)

    def forget(self) -> None:
        self._solver = open_solver(self._solver_name)
        self.reset_duals()

    def _solve(self, x: Array, goal: Goal) -> Solution:
        limits, steps = self._grounder.limits, 0
        if incremental := self._usable_incremental():
            if found := incremental.solve(x, goal, self.rules(), self._prior_curvatures(), limits):
                self._show(found.x)
                return found
            x, steps = x if incremental.x is None else incremental.x, incremental.steps
            incremental.forget()
        solve = self._solver.solve
        if incremental and isinstance(self._solver, HybridSolver) and x.any():
            solve = self._solver.solve_again
        if few := self._compacted():
            with conflicts_among(few.atoms):
                found = few.whole(solve(few.problem, x[few.atoms], goal, limits), x)
            self._show(found.x)
        else:
            found = solve(problem := self.problem(), x, goal, limits)
            if incremental and problem.keeps_duals and found.meets(goal):
                incremental.start_from(problem, found.x, goal)
        return replace(found, iterations=found.iterations + steps)

    def _judge(self, x: Array, goal: Goal, bound: float) -> Solution:
        def judged(problem: Problem, x: Array) -> Solution:
            return problem.certify(x, goal, bound) if goal.tests_values else problem.score(x, bound)

        incremental = self._usable_incremental()
        if incremental and (scored := incremental.certify(x, goal, self.rules(), self._prior_curvatures())):
            return scored
        few = self._compacted()
        return few.whole(judged(few.problem, x[few.atoms]), x) if few else judged(self.problem(), x)

    def _show(self, x: Array) -> None:
        if self.on_values:
            self.on_values(x)

    def _compacted(self) -> Compacted | None:
        if not self._usable_incremental():
            return None
        size, threads = self._database.size, self._grounder.limits.threads
        return compacted(self._program, size, self.rules(), self._prior_curvatures(), threads)

    def _usable_incremental(self) -> IncrementalSolver | None:
        return None if self.clamp or self._loosening or self._program.scratch else self.incremental

"""Solving rows that are in this process."""

from collections.abc import Collection
from dataclasses import replace

from ..grounding.grounder import Grounder
from ..program.blocks import Kind
from ..solvers import driver
from ..solvers.certificate.goal import Goal, Solution
from ..solvers.certificate.verdict import score
from ..solvers.edits import KeptProblem, can_keep
from ..solvers.problem.folding import ALL_KINDS
from ..solvers.problem.problem import Problem
from ..solvers.registry import ALL_SOLVERS, DEFAULT
from ..solvers.store import LocalStore
from ..support.arrays import Array
from .solving import HeldProgram


class HeldHere(HeldProgram):
    def __init__(
        self, grounder: Grounder, store: LocalStore, solver_name: str, folds: Collection[Kind] = ALL_KINDS
    ) -> None:
        """`folds` are the kinds of rows that may be folded into their atoms. A folded row has no dual to show."""
        super().__init__(grounder, store)
        assert store.program is not None
        self._store, self._program, self._folds, self.solver_name = store, store.program, folds, solver_name

    def problem(self, loosened: bool = True) -> Problem:
        problem = self._store.problem(self._statement(loosened), self._folds)
        problem.on_values, problem.warn = self._show, self._grounder.instance.warnings.add
        problem.keeps_duals |= not self._folds
        return problem

    def score(self, x: Array, bound: float, loosened: bool = True) -> Solution:
        return score(self.problem(loosened), x, bound)

    def _solve(self, x: Array, goal: Goal) -> Solution:
        limits, kept, self.kept = self._grounder.limits, self.kept, None
        if self.solver_name != DEFAULT:
            return ALL_SOLVERS[self.solver_name](self.problem(), x, goal, limits)
        may_keep = not (self.clamp or self._loosening or self._program.scratch)
        first = kept.solve(self._statement(), goal, limits) if kept and may_keep else None
        if first and first.meets(goal):
            self.kept = kept
            self._show(first.x)
            return first
        del kept
        self._program.changes, problem = None, self.problem()
        found, verdict = driver.solve_with_verdict(problem, first.x if first else x, goal, limits)
        if may_keep and problem.keeps_duals and can_keep(problem, verdict):
            self.kept = KeptProblem(self._program, problem, verdict, goal)
        return replace(found, steps=found.steps + first.steps) if first else found

    def _show(self, x: Array) -> None:
        if self.on_values:
            self.on_values(x)

"""Solving rows that are on the workers of a cluster."""

from typing import TYPE_CHECKING

from ..grounding.grounder import Grounder
from ..solvers.goal import Goal
from ..solvers.problem import Solution
from ..support.arrays import Array
from .solving import HeldProgram

if TYPE_CHECKING:
    from ..cluster.remote import RemoteStore


class HeldOnWorkers(HeldProgram):
    def __init__(self, grounder: Grounder, store: "RemoteStore") -> None:
        super().__init__(grounder, store)
        self._store = store

    def score(self, x: Array, bound: float, loosened: bool = True) -> Solution:
        return self._store.judge(self._statement(loosened), x, None, bound, self._grounder.limits)

    def other_optima(self, x: Array, most: int) -> list[Array]:
        return self._store.other_optima(self._statement(), x, most, self._grounder.limits)

    def forget(self) -> None:
        self._store.forget_solver()
        self.reset_duals()

    def _solve(self, x: Array, goal: Goal) -> Solution:
        return self._store.solve(self._statement(), x, goal, self._grounder.limits, self.on_values)

    def _judge(self, x: Array, goal: Goal, bound: float) -> Solution:
        tested = goal if goal.tests_values else None
        return self._store.judge(self._statement(), x, tested, bound, self._grounder.limits)

"""Solving rows that are on the workers of a cluster."""

from typing import TYPE_CHECKING

from ..grounding.grounder import Grounder
from ..solvers.certificate.goal import Goal, Solution
from ..support.arrays import Array
from .solving import HeldProgram

if TYPE_CHECKING:
    from ..cluster.remote import RemoteStore


class HeldOnWorkers(HeldProgram):
    def __init__(self, grounder: Grounder, store: "RemoteStore") -> None:
        super().__init__(grounder, store)
        self._store = store

    def score(self, x: Array, bound: float, loosened: bool = True) -> Solution:
        return self._store.score(self._statement(loosened), x, bound, self._grounder.limits)

    def _solve(self, x: Array, goal: Goal) -> Solution:
        return self._store.solve(self._statement(), x, goal, self._grounder.limits, self.on_values)

"""The peers of a solve on a cluster, which agree by mail."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..program.shares import Rows
from ..solvers.problem.components import components_of
from ..solvers.problem.peers import Merge, Peers
from ..solvers.problem.problem import Problem
from ..support.arrays import Array
from .boundary import Boundary, TeamRows, fill_ghosts
from .mail import Mail

T = TypeVar("T")
R = TypeVar("R")


class Team(Peers):
    is_alone = False

    def __init__(self, mail: Mail, boundary: Boundary) -> None:
        self.mail, self.boundary = mail, boundary
        self.seconds: list[float] = []  # of each pass that took x and gave sums

    def merged(self, values: Any, merge: Merge) -> Any:
        return functools.reduce(merge, self.mail.gather(values))

    def owned(self, size: int) -> int:
        return self.boundary.owned

    def ids(self, atoms: Array) -> Array:
        return self.boundary.ids[atoms]

    def fill_ghosts(self, values: Array) -> Array:
        fill_ghosts(values, self.boundary, self.mail)
        return values

    def sum_ghosts(self, values: Array) -> Array:
        for lent, part in zip(self.boundary.lent, self.mail.exchange([values[own] for own in self.boundary.ghosts])):
            values[lent] += part
        return values

    def first_number(self, count: int) -> int:
        return sum(self.mail.gather(count)[: self.mail.rank])

    def shared(self, rows: Rows) -> Rows:
        return TeamRows(rows, self.boundary, self.mail, self.seconds)

    def on_one(self, function: Callable[[list[T]], list[R]], item: T) -> R:
        others: list[Any] = [None] * (self.mail.count - 1)
        items = self.mail.exchange([item, *others])
        return self.mail.exchange([None, *others] if self.mail.rank else function(items))[0]

    def count_unshared(self, problem: Problem) -> int:
        """The own atoms whose components lie here whole."""
        owned = self.boundary.owned
        components = components_of((block.atoms for block in problem.blocks), np.ones(problem.size, bool))
        crosses = np.zeros(problem.size, bool)
        for atoms in (np.arange(owned, problem.size), *self.boundary.lent):
            crosses[components[atoms]] = True
        return owned - int(np.count_nonzero(crosses[components[:owned]]))

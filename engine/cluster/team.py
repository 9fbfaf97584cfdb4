"""The peers of a solve on a cluster, which agree on sums by mail."""

import functools
from typing import Any

import numpy as np

from ..data.groups import distinct
from ..data.inverted import mask_of
from ..solvers.components import components_of
from ..solvers.peers import Merge, Peers
from ..support.arrays import Array
from .boundary import Boundary
from .mail import Mail


class Team(Peers):
    is_alone = False

    def __init__(self, mail: Mail, boundary: Boundary) -> None:
        self.mail, self.boundary = mail, boundary
        # The components here that go on elsewhere, their numbers among all that do, and how many those are.
        self._crossing: dict[bool, tuple[Array, Array, int]] = {}

    def merged(self, values: Any, merge: Merge) -> Any:
        return functools.reduce(merge, self.mail.gather(values))

    def owned(self, size: int) -> int:
        return self.boundary.owned

    def by_component(self, values: Array, hard: bool, merge: Merge) -> Array:
        own, numbers, count = self._crossing[hard]
        totals = np.full((count, *values.shape[1:]), np.inf if merge is np.minimum else 0, values.dtype)
        merge.at(totals, numbers, values[own])  # type: ignore[attr-defined]
        values[own] = self.merged(totals, merge)[numbers]
        return values

    def connect(self, components: Array, hard: bool) -> None:
        """Find which components of the rows here are parts of one."""
        mail, boundary = self.mail, self.boundary
        firsts = np.cumsum([0, *mail.gather(self.component_count(components))])
        names = components + np.int32(firsts[mail.rank])
        theirs = mail.exchange([names[ghosts] for ghosts in boundary.ghosts])
        pairs = np.array([np.concatenate([names[lent] for lent in boundary.lent]), np.concatenate(theirs)])
        crossing, ends = np.unique(np.hstack(mail.gather(distinct(pairs))), return_inverse=True)
        roots, numbers = np.unique(components_of([ends.reshape(2, -1)], len(crossing)), return_inverse=True)
        here = slice(*np.searchsorted(crossing, firsts[mail.rank : mail.rank + 2]))
        self._crossing[hard] = crossing[here] - firsts[mail.rank], numbers[here], len(roots)

    def count_unshared(self, components: Array) -> int:
        """The own atoms whose components lie here whole."""
        crosses = mask_of(self._crossing[False][0], len(components))
        return self.boundary.owned - int(np.count_nonzero(crosses[components[: self.boundary.owned]]))

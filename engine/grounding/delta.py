"""The delta tracker: which atoms have changed since they were last grounded from, and which rules they touch."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..data.database import Database
from ..datalog.views import Delta
from ..model.potential import Family
from ..support.arrays import Array, padded


class DeltaTracker:
    def __init__(self, families: Sequence[Family], database: Database, theta: float) -> None:
        import networkx  # slow to import, and only lazy grounding needs it

        self._database, self._theta = database, theta
        self._grounded_at = np.empty(0)
        self._families = families
        self._graph = networkx.DiGraph()
        self._graph.add_nodes_from(database.unknown)
        self._graph.add_edges_from((term.predicate, family) for family in families for term in family.potential.terms)

    def advance(self, x: Array) -> Delta:
        """The atoms that have crossed theta, or moved by more than it. Later changes are measured from these values."""
        last = self._grounded_at = padded(self._grounded_at, len(x))
        changed = ((x > self._theta) != (last > self._theta)) | (np.abs(x - last) > self._theta)
        delta = Delta(changed & (x > last), changed & (x < last))
        last[changed] = x[changed]
        return delta

    def reset(self, x: Array) -> None:
        """A sweep has seen all of x, so later changes are measured from there."""
        self._grounded_at = x.copy()

    def touched(self, delta: Delta) -> list[Family]:
        changed = delta.rose | delta.fell
        predicates: Iterable[str] = (name for name, atoms in self._database.unknown.items() if changed[atoms.ids].any())
        reached = {family for name in predicates for family in self._graph.successors(name)}
        return [family for family in self._families if family in reached]

"""Each entity's nearest of its own kind in the other ontology."""

import numpy as np

from deltapsl.api.preparing import Measure
from deltapsl.rules_lib.bags import distinct_pairs, nearest
from deltapsl.support.arrays import Array

from .ontology import Ontology


class Search:
    """The entities of the right ontology are numbered after those of the left."""

    def __init__(self, left: Ontology, right: Ontology) -> None:
        self._kinds = np.array([*left.kinds.values(), *right.kinds.values()])
        self._is_left = np.arange(len(self._kinds)) < len(left.kinds)

    def __call__(self, measure: Measure, count: int, owners: Array | None = None) -> Array:
        """`owners` has the entity of each of the measure's items, if those are not the entities."""
        owners, found = np.arange(len(self._kinds)) if owners is None else owners, []
        for kind in set(self._kinds.tolist()):
            sides = [
                np.flatnonzero(((self._kinds == kind) & (self._is_left == each))[owners]) for each in (True, False)
            ]
            found += [owners[nearest(measure, one, other, count)[0]] for one, other in (sides, sides[::-1])]
        return distinct_pairs(*found)

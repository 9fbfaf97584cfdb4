"""Properties that are named alike, but are about different things."""

from collections import defaultdict

import numpy as np

from deltapsl.support.arrays import Array

from .ontology import Ontology
from .structure import ancestors_of

# By how two domains or ranges relate: one includes the other, they have a common superclass, or nothing links them.
_NESTED, _COUSINS, _UNLINKED = 0.15, 0.7, 1.0
_MIXED = 0.3  # one has classes as its range, and the other a datatype


def conflicts_of(left: Ontology, right: Ontology, pairs: Array, anchors: Array) -> Array:
    """For each pair, how far its domains and its ranges differ. `anchors` are pairs that surely match."""
    uris = [*left.kinds, *right.kinds]
    sides = [_Hierarchy(side, [uris[each] for each in own]) for side, own in zip((left, right), anchors.tolist())]

    def distance(*classes: list[str], is_lenient: bool = False) -> float:
        if not all(classes):
            return 0.0
        (own, above, below), (other, over, under) = (side.anchors_around(each) for side, each in zip(sides, classes))
        if own & other:
            return 0.0
        if is_lenient and not ((above | below) and (over | under)):
            return 0.0
        return _NESTED if below & (under | over) or above & under else _COUSINS if above & over else _UNLINKED

    domains, ranges, types = (
        [side.by_entity(name) for side in (left, right)] for name in ("domain", "range", "datatype")
    )
    found = np.zeros(pairs.shape[1])
    for at, (one, other) in enumerate((uris[one], uris[other]) for one, other in pairs.T.tolist()):
        is_mixed = (types[0][one] and ranges[1][other]) or (ranges[0][one] and types[1][other])
        by_range = _MIXED if is_mixed else distance(ranges[0][one], ranges[1][other])
        # Values such as a year may hang on a helper class, which the other ontology does without.
        are_values = bool(types[0][one] and types[1][other])
        found[at] = max(distance(domains[0][one], domains[1][other], is_lenient=are_values), by_range)
    return found


class _Hierarchy:
    def __init__(self, ontology: Ontology, anchored: list[str]) -> None:
        self._numbers, self._above = {entity: at for at, entity in enumerate(anchored)}, ancestors_of(ontology)
        self._below = defaultdict[str, set[int]](set)
        for entity, number in self._numbers.items():
            for each in (entity, *self._above[entity]):
                self._below[each].add(number)

    def anchors_around(self, classes: list[str]) -> tuple[set[int], set[int], set[int]]:
        """The anchors that are at the classes, at or above them, and at or below them."""
        higher = [*classes, *(each for one in classes for each in self._above[one])]
        own, above = ({self._numbers[each] for each in some if each in self._numbers} for some in (classes, higher))
        return own, above, set().union(*(self._below[each] for each in classes))

"""Matching by shape, as if one ontology were a changed copy of the other, and finding out whether it is."""

from collections.abc import Callable

import numpy as np

from deltapsl.rules_lib.bags import distinct_pairs
from deltapsl.rules_lib.selection import greedy_matching, leading, unbeaten
from deltapsl.support.arrays import Array

from .search import Search
from .structure import Structure

_CANDIDATES, _LEAST = 8, 0.4
_MARGINS = (0.3, 0.2, 0.15, 0.1, 0.06, 0.03, 0.03, 0.01, 0.01, 0.01)  # by which a match must lead, round by round
_TRUSTED = (0.62, 0.75)  # the agreement below which shape says nothing, and from which on it counts in full
_MOST_TIED = 3  # a guess among more is too often wrong


def matched_by_shape(
    structure: Structure, search: Search, listed: Array, anchors: Array, by_text: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Matches are grown from the anchors, or from nothing. Their values say how far their links bear them out."""
    matches = anchors
    for margin in _MARGINS:
        bags = structure.by_shape_and_neighbours(matches)
        pairs = distinct_pairs(listed, search(bags, _CANDIDATES))
        scores = bags.paired(*pairs) + by_text(pairs)
        pairs, scores = pairs[:, scores >= _LEAST], scores[scores >= _LEAST]
        matches = leading(pairs, scores, margin)
    pairs = pairs[:, unbeaten(pairs, scores, _MARGINS[-1])]
    tied = np.bincount(pairs.ravel())[pairs].max(axis=0)
    taken = greedy_matching(pairs, -tied)
    taken = taken[tied[taken] <= _MOST_TIED]
    return pairs[:, taken], np.interp(structure.agreement(matches), _TRUSTED, (0, 1)) * (1 + 1 / tied[taken]) / 2

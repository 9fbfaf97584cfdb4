"""From the inferred values to the matches."""

import numpy as np

from deltapsl.api.preparing import index_of
from deltapsl.rules_lib.bags import distinct_pairs
from deltapsl.rules_lib.selection import greedy_matching, pairs_within
from deltapsl.support.arrays import Array
from deltapsl.support.errors import Warnings

from .clusters import clusters_of
from .labels import Labels
from .structure import Structure

_LARGEST_LISTED = 1000  # records of a cluster whose pairs are all written


def chosen_matches(
    pairs: Array, values: Array, structure: Structure, threshold: float, labels: Labels, size: int
) -> tuple[Array, Array]:
    """The matches and their scores."""
    known = labels.of(pairs)
    if structure.shares:
        places = np.flatnonzero((known == 1) | (np.isnan(known) & (values > threshold)))
        if structure.is_matching:
            is_second = (values[places] > max(threshold, 0.5)) & (not structure.is_strict)
            places = np.union1d(places[greedy_matching(pairs[:, places], values[places])], places[is_second])
        return pairs[:, places], values[places]
    clusters = clusters_of(pairs, np.where(known == 0, -1e9, values - threshold), size, -threshold / 2, labels.same)
    is_within, counts = np.equal(*clusters[pairs]), np.bincount(clusters)
    if counts.max() > _LARGEST_LISTED:
        Warnings().add(f"a cluster has {counts.max():,} records, so only its candidate pairs are written")
    listed = pairs_within(np.where(counts[clusters] <= _LARGEST_LISTED, clusters, -1 - np.arange(size)))
    matches, own = distinct_pairs(pairs[:, is_within], listed), clusters[pairs[0, is_within]]
    # A pair that was never compared scores as its cluster does.
    means = np.bincount(own, values[is_within], size) / np.maximum(1, np.bincount(own, minlength=size))
    places = index_of(pairs).find(matches)
    return matches, np.where(places >= 0, values[places], means[clusters[matches[0]]])

"""Clusters of one table's records, from scores that are above 0 for the pairs that match."""

import numpy as np

from deltapsl.rules_lib.selection import components, greedy_matching
from deltapsl.support.arrays import Array

from .candidates import LARGEST_CLOSED


def clusters_of(pairs: Array, scores: Array, size: int, unlisted: float, together: Array) -> Array:
    """Clusters are merged while the mean score between them is above 0. The pairs `together` start in one.

    A pair that is not listed has the score `unlisted`, unless the clusters are too large for all their pairs to be.
    """
    clusters, connected = components(together, size), components(np.hstack([pairs[:, scores > 0], together]), size)
    is_within = np.equal(*connected[pairs])
    ends, totals, counts = clusters[pairs[:, is_within]], scores[is_within], np.ones(is_within.sum())
    while True:
        is_between = ends[0] != ends[1]
        ends = np.sort(ends[:, is_between], axis=0).astype(np.int64)
        keys, places = np.unique(ends[0] * size + ends[1], return_inverse=True)
        ends, totals, counts = (
            np.array(np.divmod(keys, size)),
            *(np.bincount(places, each[is_between]) for each in (totals, counts)),
        )
        sizes = np.bincount(clusters)[ends]
        possible = np.where(sizes.sum(axis=0) <= LARGEST_CLOSED, sizes.prod(axis=0), counts)
        means = (totals + unlisted * (possible - counts)) / possible
        if not len(wanted := np.flatnonzero(means > 0)):
            return clusters
        # Without the noise, equal records would join their cluster one in a round.
        noise = 1e-9 * np.random.default_rng(0).random(len(wanted))
        kept, merged = ends[:, wanted[greedy_matching(ends[:, wanted], means[wanted] + noise)]]
        (numbers := np.arange(size))[merged] = kept
        clusters, ends = numbers[clusters], numbers[ends]

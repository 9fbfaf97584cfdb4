"""Choosing among scored pairs. A pair's two ends are numbers of one range, so no end is on both sides of a matching."""

import numpy as np

from deltapsl.support.arrays import Array

_MESSAGE_ROUNDS = 20


def greedy_matching(pairs: Array, scores: Array) -> Array:
    """The places of the pairs that are taken from the highest down, each end at most once."""
    left, taken = np.argsort(-scores, kind="stable"), [np.empty(0, int)]
    size = int(pairs.max(initial=0)) + 1
    while len(left):
        firsts, ranks = np.full(size, len(left)), np.arange(len(left))
        for ends in (own := pairs[:, left]):
            np.minimum.at(firsts, ends, ranks)
        leads = (firsts[own] == ranks).all(axis=0)
        taken.append(left[leads])
        (is_used := np.zeros(size, bool))[own[:, leads]] = True
        left = left[~is_used[own].any(axis=0)]
    return np.sort(np.concatenate(taken))


def best_at_ends(pairs: Array, scores: Array) -> Array:
    """For both ends of each pair, the highest score that it has."""
    best = np.full(pairs.max(initial=0) + 1, -np.inf)
    for ends in pairs:
        np.maximum.at(best, ends, scores)
    return best[pairs]


def unbeaten(pairs: Array, scores: Array, margin: float) -> Array:
    """Whether each pair is within the margin of the best at both its ends, once better pairs have taken theirs."""
    places, is_near = np.arange(len(scores)), np.zeros(len(scores), bool)
    while len(places):
        near = places[(scores[places] > best_at_ends(pairs[:, places], scores[places]) - margin).all(axis=0)]
        is_near[near] = True
        places = places[~np.isin(pairs[:, places], pairs[:, near]).any(axis=0)]
    return is_near


def leading(pairs: Array, scores: Array, margin: float) -> Array:
    """The pairs that lead all their rivals by the margin."""
    near = pairs[:, unbeaten(pairs, scores, margin)]
    return near[:, (np.bincount(near.ravel())[near] == 1).all(axis=0)]


def matching_chances(pairs: Array, log_odds: Array) -> Array:
    """Each pair's chance to be in a matching, by belief propagation."""
    (left, right), odds, freedom = pairs, np.exp(log_odds.clip(-25, 25), dtype=float), 1.0
    for _ in range(_MESSAGE_ROUNDS):
        claims = odds / (1 + _of_others(left, odds * freedom))
        freedom = 1 / (1 + _of_others(right, claims))  # type: ignore[assignment]
    return (own := odds * freedom) / (1 + np.bincount(left, own)[left])


def _of_others(ends: Array, amounts: Array) -> Array:
    return np.maximum(np.bincount(ends, amounts)[ends] - amounts, 0)


def components(pairs: Array, size: int) -> Array:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    return connected_components(coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (size, size)), False)[1]


def pairs_within(groups: Array) -> Array:
    """All pairs of members of one group, with the lower first."""
    order = np.argsort(groups, kind="stable")
    counts = np.searchsorted(groups[order], groups[order], "right") - np.arange(len(order)) - 1
    firsts = np.repeat(np.arange(len(order)), counts)
    seconds = firsts + 1 + np.arange(len(firsts)) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.array([order[firsts], order[seconds]], np.int32)


def f1_of(right: int, found: int, true: int) -> str:
    precision, recall = right / max(1, found), right / max(1, true)
    return f"precision {precision:.4f}, recall {recall:.4f}, F1 {2 * right / max(1, found + true):.4f}"

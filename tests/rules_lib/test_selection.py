"""Choosing among scored pairs, against plain loops."""

import itertools

import numpy as np
import pytest

from deltapsl.rules_lib.selection import greedy_matching, matching_chances, pairs_within


@pytest.mark.parametrize("seed", range(10))
def test_a_greedy_matching(seed):
    rng = np.random.default_rng(seed)
    pairs = np.array([each for each in itertools.combinations(range(12), 2) if rng.random() < 0.4]).T
    scores, used, taken = rng.integers(0, 6, pairs.shape[1]), set(), []
    for at in sorted(range(len(scores)), key=lambda at: -scores[at]):
        if not used & set(pairs[:, at]):
            used |= set(pairs[:, at])
            taken.append(at)
    assert greedy_matching(pairs, scores).tolist() == sorted(taken)


def test_chances_are_exact_on_a_tree():
    pairs, odds = np.array([[0, 0, 1, 1, 2, 2], [3, 4, 4, 5, 5, 6]]), np.random.default_rng(0).normal(0, 2, 6)
    choices = np.array(list(itertools.product([False, True], repeat=6)))
    matchings = np.array([each for each in choices if len(set(pairs[:, each].ravel())) == 2 * each.sum()])
    weights = np.exp(matchings @ odds)
    assert matching_chances(pairs, odds) == pytest.approx(weights @ matchings / weights.sum())


def test_the_pairs_within_groups():
    groups = np.random.default_rng(0).integers(-3, 5, 30)
    wanted = [pair for pair in itertools.combinations(range(30), 2) if groups[pair[0]] == groups[pair[1]]]
    assert sorted(map(tuple, pairs_within(groups).T.tolist())) == wanted

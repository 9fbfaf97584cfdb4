"""The log odds that a pair matches, as a weighted sum of its similarities, and fitting that to labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from deltapsl.support.arrays import Array

from .evidence import Evidence

# The fit is drawn to a share of the first guess. That pull grows with the matches, which spreads the weight over the
# columns, or each round would only copy the last.
_WEIGHT_PULL, _PULL_PER_MATCH, _PRESENCE_PULL, _BIAS_PULL, _CENTRE = 1.0, 0.002, 4.0, 0.3, 0.15
_LEAST_WEIGHT, _LEAST_PRESENCE = 0.15, 0.7
_LEAST_FIRST_WEIGHT = 2.0  # the first similarity is of the whole records, and may be the only one that a pair has
_MOST_PAIRS = 100_000


@dataclass(frozen=True)
class Scorer:
    """The log odds are the bias, plus weight × (similarity − neutral) for each similarity that a pair has."""

    weights: Array
    neutrals: Array
    bias: float

    def log_odds(self, evidence: Sequence[Evidence]) -> Array:
        total = np.full(len(evidence[0].values), self.bias, float)
        for at in np.flatnonzero(self.weights).tolist():
            total += np.nan_to_num(float(self.weights[at]) * (evidence[at].values - float(self.neutrals[at])))
        return total

    def shifted(self, amount: float) -> "Scorer":
        return replace(self, bias=self.bias + amount)

    def mixed(self, other: "Scorer", share: float) -> "Scorer":
        """Its log odds are the mean of the two, in which the other has this share."""
        own, theirs = (1 - share) * self.weights, share * other.weights
        neutrals = (own * self.neutrals + theirs * other.neutrals) / np.where(own + theirs > 0, own + theirs, 1)
        return Scorer(own + theirs, neutrals, (1 - share) * self.bias + share * other.bias)


def fitted(evidence: Sequence[Evidence], matches: Array, emphasis: Array, first: Scorer) -> Scorer:
    """Logistic regression, in which more similarity never counts against a match."""
    rows, emphasis = _sampled(matches, emphasis)
    table, matches = np.array([each.values[rows] for each in evidence], float).T, matches[rows]
    is_there, count = ~np.isnan(table), len(evidence)
    # What is nearly always there gets a neutral value halfway between the matches and the rest.
    is_full = is_there.mean(axis=0) > 0.999
    middles = np.mean(
        [np.nansum(own, axis=0) / np.maximum(1, (own == own).sum(axis=0)) for own in (table[matches], table[~matches])],
        axis=0,
    )
    design = np.c_[np.nan_to_num(table - 0.5), is_there * ~is_full, np.ones(len(rows))]
    centre = _CENTRE * np.r_[first.weights, np.zeros(count), first.bias]
    pulls = np.r_[
        np.full(count, _WEIGHT_PULL + _PULL_PER_MATCH * emphasis @ matches), np.full(count, _PRESENCE_PULL), _BIAS_PULL
    ]

    def loss(point: Array) -> tuple[float, Array]:
        odds, moves = design @ point, point - centre
        cost = emphasis @ (np.logaddexp(0, odds) - matches * odds) + pulls @ moves**2 / 2
        return cost, design.T @ (emphasis * (expit(odds) - matches)) + pulls * moves

    def solved(start: Array, is_used: Array, least: float) -> Array:
        bounds: list[tuple[float | None, float | None]] = [(least, None) if each else (0, 0) for each in is_used]
        bounds += [(None, None) if each else (0, 0) for each in (*is_used, True)]
        bounds[0] = (_LEAST_FIRST_WEIGHT, None)
        return minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-7}).x

    point = solved(centre, np.ones(count, bool), 0)
    # That two cells are both filled may say more than how alike they are.
    point = solved(
        point, (point[:count] >= _LEAST_WEIGHT) | (np.abs(point[count:-1]) >= _LEAST_PRESENCE), _LEAST_WEIGHT
    )
    weights = point[:count]
    neutrals = np.where(is_full, middles, 0.5 - point[count:-1] / np.where(weights > 0, weights, 1))
    return Scorer(weights, neutrals, float(point[-1] + weights @ (is_full * (middles - 0.5))))


def _sampled(matches: Array, emphasis: Array) -> tuple[Array, Array]:
    """Some pairs, weighted so that they stand for all. The rarer class and the emphasised are drawn more often."""
    if len(matches) <= _MOST_PAIRS:
        return np.arange(len(matches)), emphasis
    shares = emphasis / np.bincount(matches, emphasis)[matches.astype(int)]
    chances = np.minimum(1, shares * _MOST_PAIRS / 2)
    rows = np.flatnonzero(np.random.default_rng(0).random(len(matches)) < chances)
    return rows, emphasis[rows] / chances[rows]

"""Smooth stand-ins for the metrics, as losses. Each comes nearer to its metric as its width goes to 0."""

import numpy as np

from ..evaluation.evaluators import AUC, DISCRETE, Evaluator
from ..evaluation.metrics import RATIOS
from ..evaluation.rivals import Rivals
from ..evaluation.scoring import is_positive
from ..support.arrays import Array
from .split import Split
from .supervised import MeanLoss

_WIDTHS = (0.3, 0.1, 0.03)
_BINS = 512
_LEAST_SPREAD = 1e-6


def widths_for(evaluator: Evaluator) -> tuple[float, ...]:
    """From the widest, which sees labels that are far on the wrong side. The squared error needs no stand-in."""
    return () if evaluator.representative in ("MSE", "RMSE") else _WIDTHS


def smooth_metric(width: float, split: Split, x: Array) -> MeanLoss:
    """Of the primary evaluators, averaged by their cases as the metric is."""
    scorer, total, count, by_value = split.scorer, 0.0, 0, np.zeros(len(x) + 1)
    for evaluator in scorer.primaries:
        if evaluator.compares_rivals:
            found = [_outranked(each, width) for each in scorer.rivals(evaluator, x)]
        else:
            cases = scorer.labelled(evaluator, x)
            loss_of = {DISCRETE: _decision, AUC: _ordering}.get(evaluator.name, _absolute_error)
            loss, slopes = loss_of(evaluator, cases.predicted, cases.truth, width) if len(cases) else (0.0, cases.truth)
            found = [(len(cases), len(cases) * loss, cases.atoms, len(cases) * slopes)]
        for own_count, own_total, atoms, slopes in found:
            count, total = count + own_count, total + own_total
            by_value += np.bincount(atoms % len(by_value), slopes, len(by_value))  # the last place takes the id -1
    size = count if scorer.primaries[0].compares_rivals else split.labels.effective_count
    return MeanLoss(total / max(1, count), size, by_value[:-1] / max(1, count))


def _step(distances: Array, width: float) -> tuple[Array, Array]:
    """It rises from 0 to 1 between minus and plus the width. Tails would add up over a very common class."""
    inside = (distances / width).clip(-1, 1)
    return 0.5 + inside * (3 - inside**2) / 4, 0.75 * (1 - inside**2) / width


def _decision(evaluator: Evaluator, values: Array, truth: Array, width: float) -> tuple[float, Array]:
    (yes, slopes), classes = _step(values - evaluator.threshold, width), is_positive(evaluator, truth).astype(int)
    counts = np.column_stack([np.bincount(classes, each, 2) for each in (1 - yes, yes)]).ravel()
    above, below = map(np.array, RATIOS[evaluator.representative])
    whole = max(1.0, counts @ below)
    by_count = (above - (ratio := counts @ above / whole) * below) / whole
    return 1 - ratio, -(by_count[1::2] - by_count[::2])[classes] * slopes


def _ordering(evaluator: Evaluator, values: Array, truth: Array, width: float) -> tuple[float, Array]:
    """The width is in standard deviations of the values, since only their order counts. Pairs are counted by bins."""
    sign = -1 if evaluator.representative == "NEGATIVE_AUPRC" else 1
    classes, centred = is_positive(evaluator, truth) == (sign > 0), values - values.mean()
    if classes.all() or not classes.any() or (spread := centred.std()) < _LEAST_SPREAD:
        return 0.5, np.zeros(len(values))
    scores = sign * centred / spread
    grid, gap = np.linspace(scores.min(), scores.max(), _BINS, retstep=True)
    bins = ((scores - grid[0]) / gap).astype(int).clip(max=_BINS - 2)
    past = (scores - grid[bins]) / gap
    hits, misses = (
        np.bincount(bins, own * (1 - past), _BINS) + np.bincount(bins + 1, own * past, _BINS)
        for own in (classes, ~classes)
    )
    above = _step(grid - grid[:, None], max(width, gap))[0]
    if evaluator.representative == "AUROC":
        losses, by_hit, by_miss = above @ misses / misses.sum(), np.zeros(_BINS), hits @ above / misses.sum()
    else:
        wrong, shown = above @ misses, above @ (hits + misses) + 0.5  # a hit is not half above itself
        losses, by_hit = wrong / shown, -(hits * wrong / shown**2) @ above
        by_miss = by_hit + (hits / shown) @ above
    by_score = np.where(classes, np.diff(losses + by_hit)[bins], np.diff(by_miss)[bins]) / gap / hits.sum()
    by_score -= by_score.mean() + scores * (by_score @ scores) / len(scores)
    return float(hits @ losses / hits.sum()), sign * by_score / spread


def _absolute_error(_: Evaluator, values: Array, truth: Array, width: float) -> tuple[float, Array]:
    rounded = np.hypot(values - truth, width / 3)
    return float(rounded.mean()) - width / 3, (values - truth) / rounded / len(values)


def _outranked(rivals: Rivals, width: float) -> tuple[int, float, Array, Array]:
    """1 less a true atom's share in a softmax with its rivals, which stands for 1 / its rank.

    Returns the number of true atoms, the sum of their losses, and the sum's slope for some atoms.
    """
    values, count = np.r_[rivals.true.predicted, rivals.rival_values], len(rivals.true)
    groups, spread = np.r_[rivals.groups, rivals.rival_groups], max(_LEAST_SPREAD, values.std() if count else 0.0)
    scores, highest = values / (width * spread), np.zeros(len(rivals.unraised))
    np.maximum.at(highest, groups, scores)
    own, others = np.split(np.exp((scores - highest[groups]).clip(min=-300)), [count])
    totals = np.bincount(rivals.rival_groups, others, len(highest)) + rivals.unraised * np.exp(-highest)
    wins = own / (sums := own + totals[rivals.groups])
    by_rival = np.bincount(rivals.groups, wins / sums, len(highest))[rivals.rival_groups] * others
    slopes = np.r_[wins * (wins - 1), by_rival] / (width * spread)
    slopes -= (values - values.sum() / max(1, len(values))) * (slopes @ values) / (spread**2 * max(1, len(values)))
    return count, float((1 - wins).sum()), np.r_[rivals.true.atoms, rivals.rival_atoms], slopes

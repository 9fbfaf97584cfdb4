"""Metrics of predictions against truths. A ratio with nothing under it is 0."""

import numpy as np

from ..data.index import KeyIndex
from ..data.symbols import Symbols
from ..support.arrays import Array

_TIE = 1e-4


def _ratio(part: float | np.number | Array, whole: float | Array) -> float:
    return float(part / whole) if whole else 0.0


# Each metric of a decision is a ratio of two sums over the true noes, false yeses, false noes and true yeses.
RATIOS = {
    "ACCURACY": ((1, 0, 0, 1), (1, 1, 1, 1)),
    "F1": ((0, 0, 0, 2), (0, 1, 1, 2)),
    "POSITIVE_PRECISION": ((0, 0, 0, 1), (0, 1, 0, 1)),
    "POSITIVE_RECALL": ((0, 0, 0, 1), (0, 0, 1, 1)),
    "NEGATIVE_PRECISION": ((1, 0, 0, 0), (1, 0, 1, 0)),
    "NEGATIVE_RECALL": ((1, 0, 0, 0), (1, 1, 0, 0)),
}


def discrete(predicted: Array, truth: Array, threshold: float) -> dict[str, float]:
    counts = np.bincount(2 * (truth >= threshold) + (predicted >= threshold), minlength=4)
    return {name: _ratio(counts @ above, counts @ below) for name, (above, below) in RATIOS.items()}


def continuous(predicted: Array, truth: Array) -> dict[str, float]:
    errors = np.abs(predicted - truth)
    squared = _ratio(np.square(errors).sum(), len(errors))
    return {"MAE": _ratio(errors.sum(), len(errors)), "MSE": squared, "RMSE": squared**0.5}


def ranking(predicted: Array, truth: Array, threshold: float) -> dict[str, float]:
    positive = truth > threshold
    _, hits, misses = curve(predicted, positive)
    area = float(hits[-1] > 0) if not misses[-1] else _ratio(np.trapezoid(hits, misses), hits[-1] * misses[-1])
    return {
        "AUROC": area,
        "POSITIVE_AUPRC": _precision_area(hits, misses),
        "NEGATIVE_AUPRC": _precision_area(*curve(-predicted, ~positive)[1:]),
    }


def curve(scores: Array, positive: Array) -> tuple[Array, Array, Array]:
    """The distinct scores from the highest down, and the hits and misses before the first and down to each."""
    order = np.argsort(-scores)
    ends = np.flatnonzero(np.diff(scores[order], append=-np.inf))
    hits = np.cumsum(positive[order])[ends]
    return scores[order[ends]], np.r_[0.0, hits], np.r_[0.0, ends + 1 - hits]


def _precision_area(hits: Array, misses: Array) -> float:
    return _ratio(np.trapezoid(np.r_[1.0, hits[1:] / (hits + misses)[1:]], hits), hits[-1])


def winners(
    keys: Array, values: Array, category_columns: list[int], symbols: Symbols, tolerance: float = _TIE
) -> Array:
    """The place of each entity's highest atom. Of those within the tolerance, it is the one whose text sorts first."""
    entities = KeyIndex(len(keys) - len(category_columns))
    entity = entities.add(np.delete(keys, category_columns, axis=0))
    best = np.full(len(entities), -np.inf)
    np.maximum.at(best, entity, values)
    tied = np.flatnonzero(values >= best[entity] - tolerance)
    tied = tied[
        np.lexsort([_text_order(keys[column, tied], symbols) for column in reversed(category_columns)] or [tied])
    ]
    return tied[np.unique(entity[tied], return_index=True)[1]]


def _text_order(ids: Array, symbols: Symbols) -> Array:
    used = symbols.distinct(ids)
    return np.argsort(np.argsort(symbols.texts(used)))[np.searchsorted(used, ids)]


def of_ranks(ranks: Array, cutoffs: list[int]) -> dict[str, float]:
    hits = {f"HITS@{each}": _ratio(np.count_nonzero(ranks <= each), len(ranks)) for each in cutoffs}
    return {"MRR": _ratio((1 / ranks).sum(), len(ranks)), **hits}


def of_hits(is_hit: Array) -> dict[str, float]:
    return {"ACCURACY": _ratio(np.count_nonzero(is_hit), len(is_hit))}


def log_loss(probabilities: Array, is_true: Array) -> float:
    """Certainty counts as 1e-15 from it."""
    return _ratio(-np.log(np.where(is_true, probabilities, 1 - probabilities).clip(min=1e-15)).sum(), len(is_true))

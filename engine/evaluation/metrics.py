"""Metrics of predictions against truths. A ratio with nothing under it is 0."""

import numpy as np

from ..data.index import KeyIndex
from ..data.symbols import Symbols
from ..support.arrays import Array

_TIE = 1e-4


def _ratio(part: float | np.number | Array, whole: float) -> float:
    return float(part / whole) if whole else 0.0


def discrete(predicted: Array, truth: Array, threshold: float) -> dict[str, float]:
    true_no, false_yes, false_no, true_yes = np.bincount(
        2 * (truth >= threshold) + (predicted >= threshold), minlength=4
    )
    return {
        "ACCURACY": _ratio(true_yes + true_no, len(truth)),
        "F1": _ratio(2 * true_yes, 2 * true_yes + false_yes + false_no),
        "POSITIVE_PRECISION": _ratio(true_yes, true_yes + false_yes),
        "POSITIVE_RECALL": _ratio(true_yes, true_yes + false_no),
        "NEGATIVE_PRECISION": _ratio(true_no, true_no + false_no),
        "NEGATIVE_RECALL": _ratio(true_no, true_no + false_yes),
    }


def continuous(predicted: Array, truth: Array) -> dict[str, float]:
    errors = np.abs(predicted - truth)
    squared = _ratio(np.square(errors).sum(), len(errors))
    return {"MAE": _ratio(errors.sum(), len(errors)), "MSE": squared, "RMSE": squared**0.5}


def ranking(predicted: Array, truth: Array, threshold: float) -> dict[str, float]:
    positive = truth > threshold
    hits, misses = _curve(predicted, positive)
    area = float(hits[-1] > 0) if not misses[-1] else _ratio(np.trapezoid(hits, misses), hits[-1] * misses[-1])
    return {
        "AUROC": area,
        "POSITIVE_AUPRC": _precision_area(hits, misses),
        "NEGATIVE_AUPRC": _precision_area(*_curve(-predicted, ~positive)),
    }


def _curve(scores: Array, positive: Array) -> tuple[Array, Array]:
    """Hits and misses above each distinct score, from none to all. Tied scores make one point."""
    order = np.argsort(-scores)
    ends = np.flatnonzero(np.diff(scores[order], append=-np.inf))
    hits = np.cumsum(positive[order])[ends]
    return np.r_[0.0, hits], np.r_[0.0, ends + 1 - hits]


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


def categorical(
    keys: Array, values: Array, true_keys: Array, category_columns: list[int], symbols: Symbols
) -> dict[str, float]:
    chosen = KeyIndex(len(keys))
    chosen.add(keys[:, winners(keys, values, category_columns, symbols)])
    return {"ACCURACY": _ratio(np.count_nonzero(chosen.find(true_keys) >= 0), true_keys.shape[1])}

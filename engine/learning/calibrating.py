"""Fitting a threshold, and a monotone map from value to probability, to labels that the weights never saw."""

import numpy as np
from scipy.optimize import isotonic_regression

from ..evaluation.calibration import Curve, decided
from ..evaluation.evaluators import CATEGORICAL, DISCRETE, Evaluator
from ..evaluation.metrics import RATIOS, curve
from ..support.arrays import Array
from .split import Split

_PLACES = 5  # values that agree to these differ by the solver's noise


def curves_of(judge: Split, x: Array) -> dict[str, Curve]:
    """For each predicate whose labels are a decision, and have both classes."""
    found = {}
    for name, (evaluator, values, classes) in decided(judge.scorer, x).items():
        values, categories = values.round(_PLACES), evaluator.category_columns if evaluator.name == CATEGORICAL else []
        # An open-world atom of value 0 is in no result, and is here only if it is true.
        is_shown = (values > 0) | (not judge.scorer.truths[name].open_world)
        if is_shown.any():
            own = [each for each in judge.scorer.evaluators if each.predicate == name]
            threshold = None if categories else _threshold(values, classes, _metric_of([evaluator, *own]), is_shown)
            found[name] = Curve(*_isotonic(values[is_shown], classes[is_shown]), threshold, categories, len(values))
    return found


def _metric_of(evaluators: list[Evaluator]) -> str:
    """Precision or recall alone is best at an absurd threshold."""
    named = next((each.representative for each in evaluators if each.name == DISCRETE), None)
    return "ACCURACY" if named == "ACCURACY" else "F1"


def _threshold(values: Array, classes: Array, metric: str, is_shown: Array) -> float:
    """Halfway between the two values between which the metric is best."""
    scores, hits, misses = curve(values[is_shown], classes[is_shown])
    counts = np.column_stack([np.count_nonzero(~classes) - misses, misses, np.count_nonzero(classes) - hits, hits])
    above, below = RATIOS[metric]
    cuts = np.r_[(1 + scores[0]) / 2 + 10.0**-_PLACES, (scores[:-1] + scores[1:]) / 2, scores[-1] / 2]
    return round(float(cuts[np.argmax(counts @ above / (counts @ below))]), _PLACES + 1)


def _isotonic(values: Array, classes: Array) -> tuple[list[float], list[float]]:
    """Isotonic regression, with each of its blocks at its mean value.

    Each block gains one more label, half true, so that a few labels give no certainty.
    """
    distinct, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    hits = np.bincount(places, classes)
    starts = isotonic_regression(hits / counts, weights=counts).blocks[:-1]
    sums, hits, counts = (np.add.reduceat(each, starts) for each in (distinct * counts, hits, counts))
    return (sums / counts).tolist(), isotonic_regression((hits + 0.5) / (counts + 1), weights=counts).x.tolist()

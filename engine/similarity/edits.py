"""Similarities by edit distance."""

from collections.abc import Callable
from typing import Any

import numpy as np
from rapidfuzz import distance, process

from ..support.arrays import Array
from .measures import Measure


def levenshtein(texts: Array, in_corpus: Array, threads: int) -> Measure:
    return _Edits(distance.Levenshtein.normalized_similarity, texts, threads)


def jaro_winkler(texts: Array, in_corpus: Array, threads: int) -> Measure:
    return _Edits(distance.JaroWinkler.normalized_similarity, texts, threads)


class _Edits(Measure):
    def __init__(self, scorer: Callable[..., float], texts: Array, threads: int) -> None:
        self._texts, self._shows = texts, texts != ""
        self._options: dict[str, Any] = {"scorer": scorer, "dtype": np.float64, "workers": threads}

    def _paired(self, left: Array, right: Array) -> Array:
        values = process.cpdist(self._texts[left], self._texts[right], **self._options)
        return values * (self._shows[left] & self._shows[right])

    def _crossed(self, left: Array, right: Array, floor: float) -> Array:
        cutoff = max(0.0, floor - 1e-4)  # rapidfuzz rounds its cutoff
        values = process.cdist(self._texts[left], self._texts[right], score_cutoff=cutoff, **self._options)
        values[~self._shows[left]] = 0
        return values

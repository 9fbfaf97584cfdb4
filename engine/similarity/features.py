"""Similarities by the features that two texts share: the whole text, its bigrams or its words."""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse as sparse

from ..support.arrays import Array
from ..support.words import words_of
from .measures import Measure, Products


def equal(texts: Array, in_corpus: Array, threads: int) -> Measure:
    identity = feature_counts([[text] * bool(text) for text in texts])
    return Products(identity, identity, lambda dot, *_: dot)


def dice(texts: Array, in_corpus: Array, threads: int) -> Measure:
    sets, sizes = _sets(([text[at : at + 2] for at in range(len(text) - 1)] for text in texts), texts)
    return Products(sets, sets, lambda shared, one, other: 2 * shared / (sizes[one] + sizes[other]))


def jaccard(texts: Array, in_corpus: Array, threads: int) -> Measure:
    sets, sizes = _sets(words_of(texts), texts)
    return Products(sets, sets, lambda shared, one, other: shared / (sizes[one] + sizes[other] - shared))


def _sets(features: Iterable[Sequence[str]], texts: Array) -> tuple[sparse.csr_array, Array]:
    """A text with no bigram or word is its own one feature, so that it equals itself."""
    sets = feature_counts([sorted(set(own)) or [text] * bool(text) for own, text in zip(features, texts)])
    return sets, sets.sum(axis=1).clip(min=1)


def feature_counts(features: Sequence[Sequence[str]]) -> sparse.csr_array:
    numbers: dict[str, int] = {}
    columns = np.array([numbers.setdefault(each, len(numbers)) for own in features for each in own], np.int64)
    rows = np.repeat(np.arange(len(features)), [len(own) for own in features])
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(features), max(1, len(numbers))))

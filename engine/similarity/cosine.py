"""The cosine of two vectors of numbers, or else of two texts' TF-IDF vectors."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sparse

from ..support.arrays import Array
from ..support.lazy import cached
from ..support.words import words_of
from .bags import Bags, distinct_places
from .features import feature_counts
from .measures import Measure, Pairs, Products


def cosine(texts: Array, in_corpus: Array, threads: int) -> Measure:
    if (vectors := _as_vectors(texts)) is not None:
        return Vectors(vectors)
    return _Words(feature_counts(words_of(texts)), distinct_places(texts, in_corpus), threads)


class _Words(Products):
    def __init__(self, counts: sparse.csr_array, corpus: Array, threads: int) -> None:
        self._counts, self._corpus, self._threads = counts, corpus, threads
        units = _tf_idf(counts, corpus)
        super().__init__(units, units, lambda dot, *_: dot)

    @cached
    def _bags(self) -> Bags:
        features = np.repeat(self._counts.indices.astype(np.int32), self._counts.data.astype(int))
        return Bags(self._counts.sum(axis=1).astype(int), features, self._corpus, self._threads)

    def nearest(self, left: Array, right: Array, floor: float, count: int) -> Iterator[Pairs]:
        search = self._bags.nearest if count < len(right) else super().nearest
        return search(left, right, floor, count)


class Vectors(Measure):
    def __init__(self, vectors: Array) -> None:
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        self._units = vectors / np.where(lengths > 0, lengths, 1)

    def _paired(self, left: Array, right: Array) -> Array:
        return np.einsum("ij,ij->i", self._units[left], self._units[right]).clip(0, 1)

    def _crossed(self, left: Array, right: Array, floor: float) -> Array:
        return (self._units[left] @ self._units[right].T).clip(0, 1)


def _as_vectors(texts: Array) -> Array | None:
    """The texts as vectors, if each is a list of two or more numbers and all have one length."""
    try:
        listed = np.array([text.strip("[]() ").replace(",", " ").split() for text in texts if text], np.float64)
    except ValueError:
        return None
    if listed.ndim != 2 or listed.shape[1] < 2 or not np.isfinite(listed).all():
        return None
    vectors = np.zeros((len(texts), listed.shape[1]))
    vectors[texts != ""] = listed
    return vectors


def _tf_idf(counts: sparse.csr_array, corpus: Array) -> sparse.csr_array:
    documents = (counts[corpus] > 0).sum(axis=0)
    weighted = counts @ sparse.diags_array(np.log((1 + len(corpus)) / (1 + documents)) + 1)
    lengths = np.sqrt((weighted * weighted).sum(axis=1))
    return sparse.csr_array(sparse.diags_array(1 / np.where(lengths > 0, lengths, 1)) @ weighted)

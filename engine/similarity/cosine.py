"""The cosine of two vectors of numbers, or else of two texts' TF-IDF vectors."""

import numpy as np
import scipy.sparse as sparse

from ..support.arrays import Array
from ..support.words import words_of
from .features import feature_counts
from .measures import Measure, Products


def cosine(texts: Array, in_corpus: Array, threads: int) -> Measure:
    if (vectors := _as_vectors(texts)) is not None:
        return _Vectors(vectors)
    units = _tf_idf(texts, in_corpus)
    return Products(units, units, lambda dot, *_: dot)


class _Vectors(Measure):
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


def _tf_idf(texts: Array, in_corpus: Array) -> sparse.csr_array:
    counts = feature_counts(words_of(texts))
    corpus = np.array(list({texts[at]: at for at in np.flatnonzero(in_corpus).tolist()}.values()), int)
    documents = (counts[corpus] > 0).sum(axis=0)
    weighted = counts @ sparse.diags_array(np.log((1 + len(corpus)) / (1 + documents)) + 1)
    lengths = np.sqrt((weighted * weighted).sum(axis=1))
    return sparse.csr_array(sparse.diags_array(1 / np.where(lengths > 0, lengths, 1)) @ weighted)

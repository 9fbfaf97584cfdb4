"""Similarity between the items of two lists, for given pairs or for all pairs above a floor."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sparse

from deltapsl.grammar.printer import quote

from ..model.definitions import BatchFunction, Function
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.words import normal_form, words_of

CELLS_AT_ONCE = 1 << 22
ROUNDING = 1e-12
_PAIRS_AT_ONCE = 1 << 16

Pairs = tuple[Array, Array, Array]  # places on the left, places on the right, values


class Measure:
    """Items are given by their places."""

    def paired(self, left: Array, right: Array) -> Array:
        parts = (slice(first, first + _PAIRS_AT_ONCE) for first in range(0, len(left), _PAIRS_AT_ONCE))
        return np.concatenate([np.empty(0), *(self._paired(left[part], right[part]) for part in parts)])

    def crossed(self, left: Array, right: Array, floor: float) -> Iterator[Pairs]:
        """The pairs above 0 and at or above the floor, a few rows at a time."""
        step = max(1, CELLS_AT_ONCE // max(1, len(right)))
        for first in range(0, len(left) if len(right) else 0, step):
            values = self._crossed(left[first : first + step], right, floor)
            rows, columns = np.nonzero(values >= max(floor - ROUNDING, ROUNDING))
            yield left[first + rows], right[columns], values[rows, columns]

    def _paired(self, left: Array, right: Array) -> Array:
        raise NotImplementedError

    def _crossed(self, left: Array, right: Array, floor: float) -> Array:
        return self.paired(np.repeat(left, len(right)), np.tile(right, len(left))).reshape(len(left), len(right))


class _Edits(Measure):
    def __init__(self, name: str, texts: Array, threads: int) -> None:
        from rapidfuzz import distance, process

        self._process, self._texts, self._shows = process, texts, texts != ""
        scorer = (distance.Levenshtein if name == "LEVENSHTEIN" else distance.JaroWinkler).normalized_similarity
        self._options: dict[str, Any] = {"scorer": scorer, "dtype": np.float64, "workers": threads}

    def _paired(self, left: Array, right: Array) -> Array:
        values = self._process.cpdist(self._texts[left], self._texts[right], **self._options)
        return values * (self._shows[left] & self._shows[right])

    def _crossed(self, left: Array, right: Array, floor: float) -> Array:
        cutoff = max(0.0, floor - 1e-4)  # rapidfuzz rounds its cutoff
        values = self._process.cdist(self._texts[left], self._texts[right], score_cutoff=cutoff, **self._options)
        values[~self._shows[left]] = 0
        return values


class _Own(Measure):
    """A user's batch function, with what it returns checked."""

    def __init__(self, name: str, batch: BatchFunction, texts: Array) -> None:
        self._name, self._batch, self._texts = name, batch, texts

    def _paired(self, left: Array, right: Array) -> Array:
        lefts, rights = self._texts[left].tolist(), self._texts[right].tolist()
        fix = "return one number from 0 to 1 for each pair"
        try:
            values = np.asarray(self._batch(lefts, rights), np.float64)
        except Exception as error:
            raise InputError(f"@{self._name} failed: {error!r}", fix=fix) from error
        if values.shape != (len(left),):
            raise InputError(f"@{self._name} gave the shape {values.shape} for {len(left)} pairs", fix=fix)
        for at in np.flatnonzero(~((values >= 0) & (values <= 1)))[:1]:
            raise InputError(f"@{self._name}({quote(lefts[at])}, {quote(rights[at])}) is {values[at]:g}", fix=fix)
        return values


class _Vectors(Measure):
    def __init__(self, vectors: Array) -> None:
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        self._units = vectors / np.where(lengths > 0, lengths, 1)

    def _paired(self, left: Array, right: Array) -> Array:
        return np.einsum("ij,ij->i", self._units[left], self._units[right]).clip(0, 1)

    def _crossed(self, left: Array, right: Array, floor: float) -> Array:
        return (self._units[left] @ self._units[right].T).clip(0, 1)


class Products(Measure):
    """A formula of the dot product of two sparse rows, and of their places."""

    def __init__(
        self, left: sparse.csr_array, right: sparse.csr_array, formula: Callable[[Array, Array, Array], Array]
    ) -> None:
        self._left, self._right, self._formula = left, right, formula

    def _paired(self, left: Array, right: Array) -> Array:
        return self._formula((self._left[left] * self._right[right]).sum(axis=1), left, right).clip(0, 1)

    def crossed(self, left: Array, right: Array, floor: float) -> Iterator[Pairs]:
        rows, columns = self._left[left], self._right[right].T.tocsr()
        work = np.cumsum((rows != 0) @ np.diff(columns.indptr).astype(np.int64))
        for part in np.split(np.arange(len(left)), np.flatnonzero(np.diff(work // CELLS_AT_ONCE)) + 1):
            product = (rows[part] @ columns).tocoo()
            one, other = left[part[product.row]], right[product.col]
            values = self._formula(product.data, one, other).clip(0, 1)
            kept = values >= max(floor - ROUNDING, ROUNDING)
            yield one[kept], other[kept], values[kept]


def _counts(features: Sequence[Sequence[str]]) -> sparse.csr_array:
    numbers: dict[str, int] = {}
    columns = np.array([numbers.setdefault(each, len(numbers)) for own in features for each in own], np.int64)
    rows = np.repeat(np.arange(len(features)), [len(own) for own in features])
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(features), max(1, len(numbers))))


def _as_vectors(texts: Array) -> Array | None:
    """Numbers, as many in each text and at least two, apart by commas or spaces."""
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
    counts = _counts(words_of(texts))
    corpus = np.array(list({texts[at]: at for at in np.flatnonzero(in_corpus).tolist()}.values()), int)
    documents = (counts[corpus] > 0).sum(axis=0)
    weighted = counts @ sparse.diags_array(np.log((1 + len(corpus)) / (1 + documents)) + 1)
    lengths = np.sqrt((weighted * weighted).sum(axis=1))
    return sparse.csr_array(sparse.diags_array(1 / np.where(lengths > 0, lengths, 1)) @ weighted)


def function_measure(function: Function, texts: Array, in_corpus: Array, threads: int) -> Measure:
    """A measure between texts, with one list of them for both sides. A blank one is similar to none."""
    if function.batch:
        return _Own(function.name, function.batch, texts)
    texts = np.array(list(map(normal_form, texts)), object)
    if function.name in ("LEVENSHTEIN", "JAROWINKLER"):
        return _Edits(function.name, texts, threads)
    if function.name == "EQUAL":
        identity = _counts([[text] * bool(text) for text in texts])
        return Products(identity, identity, lambda dot, *_: dot)
    if function.name == "COSINE":
        if (vectors := _as_vectors(texts)) is not None:
            return _Vectors(vectors)
        units = _tf_idf(texts, in_corpus)
        return Products(units, units, lambda dot, *_: dot)
    # A text with no bigram or word is its own one feature, so that it equals itself.
    is_dice = function.name == "DICE"
    pairs = ([text[at : at + 2] for at in range(len(text) - 1)] for text in texts)
    features = pairs if is_dice else words_of(texts)
    sets = _counts([sorted(set(own)) or [text] * bool(text) for own, text in zip(features, texts)])
    sizes = sets.sum(axis=1).clip(min=1)
    if is_dice:
        return Products(sets, sets, lambda shared, one, other: 2 * shared / (sizes[one] + sizes[other]))
    return Products(sets, sets, lambda shared, one, other: shared / (sizes[one] + sizes[other] - shared))

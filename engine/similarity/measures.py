"""Similarity between the items of two lists, for given pairs or for all pairs above a floor."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sparse

from deltapsl.grammar.printer import quote

from ..model.definitions import BatchFunction, Function, OfOne
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.words import folded, normal_form
from .bag_kernels import PLACES
from .registry import built_in

CELLS_AT_ONCE = 1 << 22
ROUNDING = 1e-12
_PAIRS_AT_ONCE = 1 << 16

Pairs = tuple[Array, Array, Array]  # places on the left, places on the right, values


class Measure:
    """A similarity between items, which are given by their places in a list."""

    warnings: tuple[str, ...] = ()  # about its texts; each goes on from the function's name

    def paired(self, left: Array, right: Array) -> Array:
        parts = (slice(first, first + _PAIRS_AT_ONCE) for first in range(0, len(left), _PAIRS_AT_ONCE))
        return np.concatenate([np.empty(0), *(self._paired(left[part], right[part]) for part in parts)])

    def crossed(self, left: Array, right: Array, floor: float) -> Iterator[Pairs]:
        """The pairs above 0 and at or above the floor, for a few left items at a time."""
        return self.nearest(left, right, floor, len(right))

    def nearest(self, left: Array, right: Array, floor: float, count: int) -> Iterator[Pairs]:
        """Of those pairs, at least each left item's `count` highest. Ties go to the earlier right item."""
        step = max(1, CELLS_AT_ONCE // max(1, len(right)))
        for first in range(0, len(left) if len(right) else 0, step):
            values = self._crossed(left[first : first + step], right, floor)
            least = np.partition(values, -count)[:, -count, None] - 10.0**-PLACES if count < len(right) else 0
            rows, columns = np.nonzero(values >= np.maximum(least, max(floor - ROUNDING, ROUNDING)))
            yield left[first + rows], right[columns], values[rows, columns]

    def _paired(self, left: Array, right: Array) -> Array:
        raise NotImplementedError

    def _crossed(self, left: Array, right: Array, floor: float) -> Array:
        return self.paired(np.repeat(left, len(right)), np.tile(right, len(left))).reshape(len(left), len(right))


class _Own(Measure):
    """A user's batch function, with what it returns checked."""

    def __init__(self, name: str, batch: BatchFunction, texts: Array) -> None:
        self._name, self._batch, self._texts = name, batch, texts

    def _paired(self, left: Array, right: Array) -> Array:
        lefts, rights = self._texts[left].tolist(), self._texts[right].tolist()
        sides = [lefts] if isinstance(self._batch, OfOne) else [lefts, rights]
        fix = "take a list of texts for each argument, and return one number from 0 to 1 for each place"
        try:
            values = np.asarray(self._batch(lefts, rights), np.float64)
        except Exception as error:
            raise InputError(f"@{self._name} failed: {error!r}", fix=fix) from error
        if values.shape != (len(left),):
            raise InputError(f"@{self._name} gave the shape {values.shape} for {len(left)} pairs", fix=fix)
        for at in np.flatnonzero(~((values >= 0) & (values <= 1)))[:1]:
            raise InputError(
                f"@{self._name}({', '.join(quote(each[at]) for each in sides)}) is {values[at]:g}", fix=fix
            )
        return values


class Products(Measure):
    """A similarity that is a formula of the dot product of two sparse vectors, and of their places."""

    def __init__(
        self, left: sparse.csr_array, right: sparse.csr_array, formula: Callable[[Array, Array, Array], Array]
    ) -> None:
        self._left, self._right, self._formula = left, right, formula

    def _paired(self, left: Array, right: Array) -> Array:
        return self._formula((self._left[left] * self._right[right]).sum(axis=1), left, right).clip(0, 1)

    def nearest(self, left: Array, right: Array, floor: float, count: int) -> Iterator[Pairs]:
        rows, columns = self._left[left], self._right[right].T.tocsr()
        work = np.cumsum((rows != 0) @ np.diff(columns.indptr).astype(np.int64))
        for part in np.split(np.arange(len(left)), np.flatnonzero(np.diff(work // CELLS_AT_ONCE)) + 1):
            product = (rows[part] @ columns).tocoo()
            one, other = left[part[product.row]], right[product.col]
            values = self._formula(product.data, one, other).clip(0, 1)
            kept = values >= max(floor - ROUNDING, ROUNDING)
            yield one[kept], other[kept], values[kept]


def function_measure(function: Function, texts: Array, in_columns: Array, threads: int) -> Measure:
    """A measure between texts, with one list of them for both sides. A blank one is similar to none.

    `in_columns` has a mask for each column of the function's corpus.
    """
    tuning = function.tuning
    if tuning.folds:
        texts = np.array(list(map(folded, texts)), object)
    if function.batch:
        return _Own(function.name, function.batch, texts)
    known = built_in(function)
    assert known
    more = [getattr(tuning, known.takes)] if known.takes else []
    in_corpus = in_columns if known.is_by_column else in_columns.any(axis=0)
    return known.measure(np.array(list(map(normal_form, texts)), object), in_corpus, threads, *more)

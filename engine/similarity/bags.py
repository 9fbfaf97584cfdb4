"""The tf-idf cosine of bags of features, with a search that passes over most pairs."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sparse

from ..support.arrays import Array, chunks
from ..support.threads import mapped
from . import bag_kernels as kernels
from .measures import ROUNDING, Measure, Pairs

_FIRST_BUDGET = 2000  # postings that an exact search reads before it has a bound
_KEYS_AT_ONCE = 1 << 20
_QUERIES_AT_ONCE = 2048


class Bags(Measure):
    def __init__(self, sizes: Array, features: Array, corpus: Array, threads: int) -> None:
        """`features` has those of one bag after another, and is changed. The bags at `corpus` give the idf."""
        self._offsets, self._features, self._threads = np.r_[0, np.cumsum(sizes, dtype=np.int64)], features, threads
        holders = np.zeros(int(features.max(initial=0)) + 1, np.int64)
        self._sort(len(holders))
        kernels.count_holders(self._offsets, features, _places(corpus), len(corpus), holders)
        order = np.argsort(holders, kind="stable")
        numbers = np.argsort(order).astype(np.int32)
        for part in chunks(len(features), 1 << 20):
            features[part] = numbers[features[part]]
        self._sort(len(holders))
        self._weights = (np.log((1 + len(corpus)) / (1 + holders[order])) + 1) ** 2
        self.squares = self.products(every := np.arange(len(sizes)), every)
        self._scales = 1 / np.sqrt(np.where(self.squares > 0, self.squares, 1))

    def shared(self, left: Array, right: Array) -> Array:
        """How many features each pair has in common."""
        return self.products(left, right, np.ones(len(self._weights)))

    def products(self, left: Array, right: Array, weights: Array | None = None) -> Array:
        weights = self._weights if weights is None else weights

        def of(part: slice) -> Array:
            out, pairs = np.empty(part.stop - part.start), (_places(left[part]), _places(right[part]))
            kernels.products(self._offsets, self._features, weights, *pairs, len(out), out)
            return out

        return np.concatenate([np.empty(0), *mapped(of, parts := chunks(len(left)), min(len(parts), self._threads))])

    def paired(self, left: Array, right: Array) -> Array:
        lengths = np.sqrt(self.squares[left] * self.squares[right])
        return (self.products(left, right) / np.where(lengths > 0, lengths, 1)).clip(0, 1)

    def nearest(self, left: Array, right: Array, floor: float, count: int, budget: int = 0) -> Iterator[Pairs]:
        """With a budget, only so many postings are read for each left bag, and some of the nearest may be missed."""
        if not len(right):
            return
        right, count = _places(right), min(count, len(right))
        search = partial(self._search, right, self._scales[right], *self._postings(right, budget), count, floor, budget)
        step = max(1, min(_QUERIES_AT_ONCE, 4 * _KEYS_AT_ONCE // count, -(-len(left) // self._threads)))
        parts = [left[part] for part in chunks(len(left), step)]
        for one, other in mapped(search, parts, min(len(parts), self._threads)):
            values = self.paired(one, other)
            kept = values >= max(floor - ROUNDING, ROUNDING)
            yield one[kept], other[kept], values[kept]

    def _sort(self, width: int) -> None:
        offsets = self._offsets.astype(np.int32) if len(self._features) < 2**31 else self._offsets
        bags = sparse.csr_array(
            (np.ones(len(self._features), bool), self._features, offsets), (len(offsets) - 1, width)
        )
        bags.sort_indices()
        self._features[:] = bags.indices

    def _postings(self, right: Array, budget: int) -> tuple[Array, Array]:
        """For each feature, the places among the right bags that have it. Those past a budget are never read."""
        bags, sizes = (self._offsets, self._features, right, len(right)), np.zeros(len(self._weights), np.int64)
        kernels.count_postings(*bags, sizes)
        starts = np.r_[0, np.cumsum(sizes * (sizes <= budget) if budget else sizes)]
        kernels.fill_postings(*bags, starts[:-1].copy(), starts[1:], postings := np.empty(starts[-1], np.int32))
        return starts, postings

    def _search(
        self, right: Array, scales: Array, starts: Array, postings: Array, count: int, floor: float, budget: int,
        left: Array,
    ) -> tuple[Array, Array]:  # fmt: skip
        bags = self._offsets, self._features, self._weights, self._scales
        sums, touched = np.zeros(len(right)), np.empty(len(right) + 1, np.int32)
        keys, ends = np.empty(len(left) * count, np.int64), np.empty(len(left), np.int64)
        kernels.search(
            *bags, _places(left), len(left), right, scales, starts, postings, count, floor, budget or _FIRST_BUDGET,
            not budget, np.zeros(len(self._weights)), sums, touched, np.empty(len(right), np.int64), keys, ends,
        )  # fmt: skip
        return np.repeat(left, np.diff(ends, prepend=0)), right[kernels.places_in(keys[: ends[-1]])]


def _places(numbers: Array) -> Array:
    return np.ascontiguousarray(numbers, np.int64)


def distinct_places(texts: Array, in_corpus: Array) -> Array:
    """A place for each distinct text of the corpus."""
    return np.array(list({texts[at]: at for at in np.flatnonzero(in_corpus).tolist()}.values()), int)

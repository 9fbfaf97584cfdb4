"""Texts as bags of features, and the search for their nearest others."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from deltapsl.api.preparing import Bags, Measure, grams_of
from deltapsl.support.arrays import Array

_FLOOR = 0.05
_WORK = 5e9  # postings that one search reads in all
_BUDGETS = (3000, 40_000)  # for one record


def gram_bags(texts: Sequence[str] | Array, threads: int, once: bool = True) -> Bags:
    return Bags(*grams_of(texts, once=once), np.flatnonzero(np.fromiter(map(bool, texts), bool)), threads)


def word_bags(words: Iterable[Iterable[Hashable]], threads: int) -> Bags:
    numbers: dict[Hashable, int] = {}
    bags = [[numbers.setdefault(each, len(numbers)) for each in dict.fromkeys(own)] for own in words]
    sizes = np.fromiter(map(len, bags), int)
    return Bags(sizes, np.fromiter((each for own in bags for each in own), np.int32), np.flatnonzero(sizes), threads)


def sides_of(sizes: Sequence[int]) -> list[Array]:
    """The records of each table."""
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])


def nearest(measure: Measure, queries: Array, among: Array, count: int) -> tuple[Array, Array]:
    """Pairs of a query and another record, and their similarities. On a large table, some may be missed."""
    if isinstance(measure, Bags):
        budget = int(np.clip(_WORK / max(len(queries), len(among)), *_BUDGETS))
        batches = measure.nearest(queries, among, _FLOOR, count, budget)
    else:
        batches = measure.nearest(queries, among, _FLOOR, count)
    found = [(np.array([one, other], np.int32)[:, one != other], own[one != other]) for one, other, own in batches]
    return np.hstack([np.empty((2, 0), np.int32), *(each for each, _ in found)]), np.concatenate(
        [[], *(each for _, each in found)]
    )


def distinct_pairs(*lists: Array) -> Array:
    """In order, and each with its lower record first."""
    both = np.sort(np.hstack(lists), axis=0).astype(np.int64)
    keys = np.sort(both[0] << 32 | both[1])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return np.array([keys >> 32, keys & (2**32 - 1)], np.int32)

"""Keeping only each text's nearest others."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..data.index import KeyIndex
from ..model.definitions import Tuning
from ..support.arrays import Array
from .bag_kernels import PLACES
from .blocks import Blocks
from .measures import ROUNDING, Measure, Pairs


def nearest_pairs(
    measure: Measure,
    blocks: Blocks,
    ranks: Array,
    floor: float,
    tuning: Tuning,
    fitting: Callable[[Iterable[Pairs]], Iterable[Pairs]],
) -> Pairs:
    """The blocks hold places of the measure. Ties go to the lower rank. `fitting` watches the limits."""
    count, skips_self = tuning.nearest, tuning.skips_self

    def found() -> Iterator[Pairs]:
        for left, right in blocks.large:
            yield from measure.nearest(left, right[np.argsort(ranks[right])], floor, count + skips_self)
            if skips_self:
                yield (both := np.intersect1d(left, right)), both, measure.paired(both, both)
        yield blocks.pairs[0], blocks.pairs[1], measure.paired(*blocks.pairs)

    def best(pairs: Pairs) -> Pairs:
        one, other, values = pairs
        is_extra = (one == other) & skips_self
        kept = np.flatnonzero(values >= max(floor - ROUNDING, ROUNDING))
        order = kept[np.lexsort((ranks[other[kept]], -values[kept].round(PLACES), is_extra[kept], one[kept]))]
        order = order[(np.arange(len(order)) - np.searchsorted(one[order], one[order]) < count) | is_extra[order]]
        return one[order], other[order], values[order]

    one, other, values = map(np.concatenate, zip(*fitting(map(best, found()))))
    is_new = KeyIndex(2).add_new(np.array([one, other]))
    return best((one[is_new], other[is_new], values[is_new]))

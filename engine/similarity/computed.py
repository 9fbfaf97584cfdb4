"""The values of a function that one run has computed, so that the next need compute only those of new pairs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..data.index import index_of
from ..support.arrays import Array

Found = Iterator[tuple[Array, Array]]  # pairs of constants, and their values


@dataclass(frozen=True)
class Crossing:
    """All pairs of two lists whose values reach the floor."""

    left: Array
    right: Array
    floor: float
    pairs: Array
    values: Array


@dataclass
class Computed:
    is_own: bool  # whether the function is the user's
    corpus: Array  # the constants that its values depend on
    pairs: Array = field(default_factory=lambda: np.empty((2, 0), np.int32))
    values: Array = field(default_factory=lambda: np.empty(0))
    crossings: list[Crossing] = field(default_factory=list)

    def paired(self, earlier: "Computed", pairs: Array, compute: Callable[[Array], Array]) -> Array:
        places = index_of(earlier.pairs).find(pairs)
        values = np.append(earlier.values, 0.0)[places]
        if (places < 0).any():
            values[places < 0] = compute(pairs[:, places < 0])
        self.pairs, self.values = np.hstack([self.pairs, pairs]), np.concatenate([self.values, values])
        return values

    def crossed(
        self, earlier: "Computed", left: Array, right: Array, floor: float, compute: Callable[[Array, Array], Found]
    ) -> Found:
        def overlap(old: Crossing) -> int:
            return int(np.isin(left, old.left).sum()) * int(np.isin(right, old.right).sum())

        found, missing = [(self.pairs[:, :0], self.values[:0])], [(left, right)]
        if old := max((each for each in earlier.crossings if each.floor == floor), key=overlap, default=None):
            wanted = np.isin(old.pairs[0], left) & np.isin(old.pairs[1], right)
            found, is_old = [(old.pairs[:, wanted], old.values[wanted])], np.isin(left, old.left)
            missing = [(left[~is_old], right), (left[is_old], right[~np.isin(right, old.right)])]
        yield found[0]
        for sides in (each for each in missing if all(map(len, each))):
            for more in compute(*sides):
                found.append(more)
                yield more
        pairs, values = zip(*found)
        self.crossings.append(Crossing(left, right, floor, np.hstack(pairs), np.concatenate(values)))

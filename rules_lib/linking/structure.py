"""How the matches of two tables, or of one, constrain each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deltapsl.rules_lib.selection import best_at_ends
from deltapsl.support.arrays import Array

_FEW = 0.3
_AMONG_RIVALS = 0.3
_NEARLY = 3.0  # log odds


@dataclass(frozen=True)
class Structure:
    # For each of two tables, the share of its matched records that have several matches. One table has none.
    shares: Sequence[float]
    is_strict: bool = False

    @property
    def exclusive(self) -> list[int]:
        """The tables whose records mostly have one match at most."""
        return [at for at, share in enumerate(self.shares) if share < _FEW]

    @property
    def is_matching(self) -> bool:
        return len(self.exclusive) == 2

    @property
    def threshold(self) -> float:
        """The value of a pair that is just worth taking. Rivals share one unit, so the best may have less than half."""
        return _AMONG_RIVALS if self.is_matching else 0.5

    def __str__(self) -> str:
        if not self.shares or self.is_strict:
            return "each record has at most one match" if self.is_strict else "matches are transitive"
        if not self.exclusive:
            return "many records have several matches"
        records = "records" if self.is_matching else f"records of the {('left', 'right')[self.exclusive[0]]} table"
        return f"few {records} have several matches, so a second one needs more evidence"


def structure_of(pairs: Array, odds: Array) -> Structure:
    """A second match counts if it is nearly as good as the first, and has no better one itself."""
    best, shares = best_at_ends(pairs, odds), []
    for side in (0, 1):
        counts = np.bincount(pairs[side, (odds > 0) & (odds >= best[side] - _NEARLY) & (odds >= best[1 - side])])
        shares.append(float((counts > 1).sum() / max(1, (counts > 0).sum())))
    return Structure(shares)

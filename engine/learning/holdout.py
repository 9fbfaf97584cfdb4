"""Holding back some labels from the learner, so that they can judge what it learned."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.database import Database
from ..data.index import share_of
from ..evaluation.evaluators import Evaluator
from ..program.hard_rows import Clamp
from ..support.arrays import Array, in_order

_LEAST_HELD, _LEAST_LEFT = 5, 5  # entities


@dataclass(frozen=True, eq=False)
class Part:
    """The atoms of some entities, by a hash, so that it covers atoms that are created later too.

    An atom's entity is the set of its arguments that are no category. So the categories of a thing, and both orders
    of a pair, are on one side: a hard rule would give the one away from the other.
    """

    categories: Mapping[str, list[int]]  # the arguments that are, by predicate
    seed: int
    cut: int = 0
    is_below: bool = True

    def hashes(self, name: str, keys: Array) -> Array:
        entities = np.sort(np.delete(keys, self.categories.get(name, []), axis=0), axis=0)
        return share_of(np.vstack([entities, np.full(keys.shape[1], self.seed % 2**31, np.int32)]), 2**31)

    def has(self, name: str, keys: Array) -> Array:
        return (self.hashes(name, keys) < self.cut) == self.is_below

    def atoms(self, database: Database) -> Array:
        """A mask of the unknown atoms."""
        mask = np.zeros(database.size, bool)
        for name, atoms in database.unknown.items():
            mask[atoms.ids] = self.has(name, atoms.keys)
        return mask

    @property
    def rest(self) -> "Part":
        return replace(self, is_below=not self.is_below)


def held_back(
    database: Database, labels: Clamp, evaluators: Sequence[Evaluator], share: float, seed: int
) -> Part | None:
    """That share of the labelled entities, or None if they are too few to split."""
    part = Part({each.predicate: each.category_columns for each in evaluators if each.category_columns}, seed)
    hashes = np.zeros(database.size, np.int64)
    for name, atoms in database.unknown.items():
        hashes[atoms.ids] = part.hashes(name, atoms.keys)
    entities = in_order(hashes[labels.atoms])
    count = round(share * len(entities))
    return replace(part, cut=int(entities[count])) if _LEAST_HELD <= count <= len(entities) - _LEAST_LEFT else None

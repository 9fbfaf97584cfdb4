"""Holding back each fold of the labels in turn, so that it can judge what the others taught."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.database import Database
from ..data.index import share_of
from ..evaluation.evaluators import Evaluator
from ..support.arrays import Array, in_order

_HASHES = 2**31


@dataclass(frozen=True, eq=False)
class Part:
    """The atoms of some entities, by a range of hashes, so that it covers atoms that are created later too.

    An atom's entity is the set of its arguments that are no category. So the categories of a thing, and both orders
    of a pair, are on one side: a hard rule would give the one away from the other.
    """

    categories: Mapping[str, list[int]]  # the arguments that are, by predicate
    seed: int
    start: int = 0
    stop: int = _HASHES
    is_inside: bool = True

    def hashes(self, name: str, keys: Array) -> Array:
        entities = np.sort(np.delete(keys, self.categories.get(name, []), axis=0), axis=0)
        return share_of(np.vstack([entities, np.full(keys.shape[1], self.seed % 2**31, np.int32)]), _HASHES)

    def has(self, name: str, keys: Array) -> Array:
        hashes = self.hashes(name, keys)
        return ((self.start <= hashes) & (hashes < self.stop)) == self.is_inside

    def atoms(self, database: Database) -> Array:
        """A mask of the unknown atoms."""
        mask = np.zeros(database.size, bool)
        for name, atoms in database.unknown.items():
            mask[atoms.ids] = self.has(name, atoms.keys)
        return mask

    def hashes_of_atoms(self, database: Database) -> Array:
        hashes = np.zeros(database.size, np.int64)
        for name, atoms in database.unknown.items():
            hashes[atoms.ids] = self.hashes(name, atoms.keys)
        return hashes

    @property
    def rest(self) -> "Part":
        return replace(self, is_inside=not self.is_inside)

    @property
    def with_earlier(self) -> "Part":
        return replace(self, start=0)

    def folds(self, hashes: Array, share: float) -> list["Part"]:
        """As many as fit, each with that share of the entities that have these hashes. One entity makes none."""
        entities = in_order(hashes)
        if not share or len(entities) < 2:
            return []
        size = min(max(1.0, share * len(entities)), len(entities) - 1)
        ends = [round(size * each) for each in range(1, int(len(entities) / size + 1e-6) + 1)]
        edges = [0, *(int(entities[end]) if end < len(entities) else _HASHES for end in ends)]
        return [replace(self, start=start, stop=stop) for start, stop in itertools.pairwise(edges)]


def everything(evaluators: Sequence[Evaluator], seed: int) -> Part:
    """There is one evaluator for each predicate."""
    return Part({each.predicate: each.categories for each in evaluators}, seed)

"""A block as the ground program holds it: its rows can be found by atom or by key, and removed, without a copy."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data.index import index_of
from ..data.inverted import InvertedIndex, Wanted, mask_of
from ..support.arrays import Array
from .blocks import Block

RULE_COLUMN = -1


def key_columns(block: Block, columns: list[int]) -> Array:
    """Some columns of the keys of a block's rows. Its tags must hold the constants of their variables."""
    return np.array([block.each(block.rules) if at == RULE_COLUMN else np.asarray(block.tags)[at] for at in columns])


class StoredBlock:
    def __init__(self, block: Block) -> None:
        self.block = block  # it still has the removed rows
        self.removed = 0
        self._is_removed: Array | None = None
        self._by_key: dict[int, InvertedIndex] = {}

    def __len__(self) -> int:
        return len(self.block) - self.removed

    @cached_property
    def by_atom(self) -> InvertedIndex:
        return InvertedIndex(self.block.atoms)

    def kept(self) -> Block:
        return self.block if self._is_removed is None else self.block.where(~self._is_removed)

    def dropped(self) -> Block:
        """The removed rows, as the block still has them."""
        return self.block.take(np.empty(0, int) if self._is_removed is None else np.flatnonzero(self._is_removed))

    def select(self, rows: Array) -> "Selection":
        return Selection(self, rows if self._is_removed is None else rows[~self._is_removed[rows]])

    def on(self, atoms: Wanted) -> "Selection":
        """The rows that have one of the atoms."""
        return self.select(self.by_atom.find(atoms))

    def with_keys(self, columns: list[int], keys: Array, constants: int) -> "Selection":
        """The rows that have one of these keys in those columns, as `key_columns` numbers them."""
        tags, first = np.asarray(self.block.tags), int(np.argmax(columns))
        if columns[first] == RULE_COLUMN:
            return self.select(np.flatnonzero(self.block.each(np.isin(self.block.rules, keys[0]))))
        if columns[first] not in self._by_key:
            self._by_key[columns[first]] = InvertedIndex(tags[columns[first]][None])
        rows = self._by_key[columns[first]].find(Wanted(mask_of(keys[first], constants)))
        return self.select(rows[index_of(keys).find(key_columns(self.block.take(rows), columns)) >= 0])

    def remove(self, rows: Array) -> None:
        if self._is_removed is None:
            self._is_removed = np.zeros(len(self.block), bool)
        self._is_removed[rows] = True
        self.removed += len(rows)


@dataclass(frozen=True, eq=False)
class Selection:
    """Some rows of a stored block. It is good until rows are next added to the program."""

    stored: StoredBlock
    rows: Array

    def __len__(self) -> int:
        return len(self.rows)

    def copy(self, with_tags: bool = True) -> Block:
        return (self.stored.block if with_tags else replace(self.stored.block, tags=None)).take(self.rows)

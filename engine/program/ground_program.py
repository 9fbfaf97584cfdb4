"""The ground rules held so far, as blocks of rows."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from ..support.arrays import Array
from .blocks import CACHED_ATOMS, Block, concatenate

# Smaller blocks are joined, since each block costs a call in every pass of the solver.
_SMALL_BLOCK = 20_000


class GroundProgram:
    def __init__(self, rule_count: int) -> None:
        self.counts = np.zeros(rule_count, np.int64)  # rows by rule
        self.version = 0
        self._groups: dict[tuple[Hashable, int, int], list[Block]] = defaultdict(list)

    def __len__(self) -> int:
        return int(self.counts.sum())

    @property
    def blocks(self) -> list[Block]:
        for group in self._groups.values():
            small = [block for block in group if len(block) < _SMALL_BLOCK]
            if len(small) > 1:
                group[:] = [*(block for block in group if len(block) >= _SMALL_BLOCK), concatenate(small)]
        return [block for group in self._groups.values() for block in group]

    def add(self, block: Block, owner: Hashable = None) -> None:
        """Rows that may be replaced later need an owner and tags, by which `retire` finds them."""
        if len(block):
            block = block.compact()
            if block.width > 1 and len(block) > _SMALL_BLOCK and block.atoms[0].max() > CACHED_ATOMS:
                block = block.by_first_atom()
            self._groups[owner, block.kind, block.width].append(block)
            self._count(block, 1)

    def retire(self, owner: Hashable, tags: Array) -> None:
        for key, group in self._groups.items():
            if key[0] is owner and len(tags):
                stale = [np.isin(np.asarray(block.tags), tags) for block in group]
                for block, rows in zip(group, stale):
                    self._count(block.where(rows), -1)
                group[:] = [block.where(~rows) for block, rows in zip(group, stale) if not rows.all()]

    def _count(self, block: Block, sign: int) -> None:
        self.version += 1
        if len(block.rules) == 1:
            self.counts[block.rules[0]] += sign * len(block)
        else:
            self.counts += sign * np.bincount(block.rules, minlength=len(self.counts))

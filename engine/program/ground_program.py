"""The ground rules held so far, as blocks of rows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..support.arrays import Array
from .blocks import CACHED_ATOMS, Block, concatenate
from .stored_block import Selection, StoredBlock

# Smaller blocks are joined, since each block costs a call in every pass of the solver.
_SMALL_BLOCK = 20_000
_MOST_NOTED = 0.1  # of the rows

Change = tuple[int, Block]  # 1 and rows that were added, or -1 and rows that were removed


class GroundProgram:
    def __init__(self, rule_count: int) -> None:
        self.counts = np.zeros(rule_count, np.int64)  # rows by rule
        self.version = 0
        # Whoever wants the changes noted puts a list here. It is taken away again if they are many.
        self.changes: list[Change] | None = None
        self._noted_rows = 0
        self._groups: dict[tuple[int | None, int, int], list[StoredBlock]] = defaultdict(list)

    def __len__(self) -> int:
        return int(self.counts.sum())

    @property
    def blocks(self) -> list[Block]:
        return [block for _, block in self.owned_blocks()]

    def owned_blocks(self) -> Iterator[tuple[int | None, Block]]:
        """Each block with its owner. Removed rows are cut out first, which copies the blocks that had any."""
        for (owner, _, _), group in self._groups.items():
            for place, stored in enumerate(group):
                group[place] = StoredBlock(stored.kept()) if stored.removed else stored
            yield from ((owner, stored.block) for stored in _joined(group))

    def stored(self) -> list[StoredBlock]:
        return [stored for group in self._groups.values() for stored in _joined(group)]

    def owned_by(self, owner: int) -> list[StoredBlock]:
        return [stored for key, group in self._groups.items() if key[0] == owner for stored in group]

    def add(self, block: Block, owner: int | None = None) -> None:
        """Rows that may be removed later need an owner, and their keys as tags, to be found by."""
        if len(block):
            block = block.compact()
            if block.width > 1 and len(block) > _SMALL_BLOCK and block.atoms[0].max() > CACHED_ATOMS:
                block = block.by_first_atom()
            self.adopt(block, owner)

    def adopt(self, block: Block, owner: int | None) -> None:
        """Add a block as it is. It must be one that a program has held."""
        self._groups[owner, block.kind, block.width].append(StoredBlock(block))
        self._note(1, block)

    def remove(self, selections: Iterable[Selection]) -> list[Block]:
        """Returns the rows that were removed."""
        removed = []
        for selection in filter(len, selections):
            is_whole = len(selection) == len(selection.stored.block)
            removed.append(selection.stored.block if is_whole else selection.copy())
            if is_whole:
                selection.stored.removed = len(selection)
            else:
                selection.stored.remove(selection.rows)
            self._note(-1, removed[-1])
        for group in self._groups.values() if removed else ():
            group[:] = filter(len, group)
        return removed

    def renumber(self, rules: Array, rule_count: int, owners: Mapping[int, int]) -> None:
        """Give the rules and the owners new numbers. The rows of a rule that has the number -1 must be gone."""
        if rule_count == len(rules) and (rules == np.arange(rule_count)).all() and all(map(_is_same, owners.items())):
            return
        held, self.changes = list(self.owned_blocks()), None
        self.counts, self._groups = np.zeros(rule_count, np.int64), defaultdict(list)
        for owner, block in held:
            self.adopt(replace(block, rules=rules[block.rules]), None if owner is None else owners[owner])

    def _note(self, sign: int, block: Block) -> None:
        self.version += 1
        if len(block.rules) == 1:
            self.counts[block.rules[0]] += sign * len(block)
        else:
            self.counts += sign * np.bincount(block.rules, minlength=len(self.counts))
        if self.changes is not None:
            self._noted_rows = len(block) + self._noted_rows * bool(self.changes)
            if self._noted_rows > max(_SMALL_BLOCK, _MOST_NOTED * len(self)):
                self.changes = None
            else:
                self.changes.append((sign, replace(block, atoms=block.atoms.copy())))


def _joined(group: list[StoredBlock]) -> list[StoredBlock]:
    small = [stored.kept() for stored in group if len(stored.block) < _SMALL_BLOCK]
    if len(small) > 1:
        group[:] = [*(stored for stored in group if len(stored.block) >= _SMALL_BLOCK), StoredBlock(concatenate(small))]
    return group


def _is_same(pair: tuple[int, int]) -> bool:
    return pair[0] == pair[1]

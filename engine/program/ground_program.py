"""The ground rules held so far, as blocks of rows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..support.arrays import Array
from .blocks import CACHED_ATOMS, Block, concatenate
from .stored_block import Selection, StoredBlock

# Smaller blocks are joined, since each block costs a call in every pass of the solver.
_SMALL_BLOCK = 20_000


@dataclass
class Changes:
    """The atoms of the rows that were added, and of those that were removed, as blocks hold them."""

    added: list[Array] = field(default_factory=list)
    removed: list[Array] = field(default_factory=list)


class GroundProgram:
    def __init__(self, rule_count: int) -> None:
        self.counts = np.zeros(rule_count, np.int64)  # rows by rule
        self.version = 0
        self.changes: Changes | None = None  # whoever wants them noted puts an empty one here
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

    def renumber(self, owners: Mapping[int, tuple[int, Array]], rule_count: int) -> None:
        """Each owner that has rows gets a new number, and a table of new numbers for its rules."""
        is_same = (
            new == old and ((rules < 0) | (rules == np.arange(len(rules)))).all()
            for old, (new, rules) in owners.items()
        )
        if rule_count != len(self.counts) or not all(is_same):
            held = list(self.owned_blocks())
            self.clear()
            self.counts = np.zeros(rule_count, np.int64)
            for owner, block in held:
                assert owner is not None
                self.adopt(replace(block, rules=owners[owner][1][block.rules]), owners[owner][0])

    def clear(self) -> None:
        self._groups.clear()
        self.counts[:], self.changes = 0, None
        self.version += 1

    def _note(self, sign: int, block: Block) -> None:
        self.version += 1
        if len(block.rules) == 1:
            self.counts[block.rules[0]] += sign * len(block)
        else:
            self.counts += sign * np.bincount(block.rules, minlength=len(self.counts))
        if self.changes:
            (self.changes.added if sign > 0 else self.changes.removed).append(block.atoms)


def _joined(group: list[StoredBlock]) -> list[StoredBlock]:
    small = [stored.kept() for stored in group if len(stored.block) < _SMALL_BLOCK]
    if len(small) > 1:
        group[:] = [*(stored for stored in group if len(stored.block) >= _SMALL_BLOCK), StoredBlock(concatenate(small))]
    return group

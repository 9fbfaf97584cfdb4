"""The ground rules held so far, as blocks of rows."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..support.arrays import Array, chunks

if TYPE_CHECKING:
    from ..support.scratch import Scratch
from .blocks import Block, concatenate
from .stored_block import Selection, StoredBlock

# Smaller blocks are joined, since each block costs a call in every pass of the solver.
_SMALL_BLOCK = 20_000
_LEAST_PAGED, _MOST_PAGED = 4_000, 1_000_000  # entries of a block on disk


@dataclass
class Changes:
    added: list[Block] = field(default_factory=list)
    removed: list[Block] = field(default_factory=list)


class GroundProgram:
    def __init__(self, rule_count: int) -> None:
        self.counts = np.zeros(rule_count, np.int64)  # rows by rule
        self.version = 0
        self.scratch: Scratch | None = None
        self.changes: Changes | None = None  # whoever wants them noted puts an empty one here
        self._groups: dict[tuple[int | None, int, int], list[StoredBlock]] = defaultdict(list)

    def __len__(self) -> int:
        return int(self.counts.sum())

    @property
    def rows_in_memory(self) -> int:
        return sum(len(each) for group in self._groups.values() for each in group if not each.block.is_paged)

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
            if block.width > 1 and len(block) > _SMALL_BLOCK and block.is_scattered:
                block = block.by_first_atom()
            self.adopt(block, owner)

    def adopt(self, block: Block, owner: int | None) -> None:
        """Add a block as it is. It must be one that a program has held."""
        self._groups[owner, block.kind, block.width] += map(
            StoredBlock, self.placed(block) if owner is None else [block]
        )
        self._note(1, block)

    def page_out(self, scratch: "Scratch") -> None:
        """From now on, rows without an owner are kept on disk."""
        self.scratch, self.changes = scratch, None
        self.version += 1
        for (owner, _, _), group in self._groups.items():
            for _ in range(len(group) if owner is None else 0):
                group += map(StoredBlock, self.placed(group.pop(0).kept()))

    def placed(self, block: Block) -> list[Block]:
        """The block's rows, on disk if that is where this program's go."""
        if not self.scratch or block.is_paged or block.entries < _LEAST_PAGED:
            return [block]
        from .paged_block import PagedBlock

        parts = chunks(len(block), max(1, _MOST_PAGED // block.width))
        pieces = (block.take(np.arange(part.start, part.stop)) for part in parts) if parts[1:] else [block]
        return [PagedBlock.of(each, self.scratch) for each in pieces]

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

    def renumber_atoms(self, first: int, ids: Array) -> None:
        """The atoms from `first` on get these ids."""
        for group in self._groups.values():
            for place, block in enumerate(stored.block for stored in group):
                if (is_new := (atoms := block.atoms) >= first).any():
                    atoms[is_new] = ids[atoms[is_new] - first]
                    if block.is_paged:  # its atoms were unpacked into a copy
                        (group[place],) = map(StoredBlock, self.placed(block.renumbered(atoms)))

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
            (self.changes.added if sign > 0 else self.changes.removed).append(block)


def _joined(group: list[StoredBlock]) -> list[StoredBlock]:
    def is_small(stored: StoredBlock) -> bool:
        return len(stored.block) < _SMALL_BLOCK and not stored.block.is_paged

    if len(small := [stored.kept() for stored in group if is_small(stored)]) > 1:
        group[:] = [*itertools.filterfalse(is_small, group), StoredBlock(concatenate(small))]
    return group

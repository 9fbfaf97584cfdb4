"""Some atoms with all their rows, as a problem of their own in which every other atom keeps its value."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..data.inverted import Wanted
from ..program.blocks import Block, blocks_from_columns, concatenate
from ..program.ground_program import GroundProgram
from ..support.arrays import Array
from .folding import numbering

# Hard rows that lead on for more steps than this are likely to reach most of the program.
_HARD_STEPS = 8


class TooWide(Exception):
    """Solving the whole program is quicker."""


class Neighbourhood:
    def __init__(self, program: GroundProgram, is_inside: Array, most_entries: float) -> None:
        """It adds to the mask whatever hard rows tie to its atoms, since those could not move without the others."""
        stored, inside = program.stored(), Wanted(is_inside)
        for _ in range(_HARD_STEPS):
            hard = [each.on(inside) for each in stored if each.block.kind.is_hard and each.block.width > 1]
            tied = [each.stored.block.atoms.take(each.rows, axis=1) for each in hard]
            if all(is_inside[atoms].all() for atoms in tied):
                break
            for atoms in tied:
                is_inside[atoms] = True
            inside = Wanted(is_inside)
        else:
            raise TooWide
        self._selections = list(filter(len, (each.on(inside) for each in stored)))
        self.entries = sum(len(each) * each.stored.block.width for each in self._selections)
        if self.entries > most_entries:
            raise TooWide
        self.atoms = inside.ids.astype(np.int32)
        self.rows = [each.copy(with_tags=False) for each in self._selections]
        is_near = np.zeros(len(is_inside), bool)
        for block in self.rows:
            is_near[block.atoms] = True
        is_near[self.atoms] = False
        self.neighbours = np.flatnonzero(is_near).astype(np.int32)
        self._own_rows: list[Block] = []

    def own_rows(self, x: Array) -> list[Block]:
        """The rows that are not folded, on the atoms' places here, and with the neighbours' values in their offsets."""
        numbers = numbering(self.atoms, len(x))
        parts: list[Block] = []
        first = 0
        for block in (each for each in self.rows if each.width > 1):
            tags, first = np.arange(first, first + len(block)), first + len(block)
            parts += pinned(replace(block, tags=tags), numbers, x)
        self._own_rows = merged(parts)
        return self._own_rows

    def return_duals(self) -> None:
        """Copy the duals of `own_rows` to `rows`, and to the program."""
        duals, first = np.empty(sum(map(len, self._own_rows))), 0
        for block in self._own_rows:
            duals[block.tags] = block.duals
        for selection, block in zip(self._selections, self.rows):
            if block.width > 1:
                block.duals[:], first = duals[first : first + len(block)], first + len(block)
                selection.set_duals(block.duals)


def pinned(block: Block, numbers: Array, x: Array) -> Iterator[Block]:
    """The rows on new numbers for their atoms. One whose number is negative has its value put in the offset."""
    atoms = numbers.take(block.atoms)
    offsets = block.offsets + (block.slopes * np.where(atoms < 0, x.take(block.atoms), 0.0)).sum(axis=0)
    return blocks_from_columns(replace(block, atoms=atoms, offsets=offsets))


def merged(blocks: Iterable[Block]) -> list[Block]:
    """One block for each kind and width."""
    groups = defaultdict(list)
    for block in blocks:
        groups[block.kind, block.width].append(block)
    return list(map(concatenate, groups.values()))

"""Some atoms with all their rows, as a problem of their own in which every other atom keeps its value."""

from dataclasses import replace

import numpy as np

from ..program.blocks import Block, blocks_from_columns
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
        stored = program.stored()
        for _ in range(_HARD_STEPS):
            before = np.count_nonzero(is_inside)
            for each in stored:
                if each.block.kind.is_hard and each.block.width > 1:
                    is_inside[each.block.atoms[:, each.on(is_inside).rows]] = True
            if np.count_nonzero(is_inside) == before:
                break
        else:
            raise TooWide
        self._selections = list(filter(len, (each.on(is_inside) for each in stored)))
        self.entries = sum(len(each) * each.stored.block.width for each in self._selections)
        if self.entries > most_entries:
            raise TooWide
        self.atoms = np.flatnonzero(is_inside).astype(np.int32)
        self.rows = [each.copy() for each in self._selections]
        is_near = np.zeros(len(is_inside), bool)
        for block in self.rows:
            is_near[block.atoms] = True
        self.neighbours = np.flatnonzero(is_near & ~is_inside).astype(np.int32)
        self._parts: list[tuple[Block, Block]] = []

    def own_rows(self, x: Array) -> list[Block]:
        """The rows that are not folded, on the atoms' places here, and with the neighbours' values in their offsets."""
        numbers, outside = numbering(self.atoms, len(x)), x.copy()
        outside[self.atoms] = 0.0
        for block in (each for each in self.rows if each.width > 1):
            pinned = replace(
                block, atoms=numbers[block.atoms], offsets=block.distances(outside), tags=np.arange(len(block))
            )
            self._parts += [(block, part.compact()) for part in blocks_from_columns(pinned)]
        return [part for _, part in self._parts]

    def return_duals(self) -> None:
        """Copy the duals of `own_rows` to `rows`, and to the program."""
        for block, part in self._parts:
            block.duals[part.tags] = part.duals
        for selection, block in zip(self._selections, self.rows):
            selection.set_duals(block.duals)

"""The problem of the nearest optimum, made as small as can be. Atoms that can only move together become one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..program.blocks import Block, Kind, blocks_from_columns
from ..program.hard_rows import distance_range
from ..support.arrays import Array
from .problem.atom_kernels import LINEAR
from .problem.atoms import AtomCosts, Atoms
from .problem.components import components_of
from .problem.folding import Folded
from .problem.problem import Problem
from .problem.restriction import Place, merged
from .problem.rules import RuleArrays
from .tolerances import ROUNDING

_NO_RULES = RuleArrays(np.zeros(1), np.zeros(1, np.int64))


class Face:
    def __init__(self, part: Problem, x: Array, place: Place) -> None:
        """The part has hard rows that hold at x, and each atom costs its squared distance from its listed value."""
        self._groups = groups = components_of(map(_moving_together, part.blocks), np.ones(part.size, bool))
        sizes = np.bincount(groups)
        # A group has the value of one of its atoms, and each other keeps its distance from that.
        self.start = np.empty(len(sizes))
        self.start[groups] = x
        self._shifts = shifts = x - self.start[groups]
        centres = np.bincount(groups, -part.atoms.costs.table[:, LINEAR] / 2 - shifts) / sizes
        lowest, highest = np.zeros(len(sizes)), np.ones(len(sizes))
        np.maximum.at(lowest, groups, part.atoms.lowest - shifts)
        np.minimum.at(highest, groups, part.atoms.highest - shifts)
        box = np.minimum(lowest, self.start), np.maximum(highest, self.start)
        rows: list[Block] = []
        for block in (own for each in part.blocks for own in self._on_groups(each, x)):
            can_break = (distance_range(block, box)[1] > ROUNDING) | (block.kind is Kind.EQUAL)
            rows += place(_distinct(block.where(can_break))) if can_break.any() else ()
        folded = Folded(merged(rows), len(sizes), box)
        atoms = Atoms(AtomCosts.squared_distances(centres, sizes), folded.box[0], folded.box[1], np.zeros(len(sizes)))
        self.problem = Problem(atoms, folded.rest, _NO_RULES, part.threads)

    def spread(self, values: Array) -> Array:
        """From the groups' values to the atoms'."""
        return values[self._groups] + self._shifts

    def _on_groups(self, block: Block, x: Array) -> Iterator[Block]:
        """The offsets are worked out anew, so that rows which say the same do not differ by their rounding."""
        slack = block.distances(x)
        slack[(slack > -ROUNDING) | (block.kind is Kind.EQUAL)] = 0
        for each in blocks_from_columns(replace(block, atoms=self._groups[block.atoms], offsets=slack, tags=None)):
            if each.width:
                yield replace(each, offsets=each.offsets - (each.slopes * self.start[each.atoms]).sum(axis=0))


def _moving_together(block: Block) -> Array:
    """The pairs of atoms whose difference is fixed."""
    if block.width != 2 or block.kind is not Kind.EQUAL:
        return block.atoms[:, :0]
    return block.atoms[:, block.each(block.slopes[0] == -block.slopes[1])]


def _distinct(block: Block) -> Block:
    """Groups leave many rows the same. Sorting by a mix of their numbers brings those together."""
    numbers = np.vstack([block.atoms, block.each(block.slopes), block.each(block.offsets)])
    order = np.argsort((np.sqrt(np.arange(2, 2 + len(numbers)) * np.pi)[:, None] * numbers).sum(axis=0))
    is_new = np.r_[True, np.diff(numbers[:, order]).any(axis=0)]
    return block.take(np.sort(order[is_new])).compact()

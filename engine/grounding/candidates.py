"""The ground rules of a lazy family that are not held yet, listed once so that later rounds need no joins."""

import numpy as np

from ..data.inverted import Wanted
from ..datalog.bodies import VIOLATED
from ..datalog.views import Delta, Levels
from ..native import F64, I32, I64, U8, kernel
from ..program.blocks import Block
from ..program.ground_program import GroundProgram
from ..program.kernels import EQUAL, layout_of
from ..program.stored_block import Selection, StoredBlock
from ..support.arrays import Array

# If a larger share of the atoms has moved, testing every row is quicker than finding theirs.
_FEW_MOVED = 0.05


@kernel
def mark_violated(atoms: I32, slopes: F64, offsets: F64, layout: I64, low: F64, high: F64, marks: U8) -> None:
    """Marks the rows that some values from low to high violate."""
    count, width, stride = layout[1], layout[2], layout[5]
    for row in range(count):
        most = least = offsets[row * layout[6]]
        for place in range(width):
            slope, atom = slopes[place * count + row if stride else place], atoms[place * count + row]
            most += slope * (high[atom] if slope > 0 else low[atom])
            if layout[0] == EQUAL:
                least += slope * (low[atom] if slope > 0 else high[atom])
        marks[row] = most > VIOLATED or (layout[0] == EQUAL and least < -VIOLATED)


def take_violated(candidates: GroundProgram, levels: Levels | None, delta: Delta | None) -> list[Block]:
    """Remove and return the rows that the levels violate, through the delta if there is one. Without levels, all."""
    moved = Wanted(delta.moved(True, True)) if delta else None

    def violated(stored: StoredBlock) -> Selection:
        if levels is None:
            return stored.select(np.arange(len(stored.block)))
        if moved is None or len(moved.ids) > _FEW_MOVED * len(moved.mask):
            return stored.select(_violated(stored.block, levels))
        near = stored.on(moved)
        return stored.select(near.rows[_violated(near.copy(with_tags=False), levels)])

    return candidates.remove([violated(stored) for stored in candidates.stored()])


def _violated(block: Block, levels: Levels) -> Array:
    marks, layout = np.empty(len(block), bool), layout_of(block, 0, len(block), block.rules)
    mark_violated(block.atoms, block.slopes, block.offsets, layout, levels.low, levels.high, marks.view(np.uint8))
    return np.flatnonzero(marks)

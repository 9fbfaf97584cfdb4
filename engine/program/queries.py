"""What inference, learning and the report ask of the whole ground program, wherever its rows are held.

Each question is a pass. Its private half runs on one share, which holds a `GroundProgram`.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ..data.groups import count_ids
from ..data.kernels import mark_ids
from ..support.arrays import Array
from . import kernels
from .blocks import HARD_TOLERANCE, Block, Kind
from .ground_program import GroundProgram
from .ground_rule import GroundRule
from .hard_rows import Clamp
from .shares import ByAtom, Pass, Rows


def penalties(rows: Rows, x: Array) -> Array:
    """Each rule's summed distance at x, squared where the rule is, and without its weight."""
    return np.sum(rows.run(Pass(_penalties), x), axis=0)


def _penalties(program: GroundProgram, x: Array) -> Array:
    stored = program.stored()  # cutting out the removed rows would take far longer than this pass
    totals = _total_by_rule([each.block for each in stored], x, len(program.counts))
    totals -= _total_by_rule([each.dropped() for each in stored if each.removed], x, len(program.counts))
    return totals.clip(min=0) * (program.counts > 0)


def _total_by_rule(blocks: list[Block], x: Array, rule_count: int) -> Array:
    totals = np.zeros(rule_count)
    for block in blocks:
        layout = kernels.layout_of(block, 0, len(block), block.rules, len(x))
        kernels.total_by_rule(block.atoms, block.slopes, block.offsets, block.rules, layout, x, totals)
    return totals


def touched(rows: Rows) -> Array:
    """Which atoms are in some row."""
    return rows.by_atom(Pass(_touched, output=ByAtom(False, np.logical_or)))[0]


def _touched(program: GroundProgram, out: Array) -> None:
    removed = np.zeros(len(out), np.int32)  # cutting out the removed rows would take far longer than counting
    held = np.zeros(len(out), np.int32)
    for stored in program.stored():
        if stored.removed:
            for block, counts in ((stored.block, held), (stored.dropped(), removed)):
                count_ids(block.atoms, block.entries, counts)
        else:
            mark_ids(stored.block.atoms, stored.block.entries, out.view(np.uint8), len(out))
    out |= held > removed


def rows_on(rows: Rows, atoms: Array) -> list[Block]:
    """The rows that have one of the atoms of a mask, with their duals."""
    return list(itertools.chain(*rows.run(Pass(_rows_on), atoms)))


def _rows_on(program: GroundProgram, atoms: Array) -> list[Block]:
    return [block.on(atoms) for block in program.blocks]


def hard_rows(rows: Rows, clamp: Clamp | None) -> list[Block]:
    """The hard rows, without those that the clamp sets aside."""
    return list(itertools.chain(*rows.run(Pass(_hard_rows, (clamp, rows.size)))))


def _hard_rows(program: GroundProgram, clamp: Clamp | None, size: int) -> list[Block]:
    return (
        list(clamp.kept(program.blocks, size)) if clamp else [block for block in program.blocks if block.kind.is_hard]
    )


def broken(rows: Rows, clamp: Clamp) -> list[GroundRule]:
    """For each hard rule, one ground rule that cannot hold under the clamp, if it has any."""
    found = itertools.chain(*rows.run(Pass(_broken, (clamp, rows.size))))
    return list({each.rule: each for each in found}.values())


def _broken(program: GroundProgram, clamp: Clamp, size: int) -> list[GroundRule]:
    return broken_among(program.blocks, clamp, size)


def broken_among(blocks: Sequence[Block], clamp: Clamp, size: int) -> list[GroundRule]:
    found = []
    for block, excess in clamp.excesses(blocks, size):
        places = np.flatnonzero(excess > HARD_TOLERANCE)
        _, first = np.unique(block.each(block.rules)[places], return_index=True)
        found += [GroundRule.of(block, row, excess[row]) for row in places[first].tolist()]
    return found


def costliest(rows: Rows, x: Array, weights: Array, most: int) -> list[GroundRule]:
    """Some soft ground rules, among which are the `most` that cost most. Their strengths are their distances."""
    return list(itertools.chain(*rows.run(Pass(_costliest, (weights, most)), x)))


def _costliest(program: GroundProgram, x: Array, weights: Array, most: int) -> list[GroundRule]:
    found = []
    for block in (each for each in program.blocks if not each.kind.is_hard):
        distances = block.distances(x).clip(min=0)
        costs = weights[block.rules] * distances ** (1 + block.kind)
        for row in np.argpartition(-costs, min(most, len(block) - 1))[:most].tolist():
            found.append(GroundRule.of(block, row, distances[row]))
    return found


def reset_duals(rows: Rows, x: Array | None = None) -> None:
    """Set the duals to 0, or to what the soft ones would be if x were the optimum."""
    rows.run(Pass(_reset_duals), x)


def _reset_duals(program: GroundProgram, x: Array | None = None) -> None:
    for block in program.blocks:
        if block.has_duals:
            block.duals[:] = 0
        if x is not None and not block.kind.is_hard:
            distances = block.distances(x).clip(min=0)
            block.duals[:] = 2 * distances if block.kind is Kind.SQUARED else distances > HARD_TOLERANCE

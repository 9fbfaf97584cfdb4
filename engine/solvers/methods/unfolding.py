"""Atoms' own costs and bounds as rows again, so that Newton's method meets only rows and plain quadratics."""

import math
from dataclasses import dataclass

import numpy as np

from ...program.blocks import Block, Kind
from ...support.arrays import Array
from ..problem.atoms import Atoms
from ..tolerances import SUM_ROUNDING


@dataclass(frozen=True, eq=False)
class ForceRows:
    """Rows whose forces lie between `least` and `most`. Inside those, a row's distance is `give` times its force.

    Each array may hold one value for all rows.
    """

    block: Block
    least: Array
    most: Array
    give: Array
    start: Array


def unfolded(atoms: Atoms, chosen: Array) -> tuple[Array, Array, list[ForceRows]]:
    """For the chosen atoms, q and l of a cost q*x*x/2 + l*x, and rows for the rest of their costs and for their bounds.

    A kink is a hinge, and a piece's curvature beyond q is a row that gives until the piece ends. All face away from
    where the rest of the cost is least, so that no heavy one is ever taken from another.
    """
    costs = atoms.costs.of(chosen)
    ends, bends, linears, _ = costs.table.T
    owners, begins = np.repeat(np.arange(len(chosen)), costs.stops - costs.starts), np.roll(ends, 1)
    begins[costs.starts] = 0
    least_bends = np.minimum.reduceat(bends, costs.starts)
    bends = bends - least_bends[owners]
    first, last = linears + bends * begins, linears + bends * ends  # the slopes at each piece's ends
    sizes, inner = np.abs(costs.table[:, 1:]).sum(axis=1), np.flatnonzero(owners[1:] == owners[:-1])
    # Where two pieces meet without a kink, the lighter one knows the slope best.
    inner = inner[first[inner + 1] - last[inner] <= SUM_ROUNDING * (sizes[inner] + sizes[inner + 1])]
    last[inner] = first[inner + 1] = np.where(sizes[inner] < sizes[inner + 1], last[inner], first[inner + 1])
    turns = np.divide(-linears, bends, out=begins.copy(), where=bends > 0).clip(begins, ends)
    before, after = np.roll(last, 1), np.roll(first, -1)
    before[costs.starts], after[costs.stops - 1] = first[costs.starts], last[costs.stops - 1]
    ids, zero = chosen[owners], np.zeros(1)
    gives = np.divide(1, bends, out=np.zeros(len(bends)), where=bends > 0)
    rows = [
        _rows(ids, 1.0, begins, first.clip(min=0) - before.clip(min=0), zero),
        _rows(ids, -1.0, ends, after.clip(max=0) - last.clip(max=0), zero),
        _rows(ids, 1.0, turns, last.clip(min=0) - first.clip(min=0), gives),
        _rows(ids, -1.0, turns, last.clip(max=0) - first.clip(max=0), gives),
        _rows(chosen, 1.0, atoms.highest[chosen], np.full(len(chosen), math.inf), zero),
        _rows(chosen, -1.0, atoms.lowest[chosen], np.full(len(chosen), math.inf), zero),
    ]
    slopes = first[costs.starts].clip(min=0) + last[costs.stops - 1].clip(max=0)
    return least_bends, slopes, [each for each in rows if len(each.block)]


def _rows(atoms: Array, slope: float, kinks: Array, most: Array, give: Array) -> ForceRows:
    own, zero = np.flatnonzero(most > 0), np.zeros(1)
    block = Block(Kind.HINGE, atoms[own][None].astype(np.int32), np.full((1, 1), slope), -slope * kinks[own], zero)
    return ForceRows(block, zero, most[own], give[own] if len(give) == len(atoms) else give, zero)

"""A ground program under given weights, as the certificate and the methods see it.

Row i has the distance d_i(x) = (A x + b)_i, where A is the rows' `slopes` and b their `offsets`.

    minimise  sum_j f_j(x_j) + sum_i weight_i * cost_i(d_i(x))   over   lowest <= x <= highest

f_j is the cost of the rows in which atom j is alone (see `folding`). Each other row's cost is a maximum over its dual:

    cost_i(d) = max over y_i of  y_i * d - curvature_i * y_i² / 4

    kind      cost(d)          range of y_i   curvature
    HINGE     max(0, d)        [0, 1]         0, or twice the width of the smoothing
    SQUARED   max(0, d)²       [0, inf)       1
    AT_MOST   d <= 0, or inf   [0, inf)       0
    EQUAL     d == 0, or inf   any            0

A hard row has the weight 1. A row's force is its weight times its dual. The forces reach the atoms only through
`aty` = A'(weight * y), written A'y for short.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.inverted import records_with
from ...data.kernels import mark_ids
from ...program.blocks import Block, Kind
from ...program.shares import SUM, ByAtom, Pass, Rows
from ...support.arrays import Array, chunks, untouched_zeros
from ...support.lazy import cached
from . import atom_kernels
from .atoms import Atoms
from .folding import Folded
from .peers import ALONE, Peers
from .rules import RuleArrays
from .weighted_rows import WeightedBlock, WeightedRows, imply_duals, weighted_rows
from .work import ENTRIES_PER_ATOM, NANOSECONDS_PER_ENTRY

ANY = ByAtom(False, np.logical_or)
_NO_ROWS = Folded([], 0)


@dataclass(frozen=True)
class Scales:
    """What errors are measured against. A part of a problem keeps those of the whole."""

    lightest: float  # the least that a move by 1 can cost in one soft row
    curvature: float  # the least that the own cost of a joined atom has. If it is 0, optima may tie
    size: int  # the number of joined atoms
    floor: float  # gaps are relative to at least this


class Problem:
    """An atom is joined if it is in one of the rows here. Any other is solved on its own."""

    def __init__(
        self, atoms: Atoms, blocks: Sequence[Block], rules: RuleArrays, threads: int = 1, peers: Peers = ALONE
    ) -> None:
        self.atoms, self.blocks, self.rules, self.threads, self.peers = atoms, list(blocks), rules, threads, peers
        self.size = len(atoms)
        self.folded = _NO_ROWS  # those that the atoms' costs and bounds come from, if they are at hand
        self.listed: Array | None = None  # the values that ties are drawn to, unless all are 0
        self.keeps_duals = True  # if not, a solve may leave the soft rows' duals as they were
        self.is_growing = False  # if so, more rows are grounded from the values
        self.are_duals_implied = False  # if so, the soft rows are squared, and their duals are twice their distances
        self.on_values: Callable[[Array], None] = lambda x: None  # is given the values now and then during a solve
        self.warn: Callable[[str], None] = lambda text: None

    @cached
    def weighted(self) -> list[WeightedBlock]:
        return [WeightedBlock(block, self.rules) for block in self.blocks]

    @cached
    def rows(self) -> Rows:
        return self.peers.shared(weighted_rows(self.weighted, self.size, self.threads))

    @cached
    def aty_parts(self) -> Array:
        """They add up to A'y. Passes add to them, and whoever reads them clears them."""
        return self.rows.outputs()

    @cached
    def _aty_outputs(self) -> list[Array]:
        """Frequent passes always get the same arrays, so that the shares can keep their kernels bound to them."""
        return [*self.aty_parts]

    def add_forces(self, function: Callable[..., Any], x: Array | None, *arguments: Any) -> list[float]:
        """Run a pass that adds to `aty_parts`, and add up the sums that it returns."""
        results = self.rows.run(Pass(function, arguments, SUM), x, self._aty_outputs)
        return list(map(sum, zip(*filter(None, results))))

    def with_rows(self, blocks: Sequence[Block]) -> "Problem":
        """The same atoms under other rows, which must be no more. The two share their `aty_parts`."""
        other = Problem(self.atoms, blocks, self.rules, self.threads, self.peers)
        vars(other)["aty_parts"] = self.aty_parts[: other.rows.writers]
        return other

    def total(self, values: Any) -> Any:
        """Sums over the atoms here, with those over the atoms of other processes."""
        return self.peers.sum(values)

    @cached
    def is_joined(self) -> Array:
        return self.rows.by_atom(Pass(_mark_atoms, (), ANY))[0]

    @cached
    def joined(self) -> Array:
        return np.flatnonzero(self.is_joined[: self.peers.owned(self.size)]).astype(np.int32)

    @cached
    def entries(self) -> int:
        return int(self.total(sum(block.entries for block in self.blocks)))

    @cached
    def has_linear_rows(self) -> bool:
        """Among the soft ones."""
        return self.peers.any(any(block.kind is Kind.HINGE for block in self.blocks))

    @cached
    def pass_work(self) -> float:
        """The time of one step on all rows and atoms, counted in entries. A timed one would not repeat exactly."""
        atoms = int(self.total(len(self.joined)))
        return self.entries + ENTRIES_PER_ATOM * atoms + self.rows.latency / NANOSECONDS_PER_ENTRY

    @cached
    def scales(self) -> Scales:
        joined, rules = self.joined, self.rules
        curvature = min((self.atoms.curvatures(joined[own]).min() for own in chunks(len(joined))), default=math.inf)
        lightest = rules.least_weight * self.folded.least_slope
        lightest = min(lightest, rules.smoothing.ridge if rules.smoothing else math.inf)
        lightest, curvature = self.peers.merged(np.array([lightest, curvature]), np.minimum).tolist()
        return Scales(lightest, curvature, int(self.total(len(joined))), rules.floor)

    def measure_by(self, scales: Scales) -> None:
        vars(self)["scales"] = scales

    def start_from(self, x: Array, wanted: Array | None) -> Array:
        """A copy of x within the bounds. An atom that is not joined takes its cheapest value nearest to the wanted."""
        x, lightest = x.clip(self.atoms.lowest, self.atoms.highest), self.scales.lightest
        wanted, is_joined = untouched_zeros(self.size) if wanted is None else wanted, self.is_joined.view(np.uint8)
        atom_kernels.solve_lone_atoms(*self.atoms.arrays, is_joined, self.peers.owned(self.size), wanted, lightest, x)
        return x

    def store_duals(self, x: Array) -> None:
        if self.are_duals_implied:
            self.rows.run(Pass(imply_duals), x)
            self.are_duals_implied = False

    def seed_duals(self, x: Array) -> None:
        """A new squared row that is only just broken gets its slight force, so that it may pass without a solve."""
        if self.keeps_duals:
            self.rows.run(Pass(imply_duals, (self.scales.lightest,)), x)

    def rows_on(self, atoms: Array, only_hard: bool = False) -> list[Array]:
        """For each block, the rows that have one of the atoms of a mask."""
        find = self._finder(atoms)
        return [
            find(at) if each.kind.is_hard or not only_hard else np.empty(0, int) for at, each in enumerate(self.blocks)
        ]

    def _finder(self, atoms: Array) -> Callable[[int], Array]:
        return lambda at: records_with(self.blocks[at].atoms, atoms)

    def adopt(self, x: Array, atoms: Array, values: Array, rows: Sequence[Array], duals: Array) -> None:
        """Take the values of some atoms, and the duals of some rows of each block, from a solve of a part."""
        x[atoms] = values
        for block, own, new in zip(self.blocks, rows, np.split(duals, np.cumsum([*map(len, rows)]))):
            if len(own) and (block.kind.is_hard or not self.are_duals_implied):
                block.duals[own] = new


def _mark_atoms(held: WeightedRows, out: Array) -> None:
    for each, layout in held.ranges:
        for atoms in each.block.atoms[:, layout[3] : layout[4]]:
            mark_ids(atoms, len(atoms), out.view(np.uint8), len(out))

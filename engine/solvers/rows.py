"""What a solver asks of the rows of a problem. Each method runs a pass on all shares, and merges their answers."""

import functools
import itertools

import numpy as np

from ..program.blocks import Block
from ..program.ground_rule import GroundRule
from ..program.shares import SUM, ByAtom, Pass, Rows
from ..support.arrays import Array
from .certificate_kernels import BREACH, FIELDS
from .components import numbered_components
from .weighted_rows import WeightedRows


class ProblemRows:
    def __init__(self, rows: Rows) -> None:
        """The shares must hold `WeightedRows`."""
        self._rows, self.latency = rows, rows.latency

    # Frequent passes always get the same arrays, so that the shares can keep their kernels bound to them.

    @functools.cached_property
    def x(self) -> Array:
        """The point that `step` reads."""
        return np.zeros(self._rows.size)

    @functools.cached_property
    def aty_parts(self) -> Array:
        """They add up to A'y. Passes add to them, and the reader clears them."""
        return self._rows.outputs()

    @functools.cached_property
    def _aty_outputs(self) -> list[Array]:
        return [*self.aty_parts]

    @functools.cached_property
    def _point(self) -> Array:
        return np.zeros(self._rows.size)

    @functools.cached_property
    def _loads(self) -> tuple[Array, list[Array]]:
        return (parts := self._rows.outputs()), [*parts]

    def column_loads(self, scales: Array) -> tuple[Array, Array]:
        """For each atom, the sum of its soft rows' scales, which are given by rule, and the number of its hard rows."""
        soft, _ = self._rows.by_atom(Pass(WeightedRows.soft_loads, (scales,), SUM))
        return soft, self._rows.by_atom(Pass(WeightedRows.hard_loads, (), SUM))[0]

    def start_steps(self, scales: Array, by_atom: Array) -> Array:
        """Give a soft row the step of its rule, and a hard one its atoms' mean. Returns each atom's sum of them."""
        self._rows.run(Pass(WeightedRows.set_steps, (scales,)), by_atom)
        return self._rows.by_atom(Pass(WeightedRows.step_loads, (), SUM))[0]

    def clear_duals(self) -> None:
        self._rows.run(Pass(WeightedRows.clear_duals))

    def step(self, omega: float, blend: float) -> list[float]:
        """One dual step. Returns the dual value, and the squared moves from the last duals and from the anchors."""
        sums = self._rows.run(Pass(WeightedRows.step, (omega, blend), SUM), self.x, self._aty_outputs)
        return list(map(sum, zip(*sums)))

    def restart(self, moves: Array, omega: float) -> Array:
        """Fit the rows' steps to how far the atoms have moved since the last restart.

        Returns each atom's sum of the new steps, in parts that the reader adds up and clears.
        """
        self._point[:] = moves
        self._rows.run(Pass(WeightedRows.restart, (omega,), SUM), self._point, self._loads[1])
        return self._loads[0]

    def projections(self, x: Array, heavy: float) -> tuple[Array, float]:
        """For each atom, the sum and the number of its moves when x is projected onto each row that it breaks.

        The rows are the hard ones, and the soft ones of the weight `heavy` or more that nearly hold.
        Also returns the worst breach.
        """
        output = ByAtom(fields=(2,))
        parts = list(self._rows.outputs(output))
        worst = max(self._rows.run(Pass(WeightedRows.projections, (heavy,), output), x, parts))
        return functools.reduce(np.add, parts) if worst else parts[0], worst

    def measure(self, x: Array) -> tuple[float, float, float]:
        """The cost of x, what it gains by breaking hard rows, and the worst breach."""
        self._point[:] = x
        costs, gains, breaches = zip(*self._rows.run(Pass(WeightedRows.measure), self._point))
        return sum(costs), sum(gains), max(breaches)

    def push(self, x: Array) -> tuple[float, float]:
        """Add the soft rows' gradient to `aty_parts`. Returns their cost, and the value of the duals that x implies."""
        costs, values, _ = zip(*self._rows.run(Pass(WeightedRows.push, (), SUM), x, self._aty_outputs))
        return sum(costs), sum(values)

    def curvature_bounds(self) -> Array:
        """Put into `aty_parts` a curvature for each atom, such that those together bound the soft rows'."""
        self.aty_parts[:] = 0
        self._rows.run(Pass(WeightedRows.curvature_bounds, (), SUM), None, self._aty_outputs)
        return self.aty_parts

    def imply_duals(self, x: Array) -> None:
        self._rows.run(Pass(WeightedRows.imply_duals), x)

    def spread(self, only_hard: bool = False) -> float:
        """Add A'y for the duals as they are to `aty_parts`, and return their dual value."""
        sums = self._rows.run(Pass(WeightedRows.spread, (only_hard,), SUM), None, self._aty_outputs)
        return sum(each[0] for each in sums)

    def hard_ray(self) -> tuple[Array, float, float]:
        """A'y, b'y and the size of y, over the hard rows alone."""
        aty, sums = self._rows.by_atom(Pass(WeightedRows.spread, (True,), SUM))
        values, sizes, _ = zip(*sums)
        return aty, sum(values), sum(sizes)

    def measure_hard(self, x: Array) -> tuple[float, float]:
        """What x gains by breaking hard rows, and the worst breach."""
        _, gains, breaches = zip(*self._rows.run(Pass(WeightedRows.measure_hard), x))
        return sum(gains), max(breaches)

    def gaps(self, x: Array) -> Array:
        """The rows' parts of the duality gap for each atom, in the fields of `certificate_kernels`."""
        return self._rows.by_atom(Pass(WeightedRows.gaps, (), ByAtom(merge=_merge_gaps, fields=(FIELDS,))), x)[0]

    def hard_gaps(self, x: Array) -> Array:
        """The same for the hard rows, as if all atoms were one."""
        return functools.reduce(_merge_gaps, self._rows.run(Pass(WeightedRows.hard_gaps), x))

    def components(self, hard: bool) -> Array:
        """Each atom's component under all rows, or under the hard ones. They are numbered from 0."""
        found = [each for each in self._rows.run(Pass(WeightedRows.firsts, (hard,)), None) if each is not None]
        return numbered_components(found, self._rows.size)

    def curvatures(self) -> Array | None:
        """The least curvature that each atom has from the rows in which it is alone, if there are any."""
        if not any(self._rows.run(Pass(WeightedRows.has_single_squares))):
            return None
        return self._rows.by_atom(Pass(WeightedRows.curvatures, (), SUM))[0]

    def lightest(self) -> Array:
        """For each atom, the least that a move by 1 can cost in one of its soft rows; infinite if it has none."""
        return self._rows.by_atom(Pass(WeightedRows.lightest, (), ByAtom(np.inf, np.minimum)))[0]

    def largest_duals(self, most: int) -> list[GroundRule]:
        """The hard rows whose duals are largest. If the hard rows cannot all hold, these are to blame."""
        found = itertools.chain(*self._rows.run(Pass(WeightedRows.largest_duals, (most,))))
        return sorted(found, key=lambda each: -each.strength)[:most]

    def entries_on(self, atoms: Array) -> int:
        """How often the atoms of a mask stand in a row."""
        return sum(self._rows.run(Pass(WeightedRows.entries_on), atoms))

    def rows_on(self, atoms: Array) -> list[list[Block]]:
        """For each share, a copy of the rows that have one of the atoms of a mask, with their duals."""
        found = self._rows.run_each([Pass(WeightedRows.rows_on)] * len(self._rows.shares), atoms)
        return [list(itertools.chain(*own)) for own in found]

    def set_duals(self, atoms: Array, copies: list[list[Block]]) -> None:
        """Take the duals back from what `rows_on` gave for this mask."""
        self._rows.run_each([Pass(WeightedRows.set_duals, ([each.duals for each in own],)) for own in copies], atoms)


def _merge_gaps(total: Array, other: Array) -> Array:
    """All fields add up, but for the breach, of which the larger is kept."""
    breach = np.maximum(total[..., BREACH], other[..., BREACH])
    total += other
    total[..., BREACH] = breach
    return total

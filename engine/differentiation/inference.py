"""Algorithm 1 for the smoothed objective, with some atoms held at values that may change from solve to solve."""

from functools import partial

import numpy as np

from ..inference.algorithm import Inference
from ..program import queries
from ..program.blocks import HARD_TOLERANCE, Block
from ..program.ground_rule import Conflict, ground_rule_text, infeasible
from ..program.hard_rows import Clamp
from ..support.arrays import Array, padded
from ..support.errors import InfeasibleError
from ..support.limits import OutOfTime, size_text
from .costs import Costs
from .errors import NoRoomForGradients, Stalled
from .optimum import LEAST_GAP, Optimum, optimum_of
from .rows import SplitRows

_ROUGH_GAP = 1e-2  # enough for a start
_BYTES_PER_ROW, _BYTES_PER_ATOM = 400, 800  # at the peak, while the rows are arranged


class SmoothedInference:
    def __init__(self, exact: Inference, fixed: Array, smoothing: float, excused: Clamp | None = None) -> None:
        """The exact inference grounds, gives the first start, and names hard rules that clash.

        The hard rows that the atoms of `excused` break are set aside.
        """
        self._exact, self._grounder, self._instance = exact, exact.grounder, exact.grounder.instance
        self._fixed, self._smoothing, self._excused = fixed, smoothing, excused
        self._is_linear = np.array(
            [each.weight is not None and not each.squared for each in self._instance.rules], bool
        )
        self._rows: tuple[tuple[int, int], SplitRows] | None = None

    def solve(self, weights: Array, values: Array, last: Optimum | None, gap: float) -> Optimum:
        """The optimum with the fixed atoms at these values. It starts from an earlier one, if that is given."""
        costs, gap = Costs(weights, self._is_linear, self._smoothing), max(gap, LEAST_GAP)
        is_same = last and np.array_equal(last.costs.weights, weights) and np.array_equal(last.x[self._fixed], values)
        if last and is_same and last.rows is self._split_rows():
            return last
        start = last.x if last else self.exactly(weights, values, _ROUGH_GAP)
        check = partial(self.exactly, weights, values, _ROUGH_GAP)  # it raises if the hard rules cannot hold
        while True:
            with self._exact.stopwatch.stage("solve"):
                rows, x = self._split_rows(), self._instance.database.listed_values()
                x[rows.free], x[self._fixed] = padded(start, len(x))[rows.free], values
                last = optimum_of(rows, costs, x, last, gap, self._grounder.limits, check)
            if last.violation > HARD_TOLERANCE:
                check()
            if not (last.gap <= gap and last.violation <= HARD_TOLERANCE):
                cause = f"the solve stalled at a gap of {last.gap:.2g}, with hard rules off by {last.violation:.2g}"
                raise Stalled(cause, fix="allow a wider gap, smooth more, or bring the weights closer together")
            self._exact.ground_at(last.x)
            if self._split_rows() is rows:
                return last
            start = last.x

    def exactly(self, weights: Array, values: Array, gap: float) -> Array:
        """The optimum without smoothing."""
        held = self._exact.held
        held.weights, held.clamp = weights, Clamp(self._fixed, values) if len(values) else None
        try:
            outcome = self._exact.run(gap)
        except Conflict as conflict:
            raise infeasible(conflict.ground_rules, self._instance) from None
        if outcome.status == "time_limit":
            raise OutOfTime
        if held.clamp:
            self._refuse_broken(held.clamp)
        return outcome.solution.x

    def _refuse_broken(self, clamp: Clamp) -> None:
        """The exact solver sets aside the hard rows that a clamp breaks."""
        for ground_rule in queries.broken_among(self._blocks(), clamp, self._instance.database.size):
            text, location = (
                ground_rule_text(ground_rule, self._instance),
                self._instance.rules[ground_rule.rule].location,
            )
            cause = f"the given values break the hard rule {text}: it is off by {ground_rule.strength:.4g} at best"
            raise InfeasibleError(cause, location, "correct those values, or give the rule a weight")

    def _split_rows(self) -> SplitRows:
        state = self._grounder.rows_added, self._instance.database.size
        if not self._rows or self._rows[0] != state:
            self._rows = None
            needed = _BYTES_PER_ROW * self._grounder.total + _BYTES_PER_ATOM * state[1]
            if needed > self._grounder.limits.memory_left:
                cause = f"gradients need all {self._grounder.total:,} ground rules in memory, in {size_text(needed)}"
                raise NoRoomForGradients(cause, fix="raise the memory limit, or try lazy grounding")
            self._rows = state, SplitRows(self._blocks(), self._fixed, state[1], len(self._is_linear))
        return self._rows[1]

    def _blocks(self) -> list[Block]:
        size = self._instance.database.size
        blocks = queries.rows_on(self._exact.held.rows(), np.ones(size, bool))
        hard = [each for each in blocks if each.kind.is_hard]
        if self._excused:
            hard = list(self._excused.kept(hard, size))
        if self._instance.drop_broken:
            hard = [each.where(~np.isin(each.atoms, self._fixed).all(axis=0)) for each in hard]
        return [each for each in (*hard, *(each for each in blocks if not each.kind.is_hard)) if len(each)]

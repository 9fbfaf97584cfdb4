"""Inference on the smoothed objective, with some atoms held at values that may change from solve to solve."""

import numpy as np

from ..inference.algorithm import Inference
from ..inference.outcome import Outcome
from ..program.ground_rule import Conflict, infeasible
from ..program.hard_rows import Clamp
from ..solvers.certificate.goal import Goal
from ..support.arrays import Array
from ..support.limits import OutOfTime
from .errors import Stalled
from .held import HeldSmoothed
from .optimum import Optimum

LEAST_GAP = 1e-10  # a smaller one is lost in rounding
_USUAL_CHANGE, _LEAST_VALUE_ERROR = 0.1, 1e-11
_ROUNDING = 1e-14


class SmoothedInference:
    def __init__(
        self, exact: Inference, fixed: Array, smoothing: float, excused: Clamp | None = None, sweeps: bool = True
    ) -> None:
        """It shares the exact inference's ground rules. The hard rows that `excused` breaks are set aside."""
        self._exact, self._fixed, self._grounder = exact, fixed, exact.grounder
        self._held = HeldSmoothed(exact.grounder, exact.held.store, fixed, smoothing, excused)
        self._smoothed = Inference(exact.grounder, exact.held.store, exact.settings, exact.stopwatch, self._held)
        self._smoothed.sweeps = sweeps

    def solve(self, weights: Array, values: Array, last: Optimum | None, gap: float) -> Optimum:
        """The optimum with the fixed atoms at these values. It starts from an earlier one, if that is given."""
        self._held.hold(weights, values)
        self._smoothed.x = last.x if last else np.empty(0)
        # After a slight change the goal is tighter. Otherwise the start would pass, and finite differences would be 0.
        change = min(_USUAL_CHANGE, _change(last, weights, values) or _USUAL_CHANGE) if last else _USUAL_CHANGE
        goal = Goal(max(gap, LEAST_GAP), max(change * gap, _LEAST_VALUE_ERROR))
        solution = (outcome := self._run(self._smoothed, goal)).solution
        if outcome.status != "optimal":
            cause = f"the solve stalled at a gap of {solution.gap:.2g}, with hard rules off by {solution.violation:.2g}"
            raise Stalled(cause, fix="allow a wider gap, smooth more, or bring the weights closer together")
        assert self._held.solved
        solution.x[self._fixed] = values
        return Optimum.of(self._held.solved, self._held.soft_rows(), solution.x, self._fixed)

    def exactly(self, weights: Array, values: Array, gap: float) -> Array:
        """The optimum without smoothing."""
        held = self._exact.held
        held.weights, held.clamp = weights, Clamp(self._fixed, values) if len(values) else None
        x = self._run(self._exact, Goal.of(gap)).solution.x
        self._held.hold(weights, values)
        if len(values):  # the exact inference sets aside the hard rows that they break
            self._held.refuse_broken()
        return x

    def _run(self, inference: Inference, goal: Goal) -> Outcome:
        try:
            outcome = inference.run(goal)
        except Conflict as conflict:
            raise infeasible(conflict.ground_rules, self._grounder.instance) from None
        if outcome.status == "time_limit":
            raise OutOfTime
        return outcome


def _change(last: Optimum, weights: Array, values: Array) -> float:
    """The greatest of a value, or of a weight beside its size. Rounding is no change."""
    sizes = np.maximum(weights, last.rules.weights)
    changes = (weights - last.rules.weights)[sizes > 0] / sizes[sizes > 0], values - last.x[last.fixed]
    return change if (change := float(np.abs(np.concatenate(changes)).max(initial=0))) > _ROUNDING else 0.0

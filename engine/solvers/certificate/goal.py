"""What a solve must reach, and what it has reached."""

import math
from collections import Counter
from dataclasses import dataclass, field

from ...program.blocks import HARD_TOLERANCE
from ...support.arrays import Array

VALUE_TOLERANCE = 0.005  # at the default gap
_DEFAULT_GAP = 1e-4
# A proof of a smaller error can be lost in rounding.
_LEAST_VALUE_TOLERANCE = 5e-4


@dataclass(frozen=True)
class Goal:
    gap: float
    value_error: float = math.inf  # it is infinite where any values of a low cost will do
    violation: float = HARD_TOLERANCE

    @classmethod
    def of(cls, gap: float) -> "Goal":
        """The goal for a gap. Near an optimum the cost grows with the square of the values' error, hence the root."""
        return cls(gap, max(VALUE_TOLERANCE * math.sqrt(gap / _DEFAULT_GAP), _LEAST_VALUE_TOLERANCE))

    @property
    def tests_values(self) -> bool:
        return self.value_error < math.inf


@dataclass(frozen=True)
class Solution:
    x: Array
    objective: float
    lower_bound: float
    violation: float
    floor: float  # see `Scales`
    value_error: float | None = None  # how far a value may be from the answer, if the goal asked
    is_proved: bool = False  # whether the duality gap proves that
    is_cut_short: bool = False  # some part was not solved, although the gap of the whole may not show it
    steps: Counter[str] = field(default_factory=Counter)  # by method

    @property
    def gap(self) -> float:
        return abs(self.objective - self.lower_bound) / max(self.objective, self.floor)

    def meets(self, goal: Goal) -> bool:
        are_values_near = (1.0 if self.value_error is None else self.value_error) <= goal.value_error
        return self.gap <= goal.gap and self.violation <= goal.violation and are_values_near and not self.is_cut_short

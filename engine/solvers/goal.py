"""What a solve must reach, and how close its values are."""

import math

from deltapsl.grammar.frozen import frozen

from ..program.blocks import HARD_TOLERANCE
from ..support.arrays import Array

_VALUE_TOLERANCE = 0.005  # at the default gap
_DEFAULT_GAP = 1e-4
# A proof of a smaller error can be lost in rounding.
_LEAST_VALUE_TOLERANCE = 5e-4


@frozen
class Goal:
    gap: float
    # It is infinite where the values need no test.
    value_error: float = math.inf
    violation: float = HARD_TOLERANCE

    @classmethod
    def of(cls, gap: float) -> "Goal":
        """The goal for a gap. Near an optimum the cost grows with the square of the values' error, hence the root."""
        return cls(gap, max(_VALUE_TOLERANCE * math.sqrt(gap / _DEFAULT_GAP), _LEAST_VALUE_TOLERANCE))

    @property
    def tests_values(self) -> bool:
        return self.value_error < math.inf

    def scaled(self, share: float) -> "Goal":
        return Goal(share * self.gap, share * self.value_error, share * self.violation)


@frozen
class Accuracy:
    error: float  # how far a value may be from an optimum
    # If it is false, the error is only tested.
    is_proved: bool
    is_unique: bool  # whether every atom is known to have one optimal value
    unfinished: Array | None = None  # a mask of the components that fall short of the goal

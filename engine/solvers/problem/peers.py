"""What the processes of one solve must agree on, where each holds some of the atoms.

All run the same code, and make these calls in the same order. A process that is alone agrees with itself.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ...program.shares import Rows
from ...support.arrays import Array
from ...support.limits import Limits

Merge = Callable[[Any, Any], Any]
T = TypeVar("T")
R = TypeVar("R")


class Peers:
    is_alone = True

    def merged(self, values: Any, merge: Merge) -> Any:
        """A number, an array or a list, merged with those of the others."""
        return values

    def sum(self, values: Any) -> Any:
        return self.merged(values, np.add)

    def max(self, value: float) -> float:
        return float(self.merged(value, max))

    def any(self, holds: object) -> bool:
        return bool(self.max(bool(holds)))

    def are_late(self, limits: Limits) -> bool:
        return limits.seconds < math.inf and self.any(limits.seconds_left <= 0)

    def owned(self, size: int) -> int:
        """How many of the atoms here are this process's own. They come first, and the ghosts of others follow."""
        return size

    def ids(self, atoms: Array) -> Array:
        """The numbers by which all processes know some atoms."""
        return atoms

    def fill_ghosts(self, values: Array) -> Array:
        """Give each ghost its owner's entry, in place."""
        return values

    def sum_ghosts(self, values: Array) -> Array:
        """Add each ghost's entry to its owner's, in place."""
        return values

    def first_number(self, count: int) -> int:
        """Where this process's things start, if each process numbers so many in turn."""
        return 0

    def shared(self, rows: Rows) -> Rows:
        """The rows here, together with those of the others."""
        return rows

    def on_one(self, function: Callable[[list[T]], list[R]], item: T) -> R:
        """One process takes the items of all, and gives each its answer."""
        return function([item])[0]


ALONE = Peers()

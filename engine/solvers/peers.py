"""What the processes of one solve must agree on, where each holds some of the atoms.

All run the same code, and make these calls in the same order. A process that is alone agrees with itself.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.limits import Limits

Merge = Callable[[Any, Any], Any]


class Peers:
    is_alone = True

    def merged(self, values: Any, merge: Merge) -> Any:
        """A number, or an array, merged with those of the others."""
        return values

    def sum(self, values: Any) -> Any:
        return self.merged(values, np.add)

    def max(self, values: Any) -> Any:
        return self.merged(values, np.maximum)

    def any(self, holds: object) -> bool:
        return bool(self.max(bool(holds)))

    def are_late(self, limits: Limits) -> bool:
        return limits.seconds < math.inf and self.any(limits.seconds_left <= 0)

    def owned(self, size: int) -> int:
        """How many of the atoms here are this process's own. They come first."""
        return size

    def component_count(self, components: Array) -> int:
        return 1 + int(components.max(initial=-1))

    def by_component(self, values: Array, hard: bool, merge: Merge) -> Array:
        """Each component's entry, merged with those that the others have for it."""
        return values


ALONE = Peers()

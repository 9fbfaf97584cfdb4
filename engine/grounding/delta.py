"""The delta tracker: which atoms have changed since they were last grounded from.

Each atom has a range. Every ground rule that some values within the ranges violate is held. So only the atoms that
leave their ranges need to be grounded from, and a ground rule that is nearly violated is there before it is needed.
"""

import numpy as np

from ..datalog.views import Delta, Levels
from ..support.arrays import Array, padded

_NARROW = 0.03
_FEW = 1_000  # atoms, which add little to what a round costs anyway


class DeltaTracker:
    def __init__(self, levels: Levels) -> None:
        """What these levels violate must be held, or be grounded next."""
        self.levels = Levels(levels.low.copy(), levels.high.copy())
        self._margins = np.empty(0)

    def advance(self, x: Array, theta: float, margin: float, many: float, will_sweep: bool = True) -> Delta:
        """The atoms that are more than theta outside their ranges. They get new ones, around their values.

        If there are any, the atoms that are less far outside go with them, provided that those are few.
        An atom's margin doubles each time, so that one which keeps moving comes back only a few times.
        It starts narrower if over the share `many` of the atoms has moved.
        """
        self.levels, self._margins = self.levels.padded(len(x)), padded(self._margins, len(x))
        low, high = self.levels.low, self.levels.high
        delta = Delta(x > high, x < low)
        outside = np.flatnonzero(delta.rose | delta.fell)
        near = outside[(x[outside] <= high[outside] + theta) & (x[outside] >= low[outside] - theta)]
        if len(near) < len(outside) and will_sweep:
            # An atom that has left 0 has no ground rules yet, and would start a second wave of them in the sweep.
            near = near[high[near] > 0]
            near = near if len(near) > _FEW else near[:0]
        delta.rose[near] = delta.fell[near] = False
        atoms = np.flatnonzero(delta.rose | delta.fell)
        values, rose = x[atoms], delta.rose[atoms]
        self._margins[atoms] = np.maximum(
            2 * self._margins[atoms], margin if len(atoms) <= many * len(x) else _NARROW * margin
        )
        # An atom at 0 gets no margin, since joins leave out the atoms that cannot be above 0.
        margins = self._margins[atoms] * (values > 0)
        low[atoms] = np.maximum(values - margins, low[atoms] * rose)
        high[atoms] = np.minimum(values + margins, np.where(rose, 1.0, high[atoms]))
        return delta

"""Which atoms the delta tracker takes, when some are less than theta outside their ranges."""

import numpy as np
import pytest

from deltapsl.datalog.views import Levels
from deltapsl.grounding.delta import DeltaTracker


@pytest.mark.parametrize(
    ("far", "near", "before", "taken"), [(1, 5, 0.1, 6), (1, 5_000, 0.1, 1), (1, 5_000, 0.0, 5_001), (0, 5, 0.0, 0)]
)
def test_near_atoms_join_a_round_only_if_they_are_few_or_have_left_0(far, near, before, taken):
    x = before + np.r_[np.full(far, 0.5), np.full(near, 0.004), 0.0]
    tracker = DeltaTracker(Levels.at(np.full(len(x), before)))
    assert np.count_nonzero(tracker.advance(x, 0.01, 0.01, 1.0).rose) == taken
    assert np.count_nonzero(tracker.advance(x, 0.0, 0.01, 1.0).rose) == far + near - taken  # the sweep takes the rest
    assert ((tracker.levels.low <= x) & (x <= tracker.levels.high)).all()

"""Which atoms the delta tracker takes, when some are less than theta outside their ranges."""

import numpy as np
import pytest

from deltapsl.datalog.views import Levels
from deltapsl.grounding.delta import DeltaTracker


@pytest.mark.parametrize(("far", "near", "taken"), [(1, 5, 6), (1, 5_000, 1), (0, 5, 0)])
def test_near_atoms_join_a_round_only_if_they_are_few(far, near, taken):
    x = np.r_[np.full(far, 0.5), np.full(near, 0.004), 0.0]
    tracker = DeltaTracker(Levels.at(0 * x))
    assert np.count_nonzero(tracker.advance(x, 0.01, 0.01, 1.0).rose) == taken
    assert np.count_nonzero(tracker.advance(x, 0.0, 0.01, 1.0).rose) == far + near - taken  # the sweep takes the rest
    assert ((tracker.levels.low <= x) & (x <= tracker.levels.high)).all()

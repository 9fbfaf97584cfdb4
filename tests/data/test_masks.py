import numpy as np
import pytest

from deltapsl.data.inverted import mask_of


@pytest.mark.parametrize("count", [10, 100_000])
def test_a_negative_id_counts_from_the_end_however_many_there_are(count):
    ids = np.resize(np.array([2, -1, 0, -3], np.int32), count)
    assert np.flatnonzero(mask_of(ids, 8)).tolist() == [0, 2, 5, 7]

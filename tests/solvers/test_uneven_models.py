"""The values of seeded models with uneven weights, crowds and chains, against Clarabel's. `--models` sets how many."""

import numpy as np
import pytest

import deltapsl
from tests.uneven_models import Uneven, best_single_move, distance_from_clarabel

TOLERANCE = 0.01


def test_each_value_is_that_of_the_one_optimum(model_seed):
    is_lazy = model_seed % 4 == 3  # a lazy run takes a round for each link of a chain, so those get short ones
    drawn = Uneven(model_seed, chains=(10, 20, 40)) if is_lazy else Uneven(model_seed)
    options = {"grounding": "lazy"} if is_lazy else {}
    result = deltapsl.Model.from_config(drawn.config).infer(**options)
    assert result.report["status"] == "optimal"
    assert result.report["value_error"] <= TOLERANCE
    assert distance_from_clarabel(drawn.values(result), *drawn.matrix(), TOLERANCE) <= TOLERANCE


@pytest.mark.parametrize("seed", [*range(12), 64, 299, 469, 1194, 2349])  # the last need the direct solver's safeguards
def test_under_linear_priors_no_atom_can_gain_on_its_own_scale(seed):
    drawn = Uneven(seed, crowds=(300, 3_000), squared_priors=False)
    result = deltapsl.Model.from_config(drawn.config).infer()
    x = drawn.values(result)
    assert result.report["status"] == "optimal"
    assert best_single_move(x, *drawn.matrix()) <= TOLERANCE < best_single_move(0.9 * x + 0.1, *drawn.matrix())


def test_the_comparison_notices_one_wrong_value():
    for seed in range(5):
        drawn = Uneven(seed, crowds=(300, 300))
        x = drawn.values(deltapsl.Model.from_config(drawn.config).infer())
        wrong = np.random.default_rng(seed).integers(len(x))
        x[wrong] += 0.02 if x[wrong] < 0.5 else -0.02
        assert distance_from_clarabel(x, *drawn.matrix(), TOLERANCE) > TOLERANCE

"""The values of seeded models with uneven weights, crowds and chains, against Clarabel's. `--models` sets how many."""

import numpy as np

import deltapsl
from tests.uneven_models import Uneven, distance_from_clarabel

TOLERANCE = 0.01


def test_each_value_is_that_of_the_one_optimum(model_seed):
    is_lazy = model_seed % 4 == 3  # a lazy run takes a round for each link of a chain, so those get short ones
    drawn = Uneven(model_seed, chains=(10, 20, 40)) if is_lazy else Uneven(model_seed)
    options = {"grounding": "lazy"} if is_lazy else {}
    result = deltapsl.Model.from_config(drawn.config).infer(backend="duckdb", **options)
    assert result.report["status"] == "optimal"
    assert result.report["value_error"] <= TOLERANCE
    assert distance_from_clarabel(drawn.values(result), *drawn.matrix(), TOLERANCE) <= TOLERANCE


def test_the_comparison_notices_one_wrong_value():
    for seed in range(5):
        drawn = Uneven(seed, crowds=(300, 300))
        x = drawn.values(deltapsl.Model.from_config(drawn.config).infer(backend="duckdb"))
        wrong = np.random.default_rng(seed).integers(len(x))
        x[wrong] += 0.02 if x[wrong] < 0.5 else -0.02
        assert distance_from_clarabel(x, *drawn.matrix(), TOLERANCE) > TOLERANCE

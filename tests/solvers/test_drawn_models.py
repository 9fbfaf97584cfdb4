"""The values of seeded models against Clarabel's. `--models` sets how many are drawn."""

import numpy as np
import pytest

import deltapsl
from tests.drawn_models import Tied, Uneven
from tests.exact import best_single_move, distance_from_clarabel, distance_from_nearest

TOLERANCE = 0.01
ORACLE_ERROR = 2e-4  # near a row that holds without a force, Clarabel gets only the root of its accuracy
LARGE = 10_500  # nodes
OPTIONS = [{}, {"grounding": "lazy"}, {}, {"threads": 1, "solver": "clarabel"}, {}]


def test_each_value_is_within_the_reported_error_of_the_one_answer(model_seed):
    """A third of the models have squared priors and very uneven weights. The others may tie, and some are large."""
    options = OPTIONS[model_seed % len(OPTIONS)]
    is_lazy = "grounding" in options  # a lazy run takes a round for each link of a chain, so those get short ones
    if model_seed % 3 == 2:
        drawn = Uneven(model_seed, chains=(10, 20, 40)) if is_lazy else Uneven(model_seed)
    else:
        drawn = Tied(model_seed, LARGE if model_seed % 30 == 7 else None, most_hanging=100 if is_lazy else 900)
    result = deltapsl.Model.from_config(drawn.config).infer(**options)
    x, allowed = drawn.values(result), result.report["value_error"] + ORACLE_ERROR
    assert result.report["status"] == "optimal" and result.report["value_error"] <= 0.005
    if isinstance(drawn, Uneven):
        assert distance_from_clarabel(x, *drawn.matrix(), allowed) <= allowed
    else:
        assert distance_from_nearest(x, drawn.matrix(), drawn.listed, allowed) <= allowed


def test_the_comparison_notices_an_optimum_that_is_not_the_nearest():
    noticed = 0
    for seed in range(5):
        drawn = Tied(seed, most_hanging=100)
        x = drawn.values(deltapsl.Model.from_config(drawn.config).infer())
        noticed += distance_from_nearest(x, drawn.matrix(), 1 - drawn.listed, TOLERANCE) > 0.1
    assert noticed >= 2


@pytest.mark.parametrize("seed", [*range(12), 19, 23, 64, 299, 469, 1194, 2349])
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

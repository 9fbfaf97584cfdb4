"""The smoothed optimum against Clarabel on the brute-force grounder's rows, and its gradients against differences."""

import contextlib
import re

import cvxpy
import numpy as np
import pytest

from deltapsl import InfeasibleError, Model
from deltapsl.differentiation.function import ModelFunction
from deltapsl.inference.settings import Settings
from tests.brute_force import World
from tests.random_models import random_model

NONE = np.empty(0, np.int32)
SMOOTHING = 0.01


def with_inputs(seed, squared, open_world=False):
    """A random model, and the observed predicates that can be inputs: those in no filter and no hard rule."""
    config = random_model(seed, open_world)
    if squared:
        config["rules"] = [re.sub(r"^([\d.]+: [^{^]*?)( \{|$)", r"\1 ^2\2", each) for each in config["rules"]]
    barred = " ".join(each.partition("{")[2] if each[0].isdigit() else each for each in config["rules"])
    inputs = [name for name in "CDEP" if f"{name}(" not in barred and observations(config, name)]
    return config, inputs


def observations(config, name):
    return next(each for key, each in config["predicates"].items() if key.startswith(f"{name}/"))["observations"]


@contextlib.contextmanager
def drawn(seed, squared, open_world=False, **options):
    """A function, with weights and inputs that are unlike the listed ones, and its optimum there."""
    config, inputs = with_inputs(seed, squared, open_world)
    rng, spec = np.random.default_rng(seed), Model.from_config(config).spec
    rows = [row for name in inputs for row in observations(config, name)]
    values = rng.uniform(0.02, 0.98, len(rows))
    for row, value in zip(rows, values):
        row[-1] = value
    try:
        function = ModelFunction(spec, inputs, [], "infer", SMOOTHING, Settings(**options))
        with contextlib.closing(function):
            weights = np.array([each.weight for each in function.rules]) * rng.uniform(0.5, 2, len(function.rules))
            yield config, function, weights, values, function.solve(weights, values[None], NONE)[0]
    except InfeasibleError:
        assert World(config).optimum() is None
        pytest.skip("the hard rules of this model cannot hold")


def smoothed_values(world, weights):
    """By Clarabel, with the documented objective."""
    column = {atom: at for at, atom in enumerate(world.targets)}
    slopes, x = np.zeros((len(world.rows), len(column))), cvxpy.Variable(len(column))
    for at, row in enumerate(world.rows):
        for atom, slope in row.slopes.items():
            slopes[at, column[atom]] = slope
    soft = [at for at, rule in enumerate(world.rules) if rule.weight is not None]
    by_row = np.array([dict(zip(soft, weights)).get(row.rule, 0.0) for row in world.rows])
    is_squared, distances = np.array([row.squared for row in world.rows]), cvxpy.Variable(len(world.rows), nonneg=True)
    share = 1e-6 if all(world.rules[at].squared for at in soft) else SMOOTHING
    cost = (by_row * is_squared) @ cvxpy.square(distances)
    cost += (by_row * ~is_squared) @ cvxpy.huber(distances, SMOOTHING) / (2 * SMOOTHING)
    cost += share / np.linalg.norm(1 / weights) * cvxpy.sum_squares(x) / 2
    offsets = np.array([row.offset for row in world.rows])
    constraints = [x >= 0, x <= 1, distances >= slopes @ x + offsets, cvxpy.multiply(by_row == 0, distances) <= 1e-10]
    cvxpy.Problem(cvxpy.Minimize(cost), constraints).solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    return dict(zip(world.targets, x.value))


@pytest.mark.parametrize("squared", [False, True])
def test_the_optimum_is_that_of_a_second_solver(gradient_seed, squared):
    grounding = ["eager", "lazy"][gradient_seed % 2]
    with drawn(gradient_seed, squared, gradient_seed % 4 > 1, gap=1e-6, grounding=grounding) as found:
        config, function, weights, _, optimum = found
        expected, database = smoothed_values(World(config), weights), function._exact.grounder.instance.database
        values = {
            (name, tuple(key)): value
            for name, atoms in database.unknown.items()
            for key, value in zip(database.symbols.texts(atoms.keys).T.tolist(), optimum.x[atoms.ids])
        }
    assert {atom: values.get(atom, 0.0) for atom in expected} == pytest.approx(expected, abs=3e-4)


@pytest.mark.parametrize("squared", [False, True])
def test_gradients_agree_with_finite_differences(gradient_seed, squared):
    grounding, rng = ["lazy", "eager"][gradient_seed % 2], np.random.default_rng(gradient_seed)
    with (
        drawn(gradient_seed, squared, gradient_seed % 4 > 1, gap=1e-6, grounding=grounding) as found,
        drawn(gradient_seed, squared, gradient_seed % 4 > 1, gap=1e-10, grounding=grounding) as tight,
    ):
        _, function, weights, values, optimum = found
        atoms = np.arange(min(len(optimum.x), len(tight[-1].x)) if gradient_seed % 4 < 2 else 0)
        atoms = atoms if len(atoms) else np.arange(len(values))
        by_value = rng.normal(size=len(atoms))
        both = function.loss_gradients(optimum, atoms, by_value), function.objective_gradients(optimum)

        def measured(point):
            (near,) = tight[1].solve(point[: len(weights)], point[None, len(weights) :], NONE)
            return np.array([by_value @ near.x[atoms], near.objective])

        point, step = np.r_[weights, values], 1e-6
        slopes = np.array([measured(point + each) - measured(point - each) for each in step * np.eye(len(point))])
    for gradients, expected in zip(both, slopes.T / (2 * step)):
        for own, part in zip((gradients.weights, gradients.fixed), np.split(expected, [len(weights)])):
            assert np.linalg.norm(own - part) <= 0.01 * np.linalg.norm(part) + 2e-4

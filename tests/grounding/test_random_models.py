"""Both backends, both ways of grounding and the solver, against a brute-force grounder and ECOS."""

import json
from functools import cache

import numpy as np
import pytest

from benchmarks.stages import loaded, opened
from deltapsl import Model
from deltapsl.datalog import translation
from deltapsl.grounding import jobs
from deltapsl.inference.settings import Settings
from deltapsl.support.errors import InfeasibleError
from tests.brute_force import World
from tests.conftest import BACKENDS, slow, treat_queries_as_large
from tests.random_models import random_model

SEEDS = range(12)


@cache
def reference(seed, open_world):
    world = World(random_model(seed, open_world))
    return world, world.optimum()


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("seed", SEEDS)
def test_ground_rows_cost_what_brute_force_says(seed, backend, tmp_path, monkeypatch):
    if seed % 2:  # as for large data: clauses that start at the unknowns, in slices
        monkeypatch.setattr(translation, "_WORTH_SEEDING", 0)
        monkeypatch.setattr(translation, "_SEEDING_MUST_COST", np.inf)
        monkeypatch.setattr(jobs, "_SLICE_ROWS", 40)
        treat_queries_as_large(monkeypatch)
    world, optimum = reference(seed, False)
    (tmp_path / "model.json").write_text(json.dumps(random_model(seed)))
    instance = loaded(Model.load(tmp_path / "model.json").spec)
    with opened(instance, Settings(backend=backend, grounding="eager")) as new_inference:
        inference = new_inference()
        try:
            inference.grounder.start("eager")
        except InfeasibleError:
            assert optimum is None
            return
    x = np.random.default_rng(seed).random(instance.database.size)
    values = {
        (name, tuple(key)): value
        for name, atoms in instance.database.unknown.items()
        for key, value in zip(instance.database.symbols.texts(atoms.keys).T, x[atoms.ids])
    }
    assert inference.held.penalties(x) == pytest.approx(world.penalties(values))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("grounding", ["lazy", "eager"])
@pytest.mark.parametrize("open_world", [False, True])
@pytest.mark.parametrize("seed", [*SEEDS[:6], *slow(*SEEDS[6:])])
def test_the_optimum_is_that_of_the_full_program(seed, open_world, grounding, backend, infer):
    world, optimum = reference(seed, open_world)
    run = infer(random_model(seed, open_world), "--grounding", grounding, backend=backend)
    if optimum is None:
        assert run.code == 3, run.err
        return
    assert run.code == 0, run.err
    cost, violation = world.score(run.values)
    assert cost == pytest.approx(optimum, rel=1e-4, abs=1e-6)
    assert cost == pytest.approx(run.report["objective"], rel=1e-8, abs=1e-9)
    assert run.report["lower_bound"] <= optimum + 1e-5
    assert violation <= 1e-4


@pytest.mark.parametrize("solver", ["scs", "ecos", "clarabel"])
@pytest.mark.parametrize("seed", range(6))
def test_general_solvers_earn_the_same_certificate(seed, solver, infer):
    world, optimum = reference(seed, False)
    run = infer(random_model(seed), "--solver", solver, "--grounding", ["eager", "lazy"][seed % 2])
    assert run.code == (3 if optimum is None else 0), run.err
    if optimum is not None:
        assert world.score(run.values)[0] == pytest.approx(optimum, rel=1e-4, abs=1e-6)
        assert run.report["lower_bound"] <= optimum + 1e-5

"""0-1 PSL against trying every assignment."""

import itertools
import random

import pytest

from deltapsl.support.limits import OutOfTime
from tests.brute_force import World
from tests.conftest import model, targets


def small_model(seed):
    rng, keys = random.Random(seed), list(map("".join, itertools.product("abc", repeat=2)))
    statements = [
        "C(A, B) -> S(A, B)",
        "S(A, B) & S(B, X) & C(A, X) -> S(A, X)",
        "S(A, B) -> S(B, A)",
        "!S(A, B)",
        "0.7 * S(A, +B) + 0.4 * S(A, A) = 1.2",
        "S(+A, B) <= 1.3",
    ]
    rules = [f"{rng.uniform(0.2, 3):.2f}: {each}{rng.choice(['', ' ^2'])}" for each in statements]
    return model([*rules, "S(A, +B) <= 2 ."], C=[[*key, round(rng.random(), 2)] for key in keys], S=targets(*keys))


@pytest.mark.parametrize("grounding", ["lazy", "eager"])
@pytest.mark.parametrize("seed", range(6))
def test_the_best_of_all_assignments(infer, seed, grounding):
    world = World(small_model(seed))
    scores = (world.score(dict(zip(world.targets, bits))) for bits in itertools.product([0, 1], repeat=9))
    best = min(cost for cost, violation in scores if not violation)
    run = infer(small_model(seed), "--discrete", "--grounding", grounding)
    assert set(run.values.values()) <= {0, 1}
    assert world.score(run.values) == (pytest.approx(best, rel=1e-4), 0)
    assert (run.report["solver"], run.report["status"]) == ("highs", "optimal")
    assert run.report["lower_bound"] == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("rule", ["S(A) = 0.5 .", "S(+A) = 1.5 ."])
def test_hard_rules_with_no_whole_solution(infer, rule):
    run = infer(model([rule], S=targets("a", "b")), "--discrete")
    assert run.code == 3 and "S('a')" in run.err


def test_a_light_component_is_solved_beside_a_heavy_one(infer):
    alone = infer(small_model(1), "--discrete").values
    config = small_model(1)
    config["rules"] += ["1e7: Big(+A) >= 1.5", "1e7: Big(+A) <= 0.5"]
    config["predicates"]["Big/1"] = targets("a", "b")
    assert alone.items() <= infer(config, "--discrete").values.items()


def test_the_time_limit(infer):
    run = infer(small_model(0), "--discrete", "--time-limit", "0")
    assert run.code == 4 and run.report["gap"] > 0 and set(run.values.values()) <= {0, 1}


def frustrated_labels(seed, size):
    """Each node takes one of four labels. Some neighbours should agree and some should not."""
    rng, nodes = random.Random(seed), [f"n{at}" for at in range(size)]
    atoms = [[node, label] for node in nodes for label in "wxyz"]

    def links():
        return [list(each) for each in sorted({tuple(rng.sample(nodes, 2)) for _ in range(3 * size)})]

    rules = [
        "1: Hint(A, C) -> Label(A, C)",
        "0.3: Like(A, B) & Label(A, C) -> Label(B, C)",
        "0.3: Unlike(A, B) & Label(A, C) -> !Label(B, C)",
        "Label(A, +C) = 1 .",
    ]
    hints = [[*atom, round(rng.random() ** 2, 2)] for atom in atoms]
    return model(rules, Hint=hints, Like=links(), Unlike=links(), Label=targets(*atoms))


@pytest.mark.parametrize("grounding", ["lazy", "eager"])
def test_at_a_time_limit_the_rounded_optimum_stands_with_its_bound(infer, monkeypatch, grounding):
    def give_up(*_):
        raise OutOfTime

    config = frustrated_labels(0, 12)
    world, relaxed = World(config), infer(config).report["objective"]
    monkeypatch.setattr("deltapsl.solvers.discrete.solver.run_solver", give_up)
    run = infer(config, "--discrete", "--grounding", grounding)
    assert run.code == 4 and set(run.values.values()) == {0, 1}
    assert run.report["lower_bound"] == pytest.approx(relaxed, rel=1e-3) and run.report["lower_bound"] <= relaxed
    cost, violation = world.score(run.values)
    assert (cost, violation) == (pytest.approx(run.report["objective"]), 0)
    for name, (node, label) in run.values if grounding == "eager" else ():
        relabelled = {(name, (node, each)): float(each == label) for each in "wxyz"}
        assert world.score(run.values | relabelled)[0] >= cost - 1e-9

"""Bundles, joins that start from the atoms over a half, and looking ahead, against the brute-force grounder."""

import itertools
import random
from functools import cache

import pytest

from deltapsl import Model
from deltapsl.datalog import bundles, translation
from deltapsl.grounding import join_costs
from tests.brute_force import World
from tests.conftest import MOSTLY_BUILT_IN, model, slow
from tests.random_models import random_model

SHAPES = [
    "{}(A, B) -> {}(A, B)",
    "{}(A, B) -> {}(B, A)",
    "{}(A, B) & {}(B, C) -> {}(A, C)",
    "{}(A, B) & {}(A, C) & (B != C) -> !{}(B, C)",
    "{}(A, 'a') & !{}(A, 'b') -> {}(A, A)",
]


@cache
def mined(seed, open_world):
    """Many rules of a few shapes, on five relations. The last has no unknowns."""
    rng, names, predicates = random.Random(seed), "PQRSD", {}
    for name in names:
        pairs = [list(pair) for pair in itertools.product("abcde", repeat=2)]
        rng.shuffle(pairs)
        unknowns = {} if name == "D" else {"open-world": True} if open_world else {"targets": pairs[5:]}
        predicates[name] = {"observations": [[*pair, rng.choice([1, 1, 0.7, 0.3])] for pair in pairs[:5]], **unknowns}
    rules = [f"0.8: !{name}(A, B) ^2" for name in names[:-1]]
    for shape in SHAPES:
        bodies = itertools.product(*[names] * (shape.count("{}") - 1), names[:-1])
        ending = rng.choice(["", " ^2"])
        rules += [f"{rng.choice([0.2, 0.5, 1])}: {shape.format(*each)}{ending}" for each in rng.sample([*bodies], 16)]
    config = model(rules, **predicates)
    return config, (world := World(config)), world.optimum()


def assert_is_optimal(run, world, optimum):
    assert run.code == 0, run.err
    cost, violation = world.score(run.values)
    assert cost == pytest.approx(optimum, rel=1e-4, abs=1e-6) and violation <= 1e-4
    assert cost == pytest.approx(run.report["objective"], rel=1e-8, abs=1e-9)


def answers_of(owner, name, monkeypatch):
    function, answers = getattr(owner, name), []
    monkeypatch.setattr(owner, name, lambda *given: answers.append(function(*given)) or answers[-1])
    return answers


def always_halve(monkeypatch):
    monkeypatch.setattr(translation, "_WORTH_HALVING", -1)
    monkeypatch.setattr(translation, "_FEW_OVER_HALF", 2)
    monkeypatch.setattr(translation, "_SEEDING_MUST_COST", 1e9)


@pytest.mark.parametrize("backend", MOSTLY_BUILT_IN)
@pytest.mark.parametrize(("open_world", "halves"), [(False, False), (True, False), (True, True)])
def test_rules_of_one_shape_share_their_queries(infer, monkeypatch, backend, open_world, halves):
    monkeypatch.setattr(bundles, "_FEWEST", 3)
    if not open_world:
        monkeypatch.setattr(join_costs.JoinCosts, "listing", lambda *_: None)
    if halves:
        always_halve(monkeypatch)
    made = answers_of(bundles.Bundles, "_bundle", monkeypatch)
    config, *reference = mined(int(open_world), open_world)
    assert_is_optimal(infer(config, "--grounding", "lazy", backend=backend), *reference)
    assert max(len(bundle.members) for bundle, _ in made) >= 8


@pytest.mark.parametrize("backend", MOSTLY_BUILT_IN)
@pytest.mark.parametrize("open_world", [False, True])
@pytest.mark.parametrize("seed", [20, 21, *slow(22, 23)])
def test_joins_from_the_atoms_over_a_half(infer, monkeypatch, seed, open_world, backend):
    always_halve(monkeypatch)
    monkeypatch.setattr(join_costs.JoinCosts, "listing", lambda *_: None)
    splits, config = answers_of(translation, "_halves", monkeypatch), random_model(seed, open_world)
    config["rules"] = [each for each in config["rules"] if " ." not in each]
    config["rules"] += ["2: Q(U, V) & Q(V, W) -> Q(U, W)", "3: Q(U, V) & E(V, W) & P(W) -> !P(U) ^2"]
    run, world = infer(config, "--grounding", "lazy", backend=backend), World(config)
    assert_is_optimal(run, world, world.optimum())
    assert any(splits)


@pytest.mark.parametrize("backend", MOSTLY_BUILT_IN)
@pytest.mark.parametrize("seed", [30, 31, 32, *slow(33, 34, 35)])
def test_looking_ahead_leaves_the_optimum_alone(infer, monkeypatch, seed, backend):
    for name in ("_CREATED", "_ROW"):
        monkeypatch.setattr(join_costs, name, 0)
    monkeypatch.setattr(join_costs, "_LONG_TAIL", -1e6)
    listings, config = answers_of(join_costs, "translate_ahead", monkeypatch), random_model(seed, True)
    config["rules"] = [each for each in config["rules"] if " ." not in each] + ["2: P(U) & E(U, V) -> P(V)"]
    run, world = infer(config, "--grounding", "lazy", backend=backend), World(config)
    assert_is_optimal(run, world, world.optimum())
    assert any(listings)


@pytest.mark.parametrize("ending", ["", " ^2"])
@pytest.mark.parametrize("topics", [[], ["x", "y"]], ids=["one argument", "two"])
def test_an_open_chain_takes_few_rounds(infer, topics, ending):
    nodes, more = [f"n{at}" for at in range(300)], ", T" * bool(topics)
    rules = [f"5: Start(A{more}) -> On(A{more})", f"9: On(A{more}) & Next(A, B) -> On(B{more})", f"1e-4: !On(A{more})"]
    keys = [[node, *topic] for node in nodes for topic in [[each] for each in topics] or [[]]]
    data = {"Start": keys[: len(topics) or 1], "Next": [list(pair) for pair in itertools.pairwise(nodes)]}
    rules = [rule + ending for rule in rules]
    listed = infer(model(rules, **data, On={"targets": keys})).values
    lazy = infer(model(rules, **data, On={"arity": len(keys[0]), "open-world": True}))
    assert len(lazy.report["rounds"]) < 30 and lazy.values == pytest.approx(listed, abs=0.005)


def test_a_ground_rule_with_two_unknown_heads_is_grounded_once(monkeypatch):
    """Each of the six pairs of heads has four ground rules, so each head is 4/9, and a pair costs 4/9."""
    monkeypatch.setattr(translation, "_WORTH_SEEDING", 0)
    monkeypatch.setattr(translation, "_SEEDING_MUST_COST", 1e9)
    ends = [[a, c] for a in "ab" for c in "xyz"]
    rules = ["1: L(A, B) & S(B, C) -> P(A, C) | Q(A, C) ^2", "1: !P(A, C) ^2", "1: !Q(A, C) ^2"]
    data = {"L": [[a, b] for a in "ab" for b in "klmn"], "S": [[b, c] for b in "klmn" for c in "xyz"]}
    with Model.from_config(model(rules, **data, P={"targets": ends}, Q={"targets": ends})).open() as live:
        report = live.infer().report
    assert report["ground_rules"] == 6 * 6 and report["objective"] == pytest.approx(6 * 4 / 9, rel=1e-4)

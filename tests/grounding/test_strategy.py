"""What lazy grounding and `auto` decide, and that each way of finding ground rules finds the same."""

import itertools

import pytest

from benchmarks.generators import blocked_records, recommender
from deltapsl import Model
from deltapsl.grounding import join_costs, strategy
from tests.conftest import BACKENDS, model, needs_souffle
from tests.grounding.test_random_models import reference
from tests.random_models import random_model


@pytest.mark.parametrize(
    ("seed", "backend"),
    [(0, BACKENDS[0]), (1, BACKENDS[0]), (2, BACKENDS[0]), pytest.param(3, "souffle", marks=needs_souffle)],
)
def test_rounds_by_joins_alone(seed, backend, infer, monkeypatch):
    monkeypatch.setattr(join_costs.JoinCosts, "listing", lambda *_: None)
    world, optimum = reference(seed, False)
    run = infer(random_model(seed), "--grounding", "lazy", backend=backend)
    assert run.code == (3 if optimum is None else 0), run.err
    if optimum is not None:
        assert world.score(run.values)[0] == pytest.approx(optimum, rel=1e-4, abs=1e-6)
        assert run.report["objective"] == pytest.approx(optimum, rel=1e-4, abs=1e-6)


def both_ways(case):
    return (Model.load(case.model).infer(backend="duckdb", grounding=each).report for each in ("auto", "eager"))


def test_auto_grounds_in_full_a_rule_that_is_mostly_needed(tmp_path, monkeypatch):
    monkeypatch.setattr(strategy, "_ALWAYS_EAGER", 1000)
    auto, eager = both_ways(recommender(tmp_path, 4))
    assert auto["rules"][0]["grounding"] == "eager" and auto["ground_rules"] == eager["ground_rules"]
    assert len(auto["rounds"]) <= 2 and auto["objective"] == pytest.approx(eager["objective"], rel=1e-4)


def test_auto_stays_lazy_for_a_rule_that_is_seldom_needed(tmp_path):
    auto, eager = both_ways(blocked_records(tmp_path, 800))
    assert auto["rules"][1]["grounding"] == "lazy" and auto["ground_rules"] < 0.1 * eager["ground_rules"]
    assert auto["objective"] == pytest.approx(eager["objective"], rel=1e-4)


def test_a_long_chain_does_not_take_a_round_for_each_link(infer):
    nodes = [str(node) for node in range(300)]
    rules = ["900: C(A) -> P(A)", "900: P(A) & Next(A, B) -> P(B)", "1: !P(A)"]
    config = model(
        rules,
        C=[["0"]],
        Next=[[*pair] for pair in itertools.pairwise(nodes)],
        P={"targets": [[each] for each in nodes]},
    )
    run = infer(config, "--grounding", "lazy")
    assert len(run.report["rounds"]) < 20 and run.value("P", "299") == pytest.approx(1, abs=5e-3)


def test_a_closure_that_cannot_fit_is_refused_before_it_is_grounded(infer):
    ring = [[str(node), str((node + 1) % 3000)] for node in range(3000)]
    rules = ["1: Near(A, B) -> Same(A, B)", "1: Same(B, C) & Same(A, B) & (A != C) -> Same(A, C)"]
    run = infer(model(rules, Near=ring, Same={"arity": 2, "open-world": True}), "--grounding", "eager")
    assert run.code == 2 and "about 2.7e+10 ground rules" in run.err and "--grounding lazy" in run.err

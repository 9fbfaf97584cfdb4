"""`optimal` means the right values: beside crowds and heavy rules, along chains, and with rounded data."""

import json
import math

import numpy as np
import pytest

from benchmarks.generators import generate
from deltapsl import InfeasibleError, Model
from deltapsl.solvers import policy
from tests.conftest import model, targets
from tests.uneven_cases import CHAINS, HIDDEN, ROD, beside_a_crowd, conduction, keys, rising, row_of

SOLVERS = ["pdhg", "scs", "ecos", "clarabel"]


def solved(config, **options):
    result = Model.from_config(config).infer(**options)
    assert result.report["status"] == "optimal"
    return result


@pytest.fixture
def no_newton(monkeypatch):
    monkeypatch.setattr(policy, "has_room_for_newton", lambda *_: False)


@pytest.mark.parametrize("grounding", ["eager", "lazy"])
@pytest.mark.parametrize("name", HIDDEN)
def test_no_part_hides_the_error_of_another(name, grounding):
    case = HIDDEN[name]()
    result = solved(case.config, grounding=grounding, **case.options)
    assert case.error(result) <= 0.005 and result.report["value_error"] <= 0.005


@pytest.mark.parametrize("solver", SOLVERS[1:])
@pytest.mark.parametrize("name", ["a heavy pair", "heavy rules that hold", "a nearly hard sum"])
def test_the_other_solvers_pass_the_same_test(name, solver):
    case = HIDDEN[name]()
    assert case.error(solved(case.config, solver=solver, **case.options)) <= 0.005


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
def test_a_proved_error_bounds_the_true_one(gap):
    case = beside_a_crowd(100)
    result = solved(case.config, gap=gap)
    assert result.report["value_error_proved"]
    assert case.error(result) <= result.report["value_error"] <= 0.5 * math.sqrt(gap)


def test_what_is_only_tested_or_unfinished_says_so():
    case = beside_a_crowd(100)
    assert not solved(case.config, grounding="lazy").report["value_error_proved"]
    assert solved(case.config, discrete=True).report["value_error"] is None
    cut = Model.from_config(case.config).infer(time_limit=0)
    assert cut.report["status"] == "time_limit" and cut.report["value_error"] >= case.error(cut) > 0.1


def test_linear_rules_are_solved_on_their_own_scale():
    """The source outweighs the loss of 25 atoms by a little, so all of them rise."""
    rules = ["Next(A, B) & Heat(A) -> Heat(B) .", "0.026: Heat('k0') >= 0.7", "0.001: !Heat(A)"]
    crowd = ["1e5: Mood(A) >= 1", "2e5: !Mood(A)"]
    result = solved(model(rules + crowd, **row_of(25), Mood={"targets": keys(5_000, "m")}))
    assert result["Heat"].columns["value"] == pytest.approx(0.7, abs=0.005)


def test_learning_sees_the_right_values():
    """The truth is the optimum, so the first step measures no error."""
    config = beside_a_crowd(1, weight=5e6).config
    truth = [[*key, value] for key, value in zip(keys(25), conduction(25, 8, 2, 0.02))]
    config["predicates"]["Heat/1"] |= {"truth": truth, "evaluations": ["ContinuousEvaluator"]}
    steps = Model.from_config(config).learn("search", steps=1).report["steps"]
    assert -(0.005**2) < steps[0]["score"] <= 0


@pytest.mark.parametrize("name", CHAINS)
def test_a_long_chain_goes_to_newtons_method(name):
    case = CHAINS[name]()
    result = solved(case.config)
    methods = result.report["methods"]
    assert case.error(result) <= 0.001 and methods.pop("newton") and sum(methods.values()) < 5_000


def test_a_heavy_rule_that_holds_adds_no_rounding_to_the_objective():
    assert solved(CHAINS["heavy"]().config).report["objective"] == pytest.approx(0.75, rel=1e-3)


def test_the_first_order_method_recovers_from_a_growing_swing(no_newton):
    case = rising(np.linspace(1, 0, 300))
    assert case.error(solved(case.config)) <= 0.005


@pytest.mark.parametrize("weight", ["1e3", "1e6", "1e9"])
@pytest.mark.parametrize("power", ["", " ^2"])
def test_a_heavy_rule_takes_few_more_steps_than_a_hard_one(tmp_path, monkeypatch, no_newton, weight, power):
    path = generate("classification", 3_000, tmp_path).model
    with monkeypatch.context() as only_pdhg:  # gradient descent takes half as many, and cannot take a heavy rule
        only_pdhg.setattr(policy, "DESCENT_PASSES", 0)
        hard, config = Model.load(path).infer(), json.loads(path.read_text())
    assert any(rule.endswith(" .") for rule in config["rules"])
    config["rules"] = [f"{weight}: {rule[:-2]}{power}" if rule.endswith(" .") else rule for rule in config["rules"]]
    heavy = Model.from_config(config, path.parent).infer()
    assert heavy.report["status"] == "optimal" and heavy.report["iterations"] <= 6 * hard.report["iterations"]
    assert heavy.report["objective"] == pytest.approx(hard.report["objective"], rel=0.01)


def shares(parts, places, relation="="):
    rules = [f"Part(A) {relation} Given(A) .", "Part(+A) = 1 .", "1: !Part(A) ^2"]
    return model(rules, Given=[[*key, round(1 / parts, places)] for key in keys(parts)], Part={"targets": keys(parts)})


@pytest.mark.parametrize("options", [{"solver": name} for name in SOLVERS] + [{"grounding": "lazy"}], ids=str)
@pytest.mark.parametrize(("parts", "places", "relation"), [(3, 4, "="), (3, 6, "<="), (7, 4, ">="), (6, 4, "=")])
def test_rounded_data_keeps_the_hard_rules(parts, places, relation, options):
    result = solved(shares(parts, places, relation), **options)
    values = result["Part"].columns["value"]
    assert values == pytest.approx(round(1 / parts, places), abs=1e-4) and values.sum() == pytest.approx(1, abs=1e-4)
    assert abs(values.sum() - 1) - 1e-12 <= result.report["max_violation"] <= 1e-4 + 1e-12


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_tolerance_itself_is_within_the_tolerance(solver):
    rules = ["Rest(A) + Given(+B) <= 1 .", "Rest(A) <= Other(A) .", "1: Rest(A) + Other(A) >= 1 ^2", "1: !Other(A) ^2"]
    config = model(rules, Given=[["x", 0.6667], ["y", 0.3334]], Rest=targets("a"), Other=targets("a"))
    result = solved(config, solver=solver)
    assert [result[name].columns["value"][0] for name in ("Rest", "Other")] == pytest.approx([0, 0.5], abs=0.005)


def test_rounded_data_in_0_1_programs():
    result = solved(model(["0.3333 * On(+A) = 1 .", "1: !On(A)"], On={"targets": keys(4)}), discrete=True)
    assert result["On"].columns["value"].sum() == 3


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_clash_beyond_the_tolerance_is_still_one(solver):
    with pytest.raises(InfeasibleError, match=r"PART\(\+A\)"):
        solved(shares(3, 3), solver=solver)


def test_a_clash_at_the_ends_of_a_long_chain():
    rules = ["Next(A, B) & Heat(A) -> Heat(B) .", "Heat('k0') >= 1 .", "Heat('k2999') <= 0.2 .", ROD[2]]
    with pytest.raises(InfeasibleError, match="NEXT"):
        solved(model(rules, **row_of(3_000, both_ways=False)))

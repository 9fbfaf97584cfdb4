"""The delta tracker, and the cases in which a careless lazy loop gives a wrong answer."""

import numpy as np
import pytest

from tests.conftest import BACKENDS, model, targets

pytestmark = pytest.mark.parametrize("backend", BACKENDS)
A = targets("a")


def near(value):
    return pytest.approx(value, abs=2e-3)


@pytest.fixture
def lazy(infer, backend):
    return lambda config, *flags: infer(config, "--grounding", "lazy", "--gap", "1e-7", *flags, backend=backend)


def test_two_atoms_rise_in_the_same_round(lazy):
    rules = ["100: C(A) -> P(A)", "100: C(A) -> Q(A)", "10: P(A) & Q(A) -> R(A)", "1: !R(A)"]
    run = lazy(model(rules, C=[["a", 0.8]], P=A, Q=A, R=A))
    assert run.value("R", "a") == near(0.6)
    assert not run.report["rounds"][1]["sweep"]
    assert run.report["ground_rules"] == 4  # the rule came once, not once for each atom


def test_an_atom_falls(lazy):
    # Q rises with P, so P -> Q holds at first. Only once R has risen is Q pushed down.
    rules = ["9: C(A) -> P(A)", "1: C(A) -> Q(A)", "9: C(A) -> R(A)", "2: R(A) -> !Q(A)", "5: P(A) & !Q(A) -> S(A)"]
    run = lazy(model([*rules, "0.1: !S(A)"], C=[["a"]], P=A, Q=A, R=A, S=A))
    assert (run.value("Q", "a"), run.value("S", "a")) == (near(0), near(1))
    assert any(4 in each["rules"] and each["rows_added"] and not each["sweep"] for each in run.report["rounds"][2:])


def test_values_below_theta_still_matter(lazy):
    rules = ["1000: C(A) -> P(A)", "500: P(A) -> Q(A)", "1: !Q(A)"]
    run = lazy(model(rules, C=[["a", 0.005]], P=A, Q=A))
    assert run.value("Q", "a") == pytest.approx(0.005, rel=1e-3)
    assert run.report["objective"] == pytest.approx(0.005, rel=1e-3)


def test_sums_and_equalities(lazy):
    rules = ["1: C(A, B) -> P(A, B) ^2", "P(A, +B) = 1 .", "3: Q(A) = P(A, 'x') ^2", "1: !Q(A) ^2"]
    run = lazy(model(rules, C=[["a", "x"], ["a", "y"]], P=targets("ax", "ay"), Q=A))
    assert run.value("P", "a", "x") == near(4 / 11)
    assert run.value("Q", "a") == near(3 / 11)


def test_an_open_world_sum_gains_terms(lazy):
    rules = ["1: C(A, B) -> S(A, B) ^2", "1: S(A, B) & N(B, X) -> S(A, X) ^2", "1: S(A, +B) <= 0.5 ^2"]
    data = {"C": [["a", "x"]], "N": [["x", "y"], ["y", "z"]]}
    open_world = lazy(model(rules, **data, S={"arity": 2, "open-world": True})).report
    listed = lazy(model(rules, **data, S=targets("ax", "ay", "az"))).report
    assert open_world["objective"] == pytest.approx(listed["objective"], rel=1e-5)


def test_a_soft_sum_that_observations_alone_violate_is_counted(lazy):
    observed = {"observations": [["a", "x"], ["a", "y"]], "open-world": True}
    assert lazy(model(["2: S(A, +B) <= 1"], S=observed)).report["objective"] == near(2)


def test_open_world_output_holds_only_raised_atoms(lazy):
    rules = ["9: C(A, B) -> S(A, B)", "0.1: D(A, B) -> S(A, B)", "9: S(A, B) & S(B, X) -> S(A, X)", "1: !S(A, B)"]
    run = lazy(model(rules, C=[["a", "b"], ["b", "c"]], D=[["x", "y"]], S={"arity": 2, "open-world": True}))
    assert run.values == {("S", tuple(key)): near(1) for key in ("ab", "bc", "ac")}


def test_a_rule_that_no_changed_atom_touches_is_not_run_again(lazy):
    rules = ["5: C(A) -> P(A)", "5: P(A) & N(A, B) -> P(B)", "1: Q(A) & N(A, B) -> Q(B)"]
    run = lazy(
        model(rules, C=[["a"]], N=[list(pair) for pair in ("ab", "bc", "cd")], P=targets(*"abcd"), Q=targets(*"abcd"))
    )
    middle = [each for each in run.report["rounds"][1:] if not each["sweep"]]
    assert [(each["delta"], each["rules"]) for each in middle] == [(1, [1])] * 4
    assert run.value("P", "d") == near(1)


def test_a_warm_start_takes_fewer_iterations(lazy):
    rng = np.random.default_rng(0)
    nodes = [str(node) for node in range(80)]
    links = [[a, b] for a in nodes for b in rng.choice(nodes, 3, replace=False) if a != b]
    rules = ["3: C(A) -> P(A) ^2", "1: P(A) & N(A, B) -> P(B) ^2", "0.05: !P(A) ^2"]
    config = model(rules, C=[["0"], ["1"]], N=links, P=targets(*([node] for node in nodes)))
    warm, cold = lazy(config).report, lazy(config, "--no-warm-start").report
    assert warm["objective"] == pytest.approx(cold["objective"], rel=1e-6)
    assert warm["iterations"] < 0.8 * cold["iterations"]

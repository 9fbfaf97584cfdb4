"""Closed-form answers for the corners of the language."""

import pytest

from tests.conftest import BACKENDS, model, targets

A = targets("a")


@pytest.fixture(params=BACKENDS)
def solve(request, infer):
    return lambda config, *flags: infer(config, "--gap", "1e-8", *flags, backend=request.param)


def near(value):
    return pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize("grounding", ["lazy", "eager"])
def test_a_filter_atom_observed_as_zero_changes_the_cardinality(solve, grounding):
    rules = ["P(A) = V(A, +B) / |B| . {B: F(B)}"]
    values = [["a", "x", 0.2], ["a", "y", 0.4], ["a", "z", 0.9]]
    run = solve(model(rules, P=A, V=values, F=[["x", 1], ["y", 1e-6], ["z", 0]]), "--grounding", grounding)
    assert run.value("P", "a") == near(0.3)


@pytest.mark.parametrize(
    ("rules", "value", "warning"),
    [
        (["P(A) = 1 - 0.5 * C(A) ."], 0.6, "ordinary precedence"),
        (["2 * P(A) <= 1 .", "1: C(A) -> P(A) ^2"], 0.5, "LINQS PSL drops it"),
        (["-2: !P(A)", "1: !P(A) ^2"], 1.0, "negative weight"),
        (["1: C(A) -> P(A) ^2", "9: !C(A) | P(A) ^2", "1: !P(A) ^2"], 0.4, "repeats"),
        (["1: 3 * P(A) - P(A) = 1 ^2"], 0.5, "both signs"),
        (["P(+A) = 0.7 . {A: C(A) | !C(A)}"], 0.7, "union"),
        (["P(A) = P(A) .", "1: P('a') = 0.25"], 0.25, ""),
        (["1: C(A) & C(A) -> P(A) ^2", "1: !P(A) ^2"], 0.4, ""),
        (["1: !(P(A) & C(A))", "0.5: C(A) -> P(A)"], 0.2, ""),
    ],
)
def test_plain_meanings_with_a_warning_where_linqs_differs(solve, rules, value, warning):
    run = solve(model(rules, P=A, C=[["a", 0.8]]))
    assert run.value("P", "a") == near(value)
    assert warning in run.err and ("warning" in run.err) == bool(warning)


def test_equal_ground_rules_each_count(solve):
    run = solve(model(["1: L(A, B) -> P(A) ^2", "1: !P(A) ^2"], P=A, L=[["a", each] for each in "xyz"]))
    assert run.value("P", "a") == near(0.75)


@pytest.mark.parametrize(("kind", "smaller"), [("UniqueStringID", "10"), ("UniqueIntID", "9"), ("Double", "9")])
def test_order_follows_the_type(solve, kind, smaller):
    typed = {"types": [kind]}
    config = model(
        ["1: C(A) & C(B) & (A % B) -> P(A)"],
        C={**typed, "observations": [["9"], ["10"]]},
        P=typed | targets(["9"], ["10"]),
    )
    assert [key for (_, (key,)), value in solve(config).values.items() if value > 0.5] == [smaller]


def test_integer_ids_match_by_value_and_keep_their_spelling(solve):
    config = model(["1: C(A) & (A == '+7') -> P(A)"], C=[["7"], ["8"]], P=targets(["007"], ["8"]))
    run = solve(config | {"options": {"runtime.db.intids": True}})
    assert run.values == {("P", ("007",)): 1.0, ("P", ("8",)): 0.0}


def test_awkward_constants_and_reserved_names(solve):
    names = ['O\'Neil "x"', "é ü 漢", "a\\b", "'); DROP TABLE r0; --", "NA", "1e5"]
    rules = ["1: select(count) & input(count, _) & match(_, $) -> range(count)", "9: !range('a\\\\b')"]
    data = {"select": [[each] for each in names], "input": [[each, "x"] for each in names], "match": [["x", "y"]]}
    run = solve(model(rules, **data, range=targets(*([each] for each in names))))
    assert run.values == {("RANGE", (each,)): near(float(each != "a\\b")) for each in names}


def test_a_rule_wider_than_souffle_s_relations(solve):
    chain = " & ".join(f"N(V{at}, V{at + 1})" for at in range(24))
    rules = [f"1: {chain} -> P(V24) ^2", "1: !P(A) ^2"]
    assert solve(model(rules, N=[["a", "a"]], P=A)).value("P", "a") == near(0.5)


@pytest.mark.parametrize("grounding", ["lazy", "eager"])
def test_a_target_in_no_ground_rule_keeps_its_listed_value(solve, grounding):
    config = model(["1: C(A) -> !P(A)"], C=[["a"]], P={"targets": [["a", 0.9], ["b", 0.3], ["c"]]})
    run = solve(config, "--grounding", grounding)
    assert run.values == {("P", ("a",)): near(0), ("P", ("b",)): 0.3, ("P", ("c",)): 0.0}
    assert run.report["untouched_targets"] == 2


def test_an_unlisted_open_atom_is_named_or_dropped(solve):
    config = model(["1: C(A) -> P(A)"], C=[["a"], ["b"]], P=A)
    run = solve(config)
    assert run.code == 2 and "P('b')" in run.err and "model.json:3" in run.err
    run = solve(config | {"options": {"pam.throw": False}})
    assert run.values == {("P", ("a",)): 1.0} and "dropped" in run.err


@pytest.mark.parametrize("grounding", ["lazy", "eager"])
@pytest.mark.parametrize(
    ("rules", "named"),
    [
        (["P(A) >= 0.8 .", "P(A) <= 0.2 ."], ["0.8", "0.2", "P('"]),
        (["P(+A) = 1 .", "C(A) -> P(A) .", "1: !P(A)"], ["P(+A)", "C(A) -> P(A)", "P('a')", "P('b')"]),
        (["P('a') - P('b') >= 0.1 .", "P(A) = P(B) ."], ["0.1", "P(A) = P(B)"]),
        (["C(A) -> D(A) ."], ["C('b')", "D('b')"]),
        (["P(+A) >= 3 ."], ["P(+A)"]),
    ],
)
def test_hard_rules_that_cannot_hold_are_named(solve, rules, named, grounding):
    run = solve(model(rules, P=targets("a", "b"), C=[["a"], ["b"]], D=[["a"]]), "--grounding", grounding)
    assert run.code == 3
    assert all(each in run.err for each in named), run.err
    assert not run.folder.exists()


def test_rounding_in_observations_is_no_clash(solve):
    rows = {"observations": [["a", 0.33334], ["b", 0.33334], ["c", 0.33334]], **targets("d")}
    assert solve(model(["P(+A) = 1 ."], P=rows)).value("P", "d") == 0


def test_division_by_zero_in_grounding(solve):
    run = solve(model(["1: P(A) / |B| >= L(A, +B) {B: C(B)}"], P=A, L=[["a", "x"]], C=[["y"]]))
    assert run.code == 2 and "division by zero for P('a')" in run.err


def test_relaxed_hard_rules(solve):
    config = model(["P(A) >= 1 .", "1: !P(A) ^2"], P=A) | {"options": {"runtime.inference.method": "SGDInference"}}
    assert solve(config).value("P", "a") == near(100 / 101)


def test_a_rule_with_as_many_atoms_as_are_allowed(solve):
    rule = " + ".join(f"P('{at}')" for at in range(100)) + " = 50 ."
    run = solve(model([rule, "1: !P(A) ^2"], P=targets(*([str(at)] for at in range(100)))))
    assert run.report["objective"] == pytest.approx(25, rel=1e-4)

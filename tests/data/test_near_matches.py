"""Ids that would join if they were spelt alike get a warning, with an example of each side."""

import pytest

from deltapsl import Model


def warnings_of(left, right, rule="1: L(A) & R(A) -> P(A) ^2", **more):
    model = Model([rule, "1: !P(A) ^2"]).add_predicate("L", 1, observations=left)
    model.add_predicate("R", 1, observations=right).add_predicate("P", 1, open_world=True, **more)
    return model.infer().report["warnings"]


@pytest.mark.parametrize(
    ("one", "other", "how"),
    [
        ("12.0", "12", "number"),
        ("012", "12.00", "number"),
        ("-3.0", "-3", "number"),
        ("1e+05", "100000", "number"),
        ("Ann", "ann", "case"),
        ("ÉVA", "éva", "case"),
        ("ann ", "ann", "spaces"),
        ("a  b", "a b", "spaces"),
        ("ann\u00a0", "ann", "spaces"),
        ("\ufeffann", "ann", "spelling"),
        ('"ann"', "ann", "spelling"),
    ],
)
def test_each_kind(one, other, how):
    (warning,) = warnings_of(["same", one], ["x", other, "same"])
    assert repr(one) in warning and repr(other) in warning and how in warning


def test_unicode_forms_are_shown_apart():
    (warning,) = warnings_of(["caf\u00e9"], ["cafe\u0301"])
    assert r"'caf\xe9'" in warning and r"'cafe\u0301'" in warning and "Unicode" in warning


@pytest.mark.parametrize(
    ("left", "right"),
    [(["a", "A"], ["A", "a"]), (["10", "1.5"], ["1", "15", "100"]), (["A", "a", "b"], ["b"]), (["-1"], ["1"])],
)
def test_ids_that_match_or_are_far_apart_pass(left, right):
    assert not warnings_of(left, right)


def test_columns_that_no_rule_joins_may_differ():
    assert not warnings_of(["a"], ["A"], "1: L(A) & R(B) -> P(A) ^2")


def test_a_constant_of_a_rule():
    (warning,) = warnings_of(["a"], ["spam"], "1: L(A) & R('Spam') -> P(A) ^2")
    assert "'Spam' in this rule" in warning and "'spam'" in warning


def test_the_owner_of_a_set():
    model = Model("1: Pair(A, B) & @Equal({A.tag}, {B.tag}) -> P(A) ^2").add_predicate("P", 1, open_world=True)
    model.add_predicate("Pair", 2, observations=[("D1", "d2")]).add_predicate("Tag", 2, observations=[("d1", "t")])
    assert "'D1'" in model.infer().report["warnings"][0]


def test_the_truth():
    model = Model("1: P(A) = 0.5 ^2")
    model.add_predicate("P", 1, targets=["7"], truth=["7.0"], evaluators=["ContinuousEvaluator"])
    assert any("'7.0'" in each and "'7' in" in each for each in model.infer().report["warnings"])


def test_among_many_ids_and_after_an_edit():
    ids = [f"User{at}" for at in range(70_000)]
    model = Model(["1: L(A) -> P(A) ^2", "1: !P(A) ^2"]).add_predicate("L", 1, observations=ids[:9])
    with model.add_predicate("P", 1, targets=ids, open_world=True).open() as live:
        assert not live.infer().report["warnings"]
        (warning,) = live.add_data("L", observations=["user69999"]).infer().report["warnings"]
        assert "'User69999'" in warning
        assert not live.remove_data("L", ["user69999"]).infer().report["warnings"]


def test_an_integer_type_takes_a_whole_float():
    model = Model("1: L(A) -> P(A) ^2").add_predicate("L", types=["UniqueIntID"], observations=["12.0"])
    assert list(model.add_predicate("P", types=["UniqueIntID"], targets=["12"]).infer()["P"]) == [("12", 1)]

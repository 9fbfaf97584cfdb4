"""`Model.open`: what an edit grounds again, and what it refuses."""

import pytest

from deltapsl import InfeasibleError, InputError, Model
from tests.conftest import BACKENDS, model, targets

SPREAD = "2: Ill(A) & Meets(A, B) -> Ill(B) ^2"
PRIOR = "1: !Ill(A) ^2"


def chain(*more_rules, **ill):
    ill = {"observations": [["a"]], **(ill or targets(*"bcd"))}
    return Model.from_config(model([SPREAD, PRIOR, *more_rules], Meets=[["a", "b"], ["c", "d"]], Ill=ill))


def ill(result):
    return pytest.approx(dict(result["Ill"]), abs=1e-3)


@pytest.fixture
def live():
    with chain().open(gap=1e-7) as live:
        assert live.infer().report["changes"] is None
        yield live


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_edit_grounds_only_the_rules_that_it_touches(backend):
    with chain().open(backend=backend, gap=1e-7) as live:
        live.infer()
        result = (
            live.add_data("Meets", observations=[("a", "b", 0.7), ("a", "c", 1.0)])
            .remove_data("meets", [("c", "d")])
            .infer()
        )
    assert ill(result) == {"b": 0.7 * 2 / 3, "c": 2 / 3, "d": 0}
    assert result.report["changes"] == {
        "facts": {"MEETS": {"added": 1, "removed": 1, "changed": 1}},
        "rules": {"added": [], "removed": [], "reweighted": []},
        "ground_rules": {"removed": 2, "added": 2},
    }


def test_a_target_becomes_observed_and_the_reverse(live):
    result = live.add_data("Ill", observations=[("c", 0.6)], targets=["a"]).infer()
    assert ill(result) == {"a": 0, "b": 0, "d": 0.4}
    assert result.report["changes"]["facts"] == {"ILL": {"added": 0, "removed": 0, "changed": 2}}
    assert result.report["unknowns"] == 3


def test_a_closed_predicate_gets_targets(live):
    result = live.add_data("Meets", targets=[("a", "b")]).add_rule("1: Meets(A, B) >= 1 ^2").infer()
    assert [*result["Meets"]] == [("a", "b", pytest.approx(0.6, abs=1e-3))]
    assert ill(result) == {"b": 0.4, "c": 0, "d": 0}


@pytest.mark.parametrize("rule", [0, SPREAD, "Ill(A) & Meets(A, B) -> Ill(B)", "7: Meets(A,B) && ILL(A) >> Ill(B) ^2"])
def test_a_weight_changes_and_nothing_is_grounded(live, rule):
    result = live.set_weight(rule, 3).infer()
    assert ill(result) == {"b": 0.75, "c": 0, "d": 0}
    assert result.report["changes"]["ground_rules"] == {"removed": 0, "added": 0}
    assert len(result.report["changes"]["rules"]["reweighted"]) == 1


def test_lazily_a_weight_grounds_only_what_it_newly_violates():
    rules = ["2: C(A) -> P(A) ^2", "1: P(A) -> Q(A) ^2", "1: !P(A) ^2", "1: !Q(A) ^2"]
    config = model(rules, C=[["a"]], P=targets(*"abcdef"), Q=targets(*"abcdef"))
    with Model.from_config(config).open(grounding="lazy") as live:
        live.set_weight(0, 0).infer()
        result = live.set_weight(0, 2).infer()
    assert [each["ground_rules"] for each in result.report["rules"]] == [1, 1, 1, 1]
    assert result.report["changes"]["ground_rules"] == {"removed": 0, "added": 3}
    assert dict(result["Q"])["a"] == pytest.approx(2 / 7, abs=5e-3)


def test_a_rule_comes_and_goes(live):
    added = live.add_rule("Ill('b') <= 0.5 .").infer()
    assert ill(added) == {"b": 0.5, "c": 0, "d": 0} and added.report["changes"]["ground_rules"] == {
        "removed": 0,
        "added": 1,
    }
    removed = live.remove_rule(PRIOR).remove_rule("Ill('b') <= 0.5 .").add_rule("2: !Ill(X) ^2").infer()
    assert ill(removed) == {"b": 0.5, "c": 0, "d": 0}
    assert removed.report["changes"]["ground_rules"] == {"removed": 4, "added": 3}


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda live: live.add_data("Meet", observations=[("a", "c")]), "MEETS"),
        (lambda live: live.add_data("Meets", observations=[("a", "c", 1), ("a", "d", 1.5)]), "from 0 to 1"),
        (lambda live: live.add_data("Meets", observations=[("a",)]), "1 column"),
        (lambda live: live.add_data("Meets", observations="absent.txt"), "absent.txt"),
        (lambda live: live.add_data("Ill", observations=["c"], targets=["c"]), "is a target here"),
        (lambda live: live.remove_data("Meets", [("a", "b"), ("b", "a")]), r"MEETS\('b', 'a'\) is neither"),
        (lambda live: live.add_rule("1: Ill(A) -> "), "<added rule>"),
        (lambda live: live.add_rule("1: Ill(A) -> !Meets(A, A)\n1: Sick(A) -> Ill(A)"), "SICK"),
        (lambda live: live.add_rule("5: !Ill(A) ^2"), "set_weight"),
        (lambda live: live.add_rule(""), "no rule"),
        (lambda live: live.set_weight(2, 1.0), "from 0 to 1"),
        (lambda live: live.set_weight(0, float("nan")), "finite"),
        (lambda live: live.set_weight(0, 1e60), "above"),
        (lambda live: live.remove_rule("1: Ill(A) -> Meets(A, A)"), "no rule"),
    ],
)
def test_a_refused_edit_leaves_the_model_as_it_was(live, edit, said):
    with pytest.raises(InputError, match=said):
        edit(live)
    result = live.infer()
    assert ill(result) == {"b": 2 / 3, "c": 0, "d": 0}
    assert result.report["changes"]["facts"] == {} and not any(result.report["changes"]["rules"].values())


def test_a_run_that_fails_can_be_mended_by_another_edit(live):
    with pytest.raises(InputError, match=r"ILL\('e'\) is neither"):
        live.add_data("Meets", observations=[("a", "e")]).infer()
    with pytest.raises(InfeasibleError):
        live.add_data("Ill", targets=["e"]).add_rule("Ill(A) <= 0.5 .").infer()
    assert ill(live.remove_rule(2).infer()) == {"b": 2 / 3, "c": 0, "d": 0, "e": 2 / 3}


def test_the_model_and_earlier_results_stay_as_they_were():
    original = chain(**{"open-world": True})
    with original.open(gap=1e-7) as live:
        first = live.infer()
        assert ill(live.add_data("Meets", observations=[("a", "x")]).infer()) == {"b": 2 / 3, "x": 2 / 3}
    assert ill(first) == {"b": 2 / 3} and ill(original.infer(gap=1e-7)) == {"b": 2 / 3}
    with pytest.raises(InputError, match="closed"):
        live.infer()


def test_a_variable_that_takes_every_constant_follows_the_constants():
    rules = ["1: Q(A) >= 1 ^2", "1: Q(A) <= P(A, B) ^2", "1: !P(A, B) ^2"]
    config = model(rules, D=[["b"]], Q=targets("a"), P={"arity": 2, "open-world": True})
    with Model.from_config(config).open() as live:
        assert sorted(row[:2] for row in live.infer()["P"]) == [("a", "a"), ("a", "b")]
        result = live.remove_data("D", ["b"]).add_data("D", observations=["c", "d"]).infer()
    assert {row[1]: row[2] for row in result["P"]} == pytest.approx(dict.fromkeys("acd", 0.2), abs=5e-3)


@pytest.mark.parametrize("body", ["@Alike(A.Name, B.Name)", "Near(A, B) & @Alike(A.Name, B.Name)"])
def test_a_function_is_asked_only_for_new_pairs(body):
    asked = []

    def alike(left, right):
        asked.extend(zip(left, right))
        return [0.9 * (one[0] == other[0]) for one, other in zip(left, right)]

    names, near = [["1", "ann"], ["2", "bob"]], [["1", "2"], ["1", "3"]]
    config = model(
        [f"2: {body} -> Same(A, B) ^2", "1: !Same(A, B) ^2"],
        Name=names,
        Near=near,
        Same={"arity": 2, "open-world": True},
    )
    with Model.from_config(config).add_function("Alike", alike).open() as live:
        live.infer()
        asked.clear()
        result = live.add_data("Name", observations=[("3", "al")]).infer()
    assert asked and all("al" in pair for pair in asked)
    assert {row[:2]: row[2] for row in result["Same"]}["1", "3"] == pytest.approx(0.6, abs=5e-3)


@pytest.mark.parametrize(
    ("options", "value"), [({"discrete": True}, 1), ({"solver": "scs"}, 2 / 3), ({"distance": "l2"}, 0.8)]
)
def test_the_options_of_infer_apply(options, value):
    with chain().open(gap=1e-7, **options) as live:
        live.infer()
        result = live.remove_data("Meets", [("a", "b")]).add_data("Meets", observations=[("a", "d")]).infer()
    assert ill(result) == {"b": 0, "c": 0, "d": value} and result.report["changes"]


def test_a_warning_of_grounding_stays_in_the_report():
    config = model([SPREAD, PRIOR], Meets=[["a", "x"]], Ill={"observations": [["a"]], **targets("b")})
    with Model.from_config(config | {"options": {"pam.throw": False}}).open() as live:
        (warning,) = live.infer().report["warnings"]
        assert "dropped" in warning and live.set_weight(1, 2).infer().report["warnings"] == [warning]

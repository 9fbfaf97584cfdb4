"""Exit 2, with the file, the line, the cause and a fix."""

import pytest

from tests.conftest import model, targets


def refused(run, *said):
    assert run.code == 2, run.err
    assert all(each in run.err for each in (*said, "fix:")), run.err
    assert not run.folder.exists()


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ("1: C(A)", "variable A is unbound"),
        ("1: C(B) -> P(A)", "variable A is unbound"),
        ("1: C(A) & (A != Z) -> P(A)", "variable Z is unbound"),
        ("1: Cee(A) -> P(A)", "CEE is not declared"),
        ("1: C(A, B) -> P(A)", "takes 1 argument"),
        ("1: N(A) -> P(A)", "A is a Integer in N"),
        ("1: N('x') -> P('a')", "'x' is no Integer"),
        ("1: C(A) | P(A) -> P(A)", "more than one clause"),
        ("1: P(A) * P(A) <= 1", "non-linear"),
        ("1: P(A) / 0 <= 1", "division by zero"),
        pytest.param("1: " + "P(A) + " * 2000 + "1 <= 2", "more than 100 atoms", id="many atoms"),
        ("1: 1 <= 2", "no atom"),
        ("-1: C(A) -> P(A)", "non-convex"),
        ("1: P(+A) + C(+A) <= 1", "used twice"),
        ("1: P(A) <= |A|", "not summed"),
        ("1: P(+A) <= 1 {A: P(A)}", "open predicate P"),
        ("1: P(+A) + C(+B) <= 1 {A: C(B)}", "uses the variable B"),
        ("1: W(A, +B) = 1 {B: C(B)}", "variable A is unbound"),
        ("1: W(A, +B) >= C(A)", "variable B is unbound"),
    ],
)
def test_a_bad_rule(infer, rule, said):
    data = {"C": [["a"]], "P": targets("a"), "N": {"types": ["Integer"]}, "W": {"arity": 2, "open-world": True}}
    refused(infer(model(["1: !P(A)", rule], **data)), "model.json:4", said)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("a\t1\nb\t1.5\n", ["c.txt:2", "'1.5'"]),
        ("a\t1\n\nb\tNaN\nc\t-1\n", ["c.txt:3", "c.txt:4"]),
        ("a\t1\nb\n", ["c.txt:2", "1 column"]),
        ("a\tb\t1\n", ["c.txt:1", "3 columns"]),
        ("a\t1\nb\t1\na\t0.5\n", ["c.txt:3", "c.txt:1", "C('a')"]),
    ],
)
def test_a_bad_data_file(infer, tmp_path, content, said):
    (tmp_path / "c.txt").write_text(content)
    refused(infer(model(["1: !P(A)"], C={"arity": 1, "observations": ["c.txt"]}, P=targets("a"))), *said)


def test_an_atom_both_observed_and_a_target(infer):
    refused(infer(model(["1: !P(A)"], P={"observations": [["a"]], **targets("b", "a")})), "P('a') is a target here")


def test_a_repeated_row_with_one_value_counts_once(infer):
    run = infer(model(["1: C(A) -> P(A) ^2", "1: !P(A) ^2"], C=[["a"], ["a", 1]], P=targets("a", "a")))
    assert run.values == {("P", ("a",)): pytest.approx(0.5)}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{"rules": [],\n"predicats": {}}', ["m.json:2", "did you mean predicates"]),
        ('{"predicates": {\n"P": {}}}', ["m.json:2", "no arity"]),
        ('{"predicates": {"P/1": {\n"targets": ["gone.txt"]}}}', ["m.json:2", "gone.txt"]),
        ('{"predicates": {"P/2": {"function": "a.B"}}}', ["Java function"]),
        ('{"predicates": {"P/2": {"type": "DeepPredicate"}}}', ["DeepPredicate"]),
        ('{"rules": [\n\n"1: !P(A)"', ["m.json:3"]),
    ],
)
def test_a_bad_config(infer, tmp_path, text, said):
    (tmp_path / "m.json").write_text(text)
    refused(infer(tmp_path / "m.json"), *said)


@pytest.mark.parametrize(
    "flags", [("--gap", "0"), ("--gap", "nan"), ("--threads", "0"), ("--memory-limit", "1MB"), ("--time-limit", "-1")]
)
def test_a_bad_flag(infer, flags):
    refused(infer(model(["1: !P(A)"], P=targets("a")), *flags), flags[0][2:])

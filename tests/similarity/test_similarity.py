"""Paths, sets, functions and declarations, against values worked out by hand or by other libraries."""

import itertools
import random
import sys

import pytest
from sklearn.feature_extraction.text import TfidfVectorizer

from tests.conftest import model, needs_souffle, slow, targets

OPEN = {"arity": 2, "open-world": True}
PRIOR = "1: !Same(A, B)"


@pytest.fixture(
    params=[(backend, way) for backend, way in [("duckdb", "eager"), ("duckdb", "lazy")]]
    + [pytest.param(("souffle", "lazy"), marks=needs_souffle)],
    ids="-".join,
)
def solve(request, infer):
    backend, grounding = request.param
    return lambda config, *flags: infer(config, "--gap", "1e-7", "--grounding", grounding, *flags, backend=backend)


def raised(run, name="SAME"):
    return {
        "".join(key): pytest.approx(value, abs=1e-3)
        for (own, key), value in run.values.items()
        if own == name and value > 1e-3
    }


def pairs(*texts):
    return [list(text) for text in texts]


def test_a_path_is_a_join(solve):
    rules = ["9: C(A) -> Same(A, A.linksTo.linksTo)", PRIOR]
    assert raised(solve(model(rules, C=[["a"]], linksTo=pairs("ab", "bc", "bd", "ce"), Same=OPEN))) == {
        "ac": 1,
        "ad": 1,
    }


def test_a_path_in_arithmetic_adds_nothing_to_the_sum(solve):
    links = [["a", "b", 0.5], ["a", "c", 0]]
    run = solve(model(["9: Same(A, A.to) >= C(A)", PRIOR], C=[["a", 0.7]], to=links, Same=OPEN))
    assert raised(run) == {"ab": 0.7}


@pytest.mark.parametrize(
    ("function", "left", "right", "value"),
    [
        ("Equal", "ab", "ab", 1),
        ("Equal", "ab", "abc", 0),
        ("Levenshtein", "kitten", "sitting", 1 - 3 / 7),
        ("JaroWinkler", "MARTHA", "MARHTA", 0.9611),
        ("Dice", "night", "nacht", 0.25),
        ("Dice", "x", "x", 1),
        ("Jaccard", "the red fox", "The grey fox", 0.5),
        ("Cosine", "1, 0", "3,4", 0.6),
        ("Cosine", "[1 0]", "[-1 0]", 0),
    ],
)
@pytest.mark.parametrize("link", ["L(A) & R(B)", "Pair(A, B)"])
def test_functions(infer, function, left, right, value, link):
    rules = [f"9: {link} & @{function}(A.name, B.name) -> Same(A, B)", PRIOR]
    run = infer(model(rules, L=[["a"]], R=[["b"]], Pair=pairs("ab"), name=[["a", left], ["b", right]], Same=OPEN))
    assert raised(run) == ({"ab": value} if value else {})


def test_cosine_on_text_is_tf_idf(solve):
    texts = dict(zip("abcd", ["red fox red", "grey fox", "red hen", "blue whale"]))
    vectors = TfidfVectorizer().fit_transform(texts.values())
    expected = {
        a + b: value for (a, b), value in zip(itertools.product(texts, texts), (vectors @ vectors.T).toarray().flat)
    }
    run = solve(
        model(["9: @Cosine(A.text, B.text) -> Same(A, B)", PRIOR], text=list(map(list, texts.items())), Same=OPEN)
    )
    assert raised(run) == {key: value for key, value in expected.items() if value}


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("@Levenshtein(A.name, B.name, 0.75) & A % B -> Same(A, B)", {"ab": 0.75}),
        ("@Levenshtein(A.name, B.name) & A % B & Weak('x') -> Same(A, B)", {"ab": 0.15}),
        ("@Levenshtein(A.name, B.name) - 0.6 + (A % B) <= Same(A, B)", {"ab": 0.15}),
        ("!@Levenshtein(A.name, B.name, 0.6) & A % B -> Same(A, B)", {"ab": 0.25, "ac": 1, "bc": 1}),
        ("Same(A, B) + (A % B) = @Levenshtein(A.name, 'abxy') + 0 * name(B, 'abxy')", {"ac": 0.5, "bc": 0.5}),
    ],
)
def test_thresholds_written_and_implied(solve, rule, expected):
    names = [["a", "abcd"], ["b", "abce"], ["c", "abxy"]]
    assert raised(solve(model([f"9: {rule}", PRIOR], name=names, Weak=[["x", 0.4]], Same=OPEN))) == expected


@pytest.fixture
def own_function(tmp_path, monkeypatch):
    source = "CALLS = []\ndef f(a, b):\n CALLS.extend(zip(a, b))\n return [float(y) - float(x) for x, y in zip(a, b)]"
    (tmp_path / "own.py").write_text(source)
    monkeypatch.chdir(tmp_path)
    yield "--function", "Gap=own:f"
    sys.modules.pop("own")


def test_an_own_function_sees_each_needed_pair_once(infer, own_function):
    rules = ["9: P(A, B) & @Gap(A.v, B.v) -> Same(A, B)", "1: P(A, B) & @Gap(A.v, B.v) -> Same(A, B) ^2", PRIOR]
    config = model(rules, P=pairs("ab", "ac"), v=[["a", "0.1"], ["b", "0.4"], ["c", "0.4"]], Same=OPEN)
    assert raised(infer(config, *own_function)) == {"ab": 0.3, "ac": 0.3}
    assert sys.modules["own"].CALLS == [("0.1", "0.4")]


def test_an_own_function_out_of_range_names_its_arguments(infer, own_function):
    run = infer(model(["9: @Gap(A.v, B.v) -> Same(A, B)"], v=[["a", "0.1"], ["b", "0.4"]], Same=OPEN), *own_function)
    assert run.code == 2 and "@GAP('0.4', '0.1') is -0.3" in run.err and "model.json:3" in run.err


EDITED = [list(row) for row in ("ax1", "ax2", "ay1", "bx3", "by3", "bz1")]


@pytest.mark.parametrize(
    ("similarity", "value"),
    [
        ("@Equal({A.editor}, {B.editor})", 2 * 2 / 5),
        ("@Equal({Y : Edited(A, Y, T)}, {Y : Edited(B, Y, T)})", 2 * 2 / 5),
        ("@Equal({Y : Edited(A, Y, '1')}, {B.editor})", 2 * 2 / 5),
        ("@Equal({Y : Edited(A, Y, T) & T % '2'}, {Y : editor(B, Y) & !Edited(B, Y, '1')})", 1),
        ("@Equal({A.editor} + {A.editor.next}, {B.editor} ∪ {B.editor.next})", 2 * 3 / 6),
        ("@Equal({A.editor}, {B.editor}) & @Equal({A.editor.next}, {Y : next(X, Y)})", 0.8),
        ("Near({A.editor}, {B.editor})", 2 * (0.5 + 0.25) / 5),
        ("@Levenshtein({A.editor}, {B.editor})", 2 * 2 / 5),
        ("!@Equal({A.next}, {B.next})", 1),
    ],
)
def test_set_similarity_over_observations(solve, similarity, value):
    data = {"editor": pairs("ax", "ay", "bx", "by", "bz"), "Edited": EDITED, "next": pairs("yz"), "Pair": pairs("ab")}
    rules = [f"9: Pair(A, B) & {similarity} -> Same(A, B)", PRIOR]
    run = solve(model(rules, **data, Near=[["x", "y", 0.5], ["y", "z", 0.25], ["z", "x", 1]], Same=OPEN))
    assert raised(run) == {"ab": value}


def test_the_paper_s_own_scale(solve):
    config = model(["9: @Equal({A.e}, {B.e}) -> Same(A, B)", PRIOR], e=pairs("ax"), Same=OPEN)
    assert raised(solve(config | {"options": {"deltapsl.sets.factor": 1}})) == {"aa": 0.5}


CHILDREN = pairs("ap", "aq", "bx", "by", "bz")


@pytest.mark.parametrize("same", [OPEN, targets("ab", *map("".join, itertools.product("pq", "xyz")))])
def test_sets_over_unknowns_in_a_body_and_in_a_head(solve, same):
    rules = ["9: C(A, B) -> Same(A, B)", "2: L(A) & R(B) & Same({A.child}, {B.child}) -> Same(A, B)", PRIOR]
    data = {"child": CHILDREN, "L": [["a"]], "R": [["b"]], "Same": same}
    run = solve(model(rules, C=[["p", "x"], ["q", "y", 0.5]], **data))
    assert raised(run) == {"px": 1, "qy": 0.5, "ab": 2 * 1.5 / 5}
    assert run.report["rules"][1]["ground_rules"] == 1

    rules = ["900: C(A, B) -> Same(A, B)", "100: Same(A, B) & L(A) -> Same({A.child}, {B.child})", "1: !Same(A, B) ^2"]
    spread = {left + right: 0.6 * 5 / 2 / 6 for left in "pq" for right in "xyz"}
    assert raised(solve(model(rules, C=[["a", "b", 0.6]], **data))) == {"ab": 0.6, **spread}


def test_over_unknowns_it_is_not_clipped(solve):
    rules = ["L(A) & R(B) & child(A, X) & child(B, Y) -> Same(X, Y) .", "1: Same({A.child}, {B.child}) -> Same(A, B)"]
    assert solve(model(rules, child=CHILDREN, L=[["a"]], R=[["b"]], Same=OPEN)).report["objective"] == pytest.approx(
        12 / 5 - 1
    )


def test_table_1_of_the_paper(solve):
    rules = [
        "3: @Cosine(A.text, B.text) -> Same(A, B)",
        "2: @Equal({A.editor}, {B.editor}) -> Same(A, B)",
        "2: Same({A.linksTo} ∪ {A.linksTo.linksTo}, {B.linksTo} ∪ {B.linksTo.linksTo}) -> Same(A, B)",
        "Same(A, B) & Same(B, C) -> Same(A, C) .",
        "0.1: !Same(A, B)",
    ]
    texts = [["a", "owl"], ["b", "owl"], ["c", "yak"], ["p", "elm"], ["q", "oak"]]
    run = solve(model(rules, text=texts, editor=pairs("bu", "cu"), linksTo=pairs("pa", "qc"), Same=OPEN))
    assert raised(run) == {x + y: 1 for group in ("abc", "pq") for x in group for y in group}


@pytest.mark.parametrize("seed", [0, 1, *slow(2, 3)])
def test_open_world_sets_give_the_optimum_of_listing_every_pair(solve, seed):
    rng, nodes = random.Random(seed), "abcde"
    every = list(map("".join, itertools.product(nodes, nodes)))
    rules = [
        "3: C(A, B) -> Same(A, B) ^2",
        "2: Same({A.to}, {B.to}) & Same(B, A) -> Same(A, B) ^2",
        "1: Same(A, B) -> Same({A.to}, {B.to})",
        "1: C(A, B) + 0.3 >= Same({A.to}, {B.to}) ^2",
        "Same(A, +B) <= 1 .",
        "0.2: !Same(A, B) ^2",
    ]
    data = {"C": [[*key, rng.random()] for key in rng.sample(every, 9)], "to": pairs(*rng.sample(every, 8))}
    listed = solve(model(rules, **data, Same=targets(*every)), "--grounding", "eager").report["objective"]
    assert solve(model(rules, **data, Same=OPEN)).report["objective"] == pytest.approx(listed, rel=1e-4)


@pytest.mark.parametrize(
    ("declared", "same", "expected"),
    [
        ("partial-functional", OPEN, {"ax": 0.6, "ay": 0.4, "bx": 0.8}),
        ("inverse-partial-functional", OPEN, {"ax": 0.6, "ay": 0.8, "bx": 0.4}),
        ("functional", targets("ax", "ay", "bx"), {"ax": 0.6, "ay": 0.4, "bx": 1}),
        ("inverse-functional", targets("ax", "ay", "bx"), {"ax": 0.6, "ay": 1, "bx": 0.4}),
        ("symmetric", OPEN, {"ax": 1, "xa": 1, "ay": 0.8, "ya": 0.8, "bx": 0.8, "xb": 0.8}),
    ],
)
def test_declared_properties(solve, declared, same, expected):
    evidence = [["a", "x", 1], ["a", "y", 0.8], ["b", "x", 0.8]]
    assert raised(solve(model(["1: C(A, B) = Same(A, B) ^2"], C=evidence, Same=same | {declared: True}))) == expected


def test_l2_squares_distances_and_weights(solve):
    run = solve(model(["3: C(A, B) -> Same(A, B)", PRIOR], C=pairs("ab"), Same=OPEN), "--distance", "l2")
    assert raised(run) == {"ab": 0.9}
    assert run.report["objective"] == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ("@Equal({A.Same}, {B.e}) -> Same(A, B)", "SAME, which has unknown atoms"),
        ("@Levenstein(A.e, B.e) -> Same(A, B)", "did you mean @Levenshtein"),
        ("@Equal(A, B) -> Same(A, B)", "A is unbound"),
        ("@Equal({A.e}, B) -> Same(A, B)", "exactly two sets"),
        ("@Equal({Y : e(A, Z)}, {B.e}) -> Same(A, B)", "is unbound"),
        ("@Dice(A.e, B.e, 1.5) -> Same(A, B)", "threshold"),
        ("@Dice(A.nme, B.e) -> Same(A, B)", "NME is not declared"),
    ],
)
def test_refusals(infer, rule, said):
    run = infer(model([f"1: {rule}"], e=pairs("ax"), Same=OPEN))
    assert run.code == 2 and said in run.err and "model.json:3" in run.err, run.err

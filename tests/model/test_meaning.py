"""A rule means what was written: twins count, a repeated atom does not, and texts are compared as people read them."""

import unicodedata

import pytest

from tests.conftest import BACKENDS, model, targets

FUNCTIONS = ["Equal", "Levenshtein", "JaroWinkler", "Dice", "Jaccard", "Cosine"]
WANTED = "2: Wish(A) -> Buy(A) ^2"
ONE = {"Wish": [["a"]], "Buy": targets("a")}


@pytest.fixture(params=BACKENDS)
def solve(request, infer):
    return lambda config, *flags: infer(config, "--gap", "1e-7", *flags, backend=request.param)


@pytest.mark.parametrize("grounding", ["eager", "lazy"])
def test_rules_that_l2_makes_equal_both_count(solve, grounding):
    run = solve(model([WANTED, "1: !Buy(A) ^2", "3: !Buy(A)"], **ONE), "--distance", "l2", "--grounding", grounding)
    assert run.value("Buy", "a") == pytest.approx(4 / (4 + 1 + 9), abs=1e-3)
    assert [rule["ground_rules"] for rule in run.report["rules"]] == [1, 1, 1]


def test_rules_that_relaxing_makes_equal_both_count(solve):
    config = model([WANTED, "!Buy(A) .", "0.5: !Buy(A) ^2"], **ONE) | {"options": {"inference.relax": True}}
    run = solve(config)
    assert run.value("Buy", "a") == pytest.approx(2 / (2 + 200 + 0.5), abs=1e-4)
    assert [rule["ground_rules"] for rule in run.report["rules"]] == [1, 1, 1]


SETS = {"Pair": [["a", "b"]], "tag": [["a", "x"], ["a", "y"], ["b", "x"], ["b", "z"]], "Same": targets("ab")}
SPELLINGS = ["@Equal({A.tag}, {B.tag})", "@Equal({T : tag(A, T)}, {T : tag(B, T)})"]  # each is 0.5


def test_two_spellings_of_one_set_both_count(solve):
    rules = [f"{weight}: Pair(A, B) & {each} -> Same(A, B) ^2" for weight, each in zip((1, 2), SPELLINGS)]
    assert solve(model([*rules, "1: !Same(A, B) ^2"], **SETS)).value("Same", "a", "b") == pytest.approx(0.375, abs=1e-3)


@pytest.mark.parametrize(("second", "value"), [(0, 0.5), (1, 0)])
def test_in_one_body_only_the_same_spelling_counts_once(solve, second, value):
    rules = [f"9: Pair(A, B) & {SPELLINGS[0]} & {SPELLINGS[second]} -> Same(A, B)", "1: !Same(A, B)"]
    assert solve(model(rules, **SETS)).value("Same", "a", "b") == pytest.approx(value, abs=1e-3)


def test_an_atom_written_twice_counts_once(solve):
    run = solve(model(["9: Wish(A) & Wish(A) -> Buy(A)", "1: !Buy(A)"], Wish=[["a", 0.7]], Buy=targets("a")))
    assert run.value("Buy", "a") == pytest.approx(0.7, abs=1e-3)


def similarity(infer, function, left, right, link="Pair(A, B)"):
    rules = [f"9: {link} & @{function}(A.name, B.name) -> Same(A, B)", "1: !Same(A, B)"]
    names = [["a", left], ["b", right], ["c", "some other text"]]
    run = infer(model(rules, L=[["a"]], R=[["b"]], Pair=[["a", "b"]], name=names, Same=targets("ab")))
    return run.value("Same", "a", "b")


@pytest.mark.parametrize("link", ["L(A) & R(B)", "Pair(A, B)"])
@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_blank_text_is_similar_to_nothing(infer, function, link):
    for left, right in [("", ""), ("  ", "  "), ("\u00a0\u200b", "\u00a0\u200b"), (" ", "a b"), ("a b", " ")]:
        assert similarity(infer, function, left, right, link) == 0


@pytest.mark.parametrize("function", FUNCTIONS)
def test_two_unicode_forms_of_a_text_are_equal(infer, function):
    forms = [unicodedata.normalize(form, "Crème brûlée 한글") for form in ("NFC", "NFD")]
    assert similarity(infer, function, *forms) == pytest.approx(1)


@pytest.mark.parametrize(
    ("left", "right", "value"),
    [
        ("काम", "कम", 0),  # Hindi
        ("नया काम", "नया कम", 1 / 3),
        ("கால்", "கல்", 0),  # Tamil
        ("กิน", "กัน", 0),  # Thai
        ("كَتَبَ", "كُتُب", 0),  # Arabic
        ("سَنة", "سَنة", 1),
    ],
)
def test_words_keep_their_combining_marks(infer, left, right, value):
    assert similarity(infer, "Jaccard", left, right) == pytest.approx(value)
    assert (similarity(infer, "Cosine", left, right) > 0) == (value > 0)

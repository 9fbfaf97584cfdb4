"""N-grams, numbers, dates, folding, the nearest and joins on a block, against other libraries and all pairs."""

import math
import random
from datetime import date

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein
from sklearn.feature_extraction.text import TfidfVectorizer

from deltapsl import InputError, Model
from deltapsl.data.numbers import number_in
from deltapsl.grammar.printer import show
from deltapsl.grammar.reader import read_rules
from deltapsl.similarity.dates import day_in, is_day_first


def values(rule, functions=(), **facts):
    """What the rule raises Same to, against a prior too weak to matter."""
    model = Model([f"9: {rule} -> Same(A, B)", "1: !Same(A, B)"]).add_predicate("Same", 2, open_world=True)
    for name, rows in facts.items():
        model.add_predicate(name, len(rows[0]), observations=rows)
    for name, function in functions:
        model.add_function(name, function)
    result = model.infer(gap=1e-8)
    return {(one, other): value for one, other, value in result["Same"] if value > 1e-6}, result.report["warnings"]


def phrases(rng, count):
    words = ["".join(rng.choices("abcde", k=rng.randint(1, 6))) for _ in range(60)]
    return sorted({" ".join(rng.choices(words, range(60, 0, -1), k=rng.randint(1, 5))) for _ in range(count)})


def tf_idf(texts, **options):
    vectors = TfidfVectorizer(**options).fit_transform(texts)
    table, places = (vectors @ vectors.T).toarray(), {text: at for at, text in enumerate(texts)}
    return lambda one, other: table[places[one], places[other]]


def closeness(one, other):
    one, other = float(one), float(other)
    return 1.0 if one == other else max(0, 1 - abs(one - other) / max(abs(one), abs(other)))


def case(function, seed):
    rng = random.Random(seed)
    if function.startswith("Number"):
        texts = sorted({rng.choice(["{}", "{}.0"]).format(rng.randint(-40, 200)) for _ in range(400)})
        scaled = lambda one, other: max(0, 1 - abs(float(one) - float(other)) / 9)  # noqa: E731
        return texts, scaled if "scale" in function else closeness
    texts = phrases(rng, 330)
    if function == "NGram":
        return texts, tf_idf(texts, analyzer="char_wb", ngram_range=(3, 4))
    if function == "Cosine":
        return texts, tf_idf(texts, token_pattern=r"\w+")
    if function == "Jaccard":
        return texts, lambda one, other: len({*one.split()} & {*other.split()}) / len({*one.split(), *other.split()})
    return texts, Levenshtein.normalized_similarity


@pytest.mark.parametrize("function", ["NGram", "Cosine", "Jaccard", "Levenshtein", "Number", "Number, scale = 9"])
@pytest.mark.parametrize(("threshold", "nearest"), [(0.55, 0), (0, 3), (0.4, 1)])
@pytest.mark.parametrize("join", ["", "Kind(A, K) & Kind(B, K) &", "Kind(B, 'large') &"])
def test_a_function_keeps_what_trying_all_pairs_would(monkeypatch, function, threshold, nearest, join):
    monkeypatch.setattr("deltapsl.similarity.bags._FIRST_BUDGET", 20)
    (texts, similarity), rng = case(function, nearest), random.Random(1)
    sides = {text: rng.choice("ab") for text in texts}
    kinds = {text: rng.choice(["large"] * 20 + ["x", "y"]) for text in texts}
    name, _, scale = function.partition(",")
    call = f"@{name}(A.left, B.right, {threshold}{f', nearest = {nearest}' * bool(nearest)}{scale and ',' + scale})"
    left, right = ([text for text in texts if sides[text] == side] for side in "ab")
    facts = {"left": [(each, each) for each in left], "right": [(each, each) for each in right]}
    expected = {}
    for one in left:
        allowed = [each for each in right if not join or kinds[each] == ("large" if "'" in join else kinds[one])]
        ranked = sorted(allowed, key=lambda other: (-round(similarity(one, other), 9), other))[: nearest or None]
        expected |= {
            (one, each): own for each in ranked if (own := similarity(one, each)) > max(1e-4, threshold - 1e-12)
        }
    assert len(expected) > 30
    assert values(f"{join} {call}", Kind=list(kinds.items()), **facts)[0] == pytest.approx(expected, abs=1e-5)


def test_in_one_column_a_text_is_not_its_own_nearest():
    names = [("a", "kitten"), ("b", "mitten"), ("c", "mitt"), ("d", "kitten")]
    found, _ = values("@Levenshtein(A.name, B.name, nearest = 1) & A != B", name=names)
    assert {"".join(pair) for pair in found} == {"ad", "da", "ab", "db", "ba", "bd", "cb"}


def test_a_large_block_is_crossed_and_not_listed(monkeypatch):
    from deltapsl.similarity.edits import _Edits

    asked, paired = [], _Edits._paired
    monkeypatch.setattr(_Edits, "_paired", lambda self, one, other: asked.append(len(one)) or paired(self, one, other))
    names = [(each, each) for each in phrases(random.Random(0), 300)]
    kinds = [(each, "class") for each, _ in names]
    found, _ = values("Kind(A, K) & Kind(B, K) & @Levenshtein(A.name, B.name, 0.9)", name=names, Kind=kinds)
    assert sum(asked) == len(found) < 2 * len(names)


def test_folding_drops_case_and_accents_but_no_vowel_sign():
    names = [("a", "Søren Éclair STRASSE"), ("b", "soren eclair Straße"), ("c", "कील"), ("d", "कुल")]
    assert set(values("@Equal(A.name, B.name, fold = true) & A % B", name=names)[0]) == {("a", "b")}
    assert not values("@Equal(A.name, B.name, fold = false) & A % B", name=names)[0]


def test_dates_in_several_forms():
    days = [("a", "2020-03-04"), ("b", "March 14th, 2020"), ("c", "03/05/2020"), ("d", "12/25/1990"), ("e", "soon")]
    found, warnings = values("@Date(A.day, B.day, scale = 20) & A % B", day=days)
    assert found == pytest.approx({("a", "b"): 0.5, ("a", "c"): 0.95, ("b", "c"): 0.55}, abs=1e-5)
    assert len(warnings) == 1 and "'soon'" in warnings[0]
    assert "day first" in values("@Date(A.day, B.day)", day=days[:3])[1][0]


@pytest.mark.parametrize(
    ("text", "number"),
    {
        "$1,299.50": 1299.5, "1.299,50 €": 1299.5, "12,5": 12.5, "0,125": 0.125, "1,250": 1250, "1.250": 1.25,
        "1.250.000": 1250000, "1 250": 1250, "-$3": -3, "1e3": 1000, ".5": 0.5, "45 %": 45, "1999.": 1999,
        "12 34": None, "1,2,3": None, "nan": None, "1e999": None, "": None, "4-5": None,
    }.items(),
)  # fmt: skip
def test_reading_numbers(text, number):
    assert math.isnan(number_in(text)) if number is None else number_in(text) == number


@pytest.mark.parametrize("text", ["2021-02-03", "2021/2/3", "20210203", "3.2.2021", "3 Feb 2021", "2021-02-03T10:00Z"])
def test_reading_dates(text):
    assert day_in(text, is_day_first([text, "30.1.2020"])) == date(2021, 2, 3).toordinal()


def test_a_function_of_the_user_s_hides_a_built_in_one():
    own = [("Embedding", lambda left, right: np.full(len(left), 0.25))]
    found, _ = values("@Embedding(A.name, B.name) & A % B", own, name=[("a", "x"), ("b", "y")])
    assert found == pytest.approx({("a", "b"): 0.25}, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("neares = 2", "nearest"),
        ("nearest = 1.5", "whole number"),
        ("nearest = 0", "whole number"),
        ("fold = 1", "true or false"),
        ("scale = 3", "no option scale"),
        ("fold = true, fold = true", "twice"),
        ("fold = true, 0.5", "option"),
    ],
)
def test_bad_options(options, said):
    with pytest.raises(InputError, match=said):
        values(f"@NGram(A.name, B.name, {options})", name=[("a", "x")])


def test_options_are_printed_as_they_are_read():
    (parsed,) = read_rules("1: @Number(A.x, B.x, 0.5, Nearest=2, fold=TRUE, scale=0.5) -> S(A, B)")
    assert read_rules(show(parsed.rule))[0].rule == parsed.rule


def test_an_edit_moves_the_nearest():
    model = Model("9: @NGram(A.left, B.right, nearest = 1) -> Same(A, B)\n1: !Same(A, B)")
    model.add_predicate("left", 2, observations=[("a", "red fox")]).add_predicate("Same", 2, open_world=True)
    live = model.add_predicate("right", 2, observations=[("b", "red hen")]).open()
    assert [row[1] for row in live.infer()["Same"]] == ["b"]
    live.add_data("right", observations=[("c", "red foxes")])
    assert [row[1] for row in live.infer()["Same"]] == ["c"]


@pytest.mark.parametrize("options", ["", ", 0.9", ", nearest = 1"])
@pytest.mark.parametrize(
    ("function", "left", "right"),
    [
        ("Date", ["12/25/2020", "01/08/2020", "08/01/2020"], ["25/12/2020", "08/01/2020", "01/08/2020"]),
        ("Number", ["7.250,5", "1.250", "1,250"], ["7250.5", "1,250", "1.250"]),
    ],
)
def test_each_column_is_read_in_its_own_form(function, left, right, options):
    rules = [f"9: @{function}(A.l, B.r{options}) -> Same(A, B)", f"9: @{function}(B.r, A.l{options}) -> Back(A, B)"]
    built = Model([*rules, "1: !Same(A, B)", "1: !Back(A, B)"])
    built.add_predicate("l", 2, observations=list(zip("abc", left))).add_predicate("Same", 2, open_world=True)
    built.add_predicate("r", 2, observations=list(zip("xyz", right))).add_predicate("Back", 2, open_world=True)
    result = built.infer()
    for name in ("Same", "Back"):
        assert {one + other for one, other, value in result[name] if value > 0.99} == {"ax", "by", "cz"}

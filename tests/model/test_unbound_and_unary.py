"""Rules that LINQS PSL lacks: one with no binding literal, and one with a function of one argument."""

import pytest

from deltapsl import InputError, Model
from tests.conftest import BACKENDS, model, targets

DATA = {"C": [["a", 0.4]], "P": targets("a", "b") | {"observations": [["c", 0.1]]}, "Q": targets("a", "b")}


@pytest.mark.parametrize("grounding", ["lazy", "eager"])
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("rule", "a", "b"),
    [
        ("3: P(A) ^2", 0.75, 0.75),
        ("1: P(A)", 0.5, 0.5),
        ("3: !C(A) -> P(A) ^2", 0.45, 0.75),
        ("3: P(A) | Q(A) ^2", 3 / 7, 3 / 7),
        ("3: (A != 'a') -> P(A) ^2", 0, 0.75),
    ],
)
def test_a_rule_with_no_binding_literal_ranges_over_targets(infer, backend, grounding, rule, a, b):
    run = infer(model([rule, "1: !P(A) ^2", "1: !Q(A) ^2"], **DATA), "--grounding", grounding, backend=backend)
    assert [run.value("P", each) for each in "ab"] == pytest.approx([a, b], abs=5e-3)


def shortness(texts):
    return [1 / len(text) for text in texts]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("rule", "values"),
    [
        ("3: @Short(A.name) -> P(A) ^2", [0.375, 0.1875]),
        ("3: Name(A, N) & !@Short(N) -> P(A) ^2", [0.375, 0.5625]),
        ("3: P(A) >= @Short(A) ^2", [0.75, 0.75]),
        ("3: P(A) >= @Short('abc') ^2", [0.25, 0.25]),
    ],
)
def test_a_function_of_one_argument(backend, rule, values):
    built = Model([rule, "1: !P(A) ^2"]).add_function("Short", shortness).add_predicate("P", 1, targets=["a", "b"])
    result = built.add_predicate("Name", 2, observations=[("a", "xy"), ("b", "wxyz")]).infer(backend=backend)
    assert [value for _, value in result["P"]] == pytest.approx(values, abs=1e-4)


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ("1: P(A) & @Dice(A) -> Q(A)", "two texts"),
        ("1: P(+A) <= 1 {A: Q(A)}", r"\{A: Q_KNOWN\(A\)\}"),
        ("1: C(A) -> P(B)", "B is unbound"),
    ],
)
def test_what_is_still_refused_says_what_to_write(rule, said):
    with pytest.raises(InputError, match=said):
        Model.from_config(model([rule], **DATA)).infer()


@pytest.mark.parametrize(
    ("rule", "links", "has_both"),
    [
        ("1: P(A) + Link(A, B) <= 0.5 * P(B) + 0.7", ["ab"], False),
        ("1: P(A) + Link(A, B) <= 0.5 * P(B) + 0.7", ["ab", "bb"], True),
        ("1: P(A) = P(+B) / |B| + 0.1 {B: Link(A, B)}", ["ab", "ba"], False),
        ("1: P(A) = P(+B) / |B| + 0.1 {B: Link(A, B)}", ["ab", "aa", "ba"], True),
        ("1: P(+A) <= 0.5 * P(+B) {A: Link(A, 'b')} {B: Link('a', B)}", ["ab"], False),
        ("1: P(+A) <= 0.5 * P(+B) {A: Link(A, 'b')} {B: Link('a', B)}", ["ab", "bb"], True),
        ("1: P(A) + 0 * P(A) <= 0.5", ["ab"], False),
    ],
)
def test_both_signs_are_named_only_where_a_ground_rule_has_them(infer, rule, links, has_both):
    run = infer(model([rule, "1: P(A) ^2"], Link=list(map(list, links)), P=targets("a", "b")))
    assert run.code == 0 and ("both signs" in run.err) == has_both

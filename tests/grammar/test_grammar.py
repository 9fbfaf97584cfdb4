import ast as python_ast
import importlib.util
from pathlib import Path

import pytest

from deltapsl.grammar import syntax as ast
from deltapsl.grammar.printer import show
from deltapsl.grammar.reader import parse_rule, read_rules
from deltapsl.support.errors import InputError
from tests.random_models import random_model

UNUSUAL = [
    "1e-7: ~~P(A) && Q(A, 'it\\'s \"é\"\\t') >> R(A) || !S(A) ^1",
    "-2: !P($x)",
    ".5: R(A) <- P(A) & (A - B) & A ^ B & !(A ~= 'c') & Q(A, B)",
    "1e+2: !(P(A) & Q(A, 1))",
    "2 * (P(A) + Q(A, +B)) / @Min(|B|, 2 - 1) >= -P(A) - (1 - 0.5) . {B: !C(B) & (D(B) | B != A)}",
    "1: 0.5 P(A) = 1 ^2",
]


@pytest.mark.parametrize("text", UNUSUAL + [rule for seed in range(12) for rule in random_model(seed)["rules"][4:]])
def test_printing_and_parsing_again_gives_the_same_rule(text):
    rule = parse_rule(text)
    assert parse_rule(show(rule)) == rule


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("1: a(X) && b(X) >> c(X)", "1: C(X) << A(X) & B(X)"),
        ("1: P(A) & A - B -> ~Q(B)", "1.0 : P(A) & (A != B) -> !Q(B) ^1"),
        ('1: P("x") & A ^ B -> Q(1)', "1: P('x') & (A % B) -> Q('1')"),
    ],
)
def test_spellings_of_one_rule(one, other):
    assert parse_rule(one) == parse_rule(other)


def test_rules_span_and_share_lines_between_comments():
    text = "# one\n1: P(A) // two\n  -> Q(A, '#') /* three\n*/ ^2  2: !P(A)\n\nP(+A)\n <= 1 .\n{A: C(A)}\n"
    rules = read_rules(text, "m.psl")
    assert [(each.location.line, each.rule.weight) for each in rules] == [(2, 1.0), (4, 2.0), (6, None)]
    assert rules[0].rule.squared
    assert ast.Constant("#") in ast.find(rules[0].rule, ast.Constant)
    assert [text[slice(*each.weight_span)] for each in rules[:2]] == ["1", "2"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("1: P(A) -> ", "an atom"),
        ("P(A) -> Q(A)", "a final '.'"),
        ("1: P(A) ^3", "exponent"),
        ("1: P(A", "')'"),
        ("1: P('a\\q')", "escapes"),
        ("1e999: !P(A)", "smaller number"),
        ("/* never closed", "never ends"),
        ("1: " + "(" * 40 + "P(A)" + ")" * 40, "nest"),
    ],
)
def test_a_syntax_error_gives_the_line_and_a_fix(text, said):
    with pytest.raises(InputError) as raised:
        read_rules("1: !P(A)\n\n" + text, "m.psl")
    assert (raised.value.file, raised.value.line) == ("m.psl", 3)
    assert said in raised.value.cause
    assert raised.value.fix


def test_the_grammar_imports_nothing_from_the_engine():
    for file in (Path(__file__).parents[2] / "grammar").glob("*.py"):
        nodes = python_ast.walk(python_ast.parse(file.read_text()))
        imports = [node for node in nodes if isinstance(node, python_ast.ImportFrom)]
        modules = {
            importlib.util.resolve_name("." * each.level + (each.module or ""), "deltapsl.grammar") for each in imports
        }
        assert all(each.startswith("deltapsl.grammar") for each in modules if each.startswith("deltapsl"))

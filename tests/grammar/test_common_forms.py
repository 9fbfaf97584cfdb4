"""The short way to a rule's tree gives the grammar's tree, or none."""

import random
import re

from deltapsl.grammar.common_forms import common_rule
from deltapsl.grammar.parser import first_rule
from tests.grammar.test_grammar import UNUSUAL
from tests.random_models import random_model

PIECES = [
    *"&|!~()+-*/=.,:%^",
    "->",
    "<-",
    ">>",
    "&&",
    "<=",
    ">=",
    "!=",
    "==",
    "^2",
    "^1",
    "1",
    "0.5",
    "A",
    "'c'",
    "P(A)",
]


def changed(text, rng):
    tokens = re.findall(r"[\w.']+|[<>=!&|^-]+|\S", text)
    at = rng.randrange(len(tokens))
    tokens[at : at + rng.randrange(2)] = rng.choices(PIECES, k=rng.randrange(2))
    return rng.choice(["", " "]).join(tokens)


def test_rules_and_small_changes_to_them():
    rng = random.Random(0)
    rules = sorted({*UNUSUAL, *(rule for seed in range(60) for rule in random_model(seed)["rules"])})
    texts = {*rules, *(changed(rule, rng) for rule in rules for _ in range(20))}
    read = {text: rule for text in texts if (rule := common_rule(text))}
    assert len(read.keys() & rules) > len(rules) / 4 and len(read) > 2 * len(read.keys() & rules)
    for text, rule in read.items():
        assert rule == first_rule(text, True)[0], text

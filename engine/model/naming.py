"""Finding the rule that a user means by a text or a number."""

import numbers
from collections.abc import Sequence

from deltapsl.grammar import syntax as ast
from deltapsl.grammar.printer import show
from deltapsl.grammar.reader import read_rules

from ..support.errors import InputError, suggest
from .potential import CheckedRule
from .shapes import identity_of


def rule_named(checked: Sequence[CheckedRule], rule: int | str) -> CheckedRule:
    return _by_text(checked, rule) if isinstance(rule, str) else _by_number(checked, rule)


def _by_number(checked: Sequence[CheckedRule], number: int) -> CheckedRule:
    if not isinstance(number, numbers.Integral) or not 0 <= number < len(checked):
        raise InputError(
            f"there is no rule {number!r}", fix=f"give a rule's text, or its place from 0 to {len(checked) - 1}"
        )
    return checked[number]


def _by_text(checked: Sequence[CheckedRule], text: str) -> CheckedRule:
    """The weight may be left out, or be an earlier one."""
    wanted = _parsed(text)
    alike = [each for each in checked if identity_of(each.syntax)[:2] == identity_of(wanted)[:2]]
    same = [each for each in alike if identity_of(each.syntax) == identity_of(wanted)]
    if len(same or alike) != 1:
        fix = suggest(show(wanted), [each.text for each in alike or checked], "give it as the report's `rules` has it")
        raise InputError(f"{'several rules match' if alike else 'the model has no rule'} `{text.strip()}`", fix=fix)
    return (same or alike)[0]


def _parsed(text: str) -> ast.Rule:
    try:
        found = read_rules(text, "<rule>")
    except InputError as error:
        try:
            found = read_rules(f"1: {text}")
        except InputError:
            raise error from None
    if len(found) != 1:
        raise InputError(f"expected one rule, found {len(found)}", fix="give one rule's text")
    return found[0].rule

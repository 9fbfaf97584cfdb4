"""Finding the rule that an edit means, and the rules after it."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace

from deltapsl.grammar import syntax as ast
from deltapsl.grammar.printer import show
from deltapsl.grammar.reader import ParsedRule, read_rules

from ..model.potential import CheckedRule
from ..model.shapes import identity_of
from ..support.errors import InputError, suggest

Rules = tuple[ParsedRule, ...]


def with_rules(rules: Rules, text: str) -> Rules:
    if not isinstance(text, str) or not (added := read_rules(text, "<added rule>")):
        raise InputError(f"{text!r} holds no rule", fix="give its text, as a rules file has it")
    known = {identity_of(each.rule): each for each in rules}
    for each in added:
        if (first := known.setdefault(identity_of(each.rule), each)) is not each:
            raise InputError(f"this rule repeats the one at {first.location}", each.location, "use set_weight")
    return (*rules, *added)


def without_rule(rules: Rules, checked: Sequence[CheckedRule], rule: int | str) -> Rules:
    identity = identity_of(rules[_place(rules, checked, rule)].rule)
    return tuple(each for each in rules if identity_of(each.rule) != identity)


def with_weight(rules: Rules, checked: Sequence[CheckedRule], rule: int | str, weight: float) -> Rules:
    place = _place(rules, checked, rule)
    old = rules[place]
    if old.rule.weight is None:
        raise InputError("a hard rule has no weight", old.location, "remove it, and add it with a weight")
    if not isinstance(weight, numbers.Real) or not math.isfinite(weight):
        raise InputError(f"the weight {weight!r} is not a finite number", old.location, "give a number")
    return (*rules[:place], replace(old, rule=replace(old.rule, weight=float(weight))), *rules[place + 1 :])


def _place(rules: Rules, checked: Sequence[CheckedRule], rule: int | str) -> int:
    found = _by_text(checked, rule) if isinstance(rule, str) else _by_number(checked, rule)
    if found.source >= len(rules):
        raise InputError(f"`{found.text}` stands for a property of its predicate", found.location, "edit the model")
    return found.source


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

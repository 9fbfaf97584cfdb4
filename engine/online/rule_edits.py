"""The rules after an edit."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace

from deltapsl.grammar.reader import ParsedRule, read_rules

from ..model.naming import rule_named
from ..model.potential import CheckedRule
from ..model.shapes import identity_of
from ..support.errors import InputError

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
    found = rule_named(checked, rule)
    if found.source >= len(rules):
        raise InputError(f"`{found.text}` stands for a property of its predicate", found.location, "edit the model")
    return found.source

"""The hard rules that a predicate's declared properties stand for."""

from collections.abc import Iterator, Mapping

from deltapsl.grammar.reader import ParsedRule, parse_rule

from ..support.errors import InputError, Location
from .schema import Predicate


def declared_rules(predicates: Mapping[str, Predicate]) -> Iterator[ParsedRule]:
    for predicate in predicates.values():
        for name in predicate.properties:
            yield ParsedRule(parse_rule(_rule(predicate, name)), predicate.location or Location("<model>"), None)


def _rule(predicate: Predicate, name: str) -> str:
    if predicate.arity < 2 or (name == "symmetric" and predicate.arity != 2):
        cause = f"{predicate.name} has {predicate.arity} argument(s), so it cannot be {name}"
        raise InputError(cause, predicate.location, "write the hard rule that you mean")
    if name == "symmetric":
        return f"{predicate.name}(Arg1, Arg2) = {predicate.name}(Arg2, Arg1) ."
    summed = 1 if name.startswith("inverse") else predicate.arity
    arguments = ", ".join("+" * (place == summed) + f"Arg{place}" for place in range(1, predicate.arity + 1))
    return f"{predicate.name}({arguments}) {'<=' if 'partial' in name else '='} 1 ."

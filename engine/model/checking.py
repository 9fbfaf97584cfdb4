"""Checking a model's rules, and grouping those of one shape into families."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from deltapsl.grammar import syntax as ast
from deltapsl.grammar.reader import ParsedRule

from ..support.errors import InputError, Warnings, raise_together
from .definitions import BuiltIn
from .differences import differences
from .lowering import lower
from .open_world import free_variables
from .options import Options, flag, number
from .potential import CheckedRule, CheckedRules, Family, Potential
from .properties import declared_rules
from .schema import ModelSpec, plain_spelling
from .shapes import Repeats, Shapes
from .sugar import Desugarer

_LARGEST_WEIGHT = 1e50


@dataclass
class _Group:
    shape: ast.Rule
    potentials: list[Potential]
    rules: list[int] = field(default_factory=list)


def check_rules(
    parsed: Sequence[ParsedRule],
    spec: ModelSpec,
    phase: str,
    options: Options,
    l2: bool,
    built_in: Mapping[str, BuiltIn],
    warnings: Warnings,
) -> CheckedRules:
    rules: list[CheckedRule] = []
    groups: dict[tuple[int, int], _Group] = {}
    twins: Counter[Hashable] = Counter()
    errors = []
    parsed = [*parsed, *declared_rules(spec.predicates)]
    relaxed = _relaxation(parsed, options, warnings)
    sugar = Desugarer(spec, phase, options, built_in)
    shapes, repeats = Shapes(sugar), Repeats()
    for source, each in enumerate(parsed):
        rule = each.rule if each.rule.weight is not None else replace(each.rule, **relaxed)  # type: ignore[arg-type]
        is_l2 = l2 and each.rule.weight is not None
        try:
            if first := repeats.earlier(each):
                warnings.add(f"this rule repeats the one at {first.location}, which stays", each.location)
                continue
            if is_l2 and rule.squared:
                warnings.add("the l2 distance squares every rule once, so ^2 adds nothing")
            place, shape, constants = shapes.of(replace(rule, squared=True) if is_l2 else rule, each.shape)
            # The rules of a family are told apart by their constants, so one that our rewriting made equal
            # to another goes to a family of its own.
            key = place, twins[place, constants]
            twins[place, constants] += 1
            if key not in groups:
                groups[key] = _Group(shape, lower(shape, sugar.predicates, phase))
                _warn(shape, groups[key].potentials, each, warnings)
            _check_numbers(rule, constants, groups[key].potentials[0])
        except InputError as error:
            errors.append(InputError(error.cause, each.location, error.fix))
            continue
        groups[key].rules.append(len(rules))
        weight = None if rule.weight is None else abs(rule.weight) ** (2 if is_l2 else 1)
        rules.append(CheckedRule(each.rule, each.location, source, weight, shape.squared, constants, is_l2))
    raise_together(errors)
    families = (
        Family(potential, tuple(group.rules), group.shape.weight is None, group.shape.squared)
        for group in groups.values()
        for potential in group.potentials
    )
    return CheckedRules(tuple(rules), tuple(families), sugar.predicates)


def _relaxation(parsed: Sequence[ParsedRule], options: Options, warnings: Warnings) -> dict[str, float | bool]:
    """What a hard rule turns into when the options soften it."""
    if not flag(options, "inference.relax", False):
        return {}
    largest = max((each.rule.weight or 0.0 for each in parsed), default=0.0)
    weight = max(1.0, number(options, "inference.relax.multiplier", 100.0) * largest)
    if any(each.rule.weight is None for each in parsed):
        warnings.add(f"hard rules are softened to weight {weight:g}, as the inference options ask")
    return {"weight": weight, "squared": flag(options, "inference.relax.squared", True)}


def _check_numbers(rule: ast.Rule, constants: tuple[str, ...], potential: Potential) -> None:
    if abs(rule.weight or 0) > _LARGEST_WEIGHT:
        raise InputError(
            f"the weight is above {_LARGEST_WEIGHT:g}", fix="scale the weights down, or make the rule hard"
        )
    for parameter in potential.parameters:
        text, kind = constants[parameter.position], potential.types[parameter.name]
        if plain_spelling(text, kind) is None:
            raise InputError(f"the constant {text!r} is no {kind.value}", fix="correct it, or declare another type")


def _warn(shape: ast.Rule, potentials: list[Potential], rule: ParsedRule, warnings: Warnings) -> None:
    for text in differences(shape, potentials[0]):
        warnings.add(text, rule.location)
    for potential in potentials:
        for variable in free_variables(potential):
            warnings.add(
                f"nothing lists the values of {variable}, so it takes every constant of its type",
                rule.location,
            )

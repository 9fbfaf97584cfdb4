"""Giving each variable and constant of a rule one type and one Datalog name."""

from collections.abc import Iterable, Mapping

from deltapsl.grammar import syntax as ast

from ..support.errors import InputError, suggest
from .potential import Condition, Parameter
from .schema import ArgumentType, Predicate

_OPERATORS = {"==": ("!=", "="), "!=": ("=", "!="), "%": (">=", "<")}  # when false, when true


class Names:
    """The rule is a shape: the text of each constant is its position among the rule's constants."""

    def __init__(self, shape: object, predicates: Mapping[str, Predicate]) -> None:
        self._predicates = predicates
        self._parameters: dict[tuple[str, ArgumentType], Parameter] = {}
        self._aliases: dict[str, str] = {}
        self.types: dict[str, ArgumentType] = {}
        first_use: dict[str, str] = {}
        for atom in ast.find(shape, ast.Atom):
            for argument, kind in zip(atom.arguments, self._types_of(atom)):
                if isinstance(argument, ast.Variable | ast.SumVariable):
                    first_use.setdefault(argument.name, atom.predicate)
                    if self.types.setdefault(argument.name, kind) is not kind:
                        earlier = f"{self.types[argument.name].value} in {first_use[argument.name]}"
                        cause = f"{argument.name} is a {earlier} and a {kind.value} in {atom.predicate}"
                        raise InputError(cause, fix="declare both arguments with one type")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(self._parameters.values())

    def arguments(self, atom: ast.Atom) -> tuple[str, ...]:
        return tuple(map(self._name, atom.arguments, self._types_of(atom)))

    def condition(self, comparison: ast.Comparison, holds: bool) -> Condition:
        sides = (comparison.left, comparison.right)
        kinds = {self._type_of(side) for side in sides if isinstance(side, ast.Variable | ast.SumVariable)}
        if len(kinds) > 1:
            cause = f"a {' is compared with a '.join(sorted(kind.value for kind in kinds))}"
            raise InputError(cause, fix="declare both arguments with one type")
        kind = kinds.pop() if kinds else ArgumentType.STRING
        return Condition(_OPERATORS[comparison.operator][holds], *(self._name(side, kind) for side in sides))

    def conditions(self, comparisons: Iterable[tuple[ast.Comparison, bool]]) -> tuple[Condition, ...]:
        """What every substitution must meet. An equality becomes a shared name, so that it joins."""
        comparisons = list(comparisons)
        for comparison, holds in comparisons:
            condition = self.condition(comparison, holds)
            kept, merged = sorted((condition.left, condition.right), key=lambda name: not is_parameter(name))
            if condition.operator == "=" and not is_parameter(merged):
                self._aliases = {name: kept if to == merged else to for name, to in self._aliases.items()}
                self._aliases[merged] = kept
        found = dict.fromkeys(self.condition(*each) for each in comparisons)
        return tuple(each for each in found if each.operator != "=" or each.left != each.right)

    def _name(self, argument: ast.Argument, kind: ArgumentType) -> str:
        if isinstance(argument, ast.Variable | ast.SumVariable):
            return self._aliases.get(argument.name, argument.name)
        assert isinstance(argument, ast.Constant), "paths and sets are rewritten before this"
        new = Parameter(f"#p{len(self._parameters)}", int(argument.text))
        name = self._parameters.setdefault((argument.text, kind), new).name
        self.types[name] = kind
        return name

    def _type_of(self, variable: ast.Variable | ast.SumVariable) -> ArgumentType:
        if variable.name not in self.types:
            raise unbound(variable.name)
        return self.types[variable.name]

    def _types_of(self, atom: ast.Atom) -> tuple[ArgumentType, ...]:
        predicate = self._predicates.get(atom.predicate)
        if predicate is None:
            fix = suggest(atom.predicate, self._predicates, "declare it under predicates")
            raise InputError(f"the predicate {atom.predicate} is not declared", fix=fix)
        if predicate.arity != len(atom.arguments):
            cause = f"{predicate.name} takes {predicate.arity} argument(s), and is given {len(atom.arguments)}"
            raise InputError(cause, fix="correct the rule or the declaration")
        return predicate.types


def is_parameter(name: str) -> bool:
    return name.startswith("#p")


def unbound(variable: str) -> InputError:
    fix = f"add a body atom, not negated, whose rows list the values of {variable}; if it is a constant, quote it"
    return InputError(f"the variable {variable} is unbound", fix=fix)

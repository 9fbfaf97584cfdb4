"""Telling which rules have one shape, and which repeat another. Generated models have thousands of one shape."""

from collections import defaultdict
from collections.abc import Hashable

from deltapsl.grammar import syntax as ast
from deltapsl.grammar.reader import ParsedRule, Shape

from .normal_forms import clause_of
from .sugar import Desugarer


def identity_of(rule: ast.Rule) -> tuple[Hashable, ...]:
    """What two rules share if one repeats the other."""
    statement = frozenset(clause_of(rule.statement)) if isinstance(rule.statement, ast.Implication) else rule.statement
    return statement, rule.filters, rule.squared, rule.weight is None


class Repeats:
    """Only rules with the same predicates and constants are compared, since an identity takes long to work out."""

    def __init__(self) -> None:
        self._predicates: dict[str, frozenset[str]] = {}  # by the text of a shape
        self._firsts: dict[Hashable, ParsedRule] = {}
        self._by_identity: dict[Hashable, dict[Hashable, ParsedRule]] = defaultdict(dict)

    def earlier(self, parsed: ParsedRule) -> ParsedRule | None:
        """The rule that this one repeats, among those that were asked about."""
        rule, shape = parsed.rule, parsed.shape
        if not (predicates := shape and self._predicates.get(shape.text)):
            predicates = frozenset(atom.predicate for atom in ast.find(rule, ast.Atom))
        if shape:
            self._predicates[shape.text] = predicates
        key = predicates, frozenset(shape.constants if shape else (each.text for each in ast.find(rule, ast.Constant)))
        if (first := self._firsts.setdefault(key, parsed)) is parsed:
            return None
        if not (known := self._by_identity[key]):
            known[identity_of(first.rule)] = first
        return None if (first := known.setdefault(identity_of(rule), parsed)) is parsed else first


class Shapes:
    def __init__(self, sugar: Desugarer) -> None:
        self._sugar = sugar
        self._places: dict[ast.Rule, int] = {}
        self._written: dict[Hashable, tuple[int, ast.Rule, list[int]]] = {}

    def of(self, rule: ast.Rule, written: Shape | None) -> tuple[int, ast.Rule, tuple[str, ...]]:
        """The place of the rule's shape among all, that shape, and the rule's distinct constants.

        A shape has only the sign of the weight, has no sets, paths or functions, and has its constants numbered.
        """
        sign = None if rule.weight is None else -1.0 if rule.weight < 0 else 1.0
        key = written and (written.text, sign, *map(written.constants.index, written.constants))
        if written and (known := self._written.get(key)):
            return known[0], known[1], tuple(written.constants[at] for at in known[2])
        numbered: dict[str, ast.Constant] = {}

        def lift(constant: ast.Constant) -> ast.Constant:
            return numbered.setdefault(constant.text, ast.Constant(str(len(numbered))))

        plain = self._sugar.plain(rule)
        statement, filters = ast.rewrite((plain.statement, plain.filters), ast.Constant, lift)
        shape = ast.Rule(sign, statement, plain.squared, filters)
        place = self._places.setdefault(shape, len(self._places))
        if written and plain is rule:
            self._written[key] = place, shape, list(map(written.constants.index, numbered))
        return place, shape, tuple(numbered)

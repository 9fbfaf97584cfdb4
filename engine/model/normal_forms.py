"""Formulas as clauses and alternatives, and arithmetic as a linear form."""

import itertools
import math
from dataclasses import dataclass, field

from deltapsl.grammar import syntax as ast
from deltapsl.grammar.printer import show

from ..support.errors import InputError
from .expressions import Expr, call, parts, times

MAX_ALTERNATIVES = 256
SMALLEST_DIVISOR = 1e-4
_LARGEST_COEFFICIENT = 1e15

# The flag is false if the literal is negated.
Literal = tuple[ast.Atom | ast.Comparison, bool]


def clause_of(implication: ast.Implication) -> list[Literal]:
    """The distinct literals of the one clause that a logical rule is."""
    body = [] if implication.body is None else _disjuncts(implication.body, False)
    return list(dict.fromkeys(body + _disjuncts(implication.head, True)))


def _disjuncts(formula: ast.Formula, positive: bool) -> list[Literal]:
    if isinstance(formula, ast.Not):
        return _disjuncts(formula.operand, not positive)
    if not isinstance(formula, ast.And | ast.Or):
        return [(formula, positive)]
    if isinstance(formula, ast.Or) != positive:
        fix = "use only & in the body and only | in the head; write one rule for each part"
        raise InputError(f"`{show(formula)}` makes this more than one clause", fix=fix)
    return [literal for operand in formula.operands for literal in _disjuncts(operand, positive)]


def alternatives_of(formula: ast.Formula, positive: bool = True) -> list[tuple[Literal, ...]]:
    """Disjunctive normal form."""
    if isinstance(formula, ast.Not):
        return alternatives_of(formula.operand, not positive)
    if not isinstance(formula, ast.And | ast.Or):
        return [((formula, positive),)]
    operands = [alternatives_of(operand, positive) for operand in formula.operands]
    is_union = isinstance(formula, ast.Or) == positive
    if (sum if is_union else math.prod)(map(len, operands)) > MAX_ALTERNATIVES:
        fix = "compute the filter beforehand, as one closed predicate"
        raise InputError(f"the filters have more than {MAX_ALTERNATIVES} alternatives", fix=fix)
    if is_union:
        return [each for operand in operands for each in operand]
    return [tuple(dict.fromkeys(itertools.chain(*choice))) for choice in itertools.product(*operands)]


@dataclass
class LinearForm:
    """A cardinality stands in a coefficient as the name of its summation variable."""

    terms: list[tuple[ast.Atom, Expr]] = field(default_factory=list)
    constant: Expr = 0.0
    comparisons: list[ast.Comparison] = field(default_factory=list)

    @property
    def is_coefficient(self) -> bool:
        return not self.terms and not self.comparisons

    def scaled(self, function: str, by: Expr) -> "LinearForm":
        terms = [(atom, _bounded(call(function, coefficient, by))) for atom, coefficient in self.terms]
        return LinearForm(terms, _bounded(call(function, self.constant, by)), self.comparisons)


def _bounded(value: Expr) -> Expr:
    if any(isinstance(part, float) and not abs(part) <= _LARGEST_COEFFICIENT for part in parts(value)):
        raise InputError(f"a number in this rule is above {_LARGEST_COEFFICIENT:g}", fix="scale the rule down")
    return value


def linear_form(expression: ast.Expression) -> LinearForm:
    match expression:
        case ast.Number(value):
            return LinearForm(constant=_bounded(value))
        case ast.Cardinality(variable):
            return LinearForm(constant=variable)
        case ast.Comparison():
            return LinearForm(comparisons=[expression])
        case ast.Extremum(function, left, right):
            return LinearForm(constant=call(function.lower(), _coefficient(left), _coefficient(right)))
        case ast.Sum(operands):
            total = LinearForm()
            for sign, operand in operands:
                form = linear_form(operand).scaled("*", -1.0 if sign == "-" else 1.0)
                total.terms += form.terms
                total.comparisons += form.comparisons
                total.constant = call("+", total.constant, form.constant)
            return total
        case ast.Product(operands):
            product = LinearForm(constant=1.0)
            for sign, operand in operands:
                if sign == "/":
                    product = product.scaled("/", _divisor(operand))
                elif product.is_coefficient:
                    product = linear_form(operand).scaled("*", product.constant)
                else:
                    product = product.scaled("*", _coefficient(operand))
            return product
    return LinearForm([(expression, 1.0)])


def distance_form(inequality: ast.Inequality) -> LinearForm:
    """The form that is positive when the rule is violated; for `=`, left less right."""
    form = linear_form(ast.Sum((("+", inequality.left), ("-", inequality.right))))
    return form.scaled("*", -1.0) if inequality.relation == ">=" else form


def negated(value: Expr) -> Expr:
    return times(-1.0, value)


def _coefficient(expression: ast.Expression) -> Expr:
    form = linear_form(expression)
    if not form.is_coefficient:
        fix = "multiply or divide atoms only by numbers, |X|, @Min and @Max"
        raise InputError(f"`{show(expression)}` makes this rule non-linear", fix=fix)
    return form.constant


def _divisor(expression: ast.Expression) -> Expr:
    value = _coefficient(expression)
    if isinstance(value, float) and abs(value) < SMALLEST_DIVISOR:
        raise InputError(f"division by zero: `{show(expression)}` is {value:g}", fix="multiply instead")
    return value

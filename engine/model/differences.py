"""Rules on which LINQS PSL would give another answer, as far as their text shows it."""

from collections.abc import Iterator
from itertools import pairwise

from deltapsl.grammar import syntax as ast

from .normal_forms import alternatives_of
from .potential import Potential


def differences(shape: ast.Rule, potential: Potential) -> Iterator[str]:
    if (shape.weight or 0) < 0:
        yield "the negative weight is taken as a positive weight on the negated literal"
    constants = [each for each in ast.find(shape, ast.Comparison) if any(ast.find(each, ast.Constant))]
    compared = [variable.name for each in constants for variable in ast.find(each, ast.Variable)]
    if any(potential.types[name].is_numeric for name in compared):
        yield "the constant is compared as a number; LINQS PSL may compare it as text"
    if isinstance(shape.statement, ast.Implication):
        return
    if any(_is_greedy(*pair) for each in ast.find(shape, ast.Sum) for pair in pairwise(each.operands)):
        yield "this is read with ordinary precedence; LINQS PSL may fold a constant into the coefficient beside it"
    if any(len(alternatives_of(each.formula)) > 1 for each in shape.filters):
        yield "a filter with alternatives gives one sum over their union; LINQS PSL makes a rule of each"
    first = potential.terms[0]
    if len(potential.terms) == 1 and shape.statement.relation != "=":
        slope, constant = first.coefficient, potential.constant
        if isinstance(slope, float) and isinstance(constant, float) and 1 <= -constant < slope:
            yield "this bound on one atom is kept; LINQS PSL drops it"


def _is_greedy(first: tuple[str, ast.Expression], second: tuple[str, ast.Expression]) -> bool:
    (sign, left), (_, right) = first, second
    if _is_constant(left):
        leads = isinstance(right, ast.Product) and _is_constant(right.operands[0][1]) and not _is_constant(right)
        return leads or (sign == "-" and _is_constant(right))
    return isinstance(left, ast.Product) and left.operands[-1][0] == "/" and _is_constant(right)


def _is_constant(expression: ast.Expression) -> bool:
    return not any(ast.find(expression, ast.Atom)) and not any(ast.find(expression, ast.Comparison))

"""Arithmetic over Datalog variables. A string is a variable; constants are folded as they meet."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any


@dataclass(frozen=True)
class Call:
    function: str  # a key of _FUNCTIONS
    left: "Expr"
    right: "Expr"


Expr = int | float | str | Call

_FUNCTIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
    "&": operator.and_,
    "min": min,
    "max": max,
}
_NEUTRAL = {"+": 0, "*": 1, "/": 1, "&": -1}


def call(function: str, left: Expr, right: Expr) -> Expr:
    if isinstance(left, int | float) and isinstance(right, int | float):
        return _FUNCTIONS[function](left, right)
    if right == _NEUTRAL.get(function):
        return left
    if left == _NEUTRAL.get(function) and function != "/":
        return right
    if function == "*" and 0 in (left, right):
        return 0.0
    return Call(function, left, right)


def times(left: Expr, right: Expr) -> Expr:
    return call("*", left, right)


def combine(function: str, operands: Iterable[Expr], start: Expr) -> Expr:
    return reduce(lambda left, right: call(function, left, right), operands, start)


def magnitude(value: Expr) -> Expr:
    return call("max", value, times(-1.0, value))


def parts(expression: Expr) -> Iterator[Expr]:
    yield expression
    if isinstance(expression, Call):
        yield from parts(expression.left)
        yield from parts(expression.right)


def summands(expression: Expr) -> list[Expr]:
    if isinstance(expression, Call) and expression.function == "+":
        return summands(expression.left) + summands(expression.right)
    return [expression]


def variables_in(*expressions: Expr | None) -> set[str]:
    return {part for each in expressions if each is not None for part in parts(each) if isinstance(part, str)}


def substitute(expression: Expr, values: Mapping[str, Expr]) -> Expr:
    if isinstance(expression, Call):
        return call(expression.function, substitute(expression.left, values), substitute(expression.right, values))
    return values.get(expression, expression) if isinstance(expression, str) else expression


def bounds(expression: Expr) -> tuple[float, float]:
    """The range of a coefficient, whose variables are sizes and so at least 0."""
    if not isinstance(expression, Call):
        return (0.0, math.inf) if isinstance(expression, str) else (expression, expression)
    left, right = bounds(expression.left), bounds(expression.right)
    if expression.function == "/":
        if right[0] < 0 < right[1] or right[1] == 0:
            return -math.inf, math.inf
        right = (1 / right[1], 1 / right[0] if right[0] else math.inf)
    if expression.function in "*/":
        corners = [one * other if one and other else 0.0 for one in left for other in right]
        return min(corners), max(corners)
    function = _FUNCTIONS[expression.function]
    return function(left[0], right[0]), function(left[1], right[1])

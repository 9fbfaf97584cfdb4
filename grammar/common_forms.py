"""A short way to the tree of the commonest rules, since loading pyparsing takes a fifth of a small run.

It reads flat clauses, and sums of atoms and numbers. `parser` defines the language, and gets every other rule.
"""

import math
import re
from typing import Any

from . import syntax as ast
from .tokens import COMPARISONS, NAME, NUMBER

_TOKEN = re.compile(rf"{NAME}|{NUMBER}|'[^'\\\n]*'|->|>>|<-|<<|&&|\|\||[<>=!~]=|[^ \t\r\n]")
_NAME, _NUMBER = re.compile(NAME), re.compile(NUMBER)
_RELATIONS = ("<=", ">=", "=")


class _OtherForm(Exception):
    pass


def common_rule(text: str) -> ast.Rule | None:
    """None if the text is anything but one rule of those forms."""
    try:
        return _Reader(text).rule()
    except _OtherForm:
        return None


class _Reader:
    def __init__(self, text: str) -> None:
        self._tokens = ["", "", *reversed(_TOKEN.findall(text))]

    def rule(self) -> ast.Rule:
        weight = None
        if self._tokens[-2] == ":":
            weight = self._number()
            self._need(":")
        statement = self._inequality() if any(each in self._tokens for each in _RELATIONS) else self._implication()
        ending = self._tokens[:1:-1]
        if ending not in ([["."]] if weight is None else [[], ["^", "1"], ["^", "2"]]):
            raise _OtherForm
        return ast.Rule(weight, statement, "2" in ending)

    def _implication(self) -> ast.Implication:
        first = self._formula()
        if self._take("->", ">>"):
            return ast.Implication(first, self._formula())
        return ast.Implication(self._formula() if self._take("<-", "<<") else None, first)

    def _formula(self) -> ast.Formula:
        conjunctions: list[ast.Formula] = []
        while not conjunctions or self._take("|", "||"):
            literals = [self._literal()]
            while self._take("&", "&&"):
                literals.append(self._literal())
            conjunctions.append(ast.And(tuple(literals)) if literals[1:] else literals[0])
        return ast.Or(tuple(conjunctions)) if conjunctions[1:] else conjunctions[0]

    def _literal(self) -> ast.Formula:
        if self._take("!", "~"):
            return ast.Not(self._atom())
        if not self._take("("):
            return self._atom()
        left, operator, right = self._value(), self._need(*COMPARISONS), self._value()
        self._need(")")
        return ast.Comparison(COMPARISONS[operator], left, right)

    def _inequality(self) -> ast.Inequality:
        return ast.Inequality(self._sum(), self._need(*_RELATIONS), self._sum())

    def _sum(self) -> ast.Expression:
        operands = [("+", self._product())]
        while sign := self._take("+", "-"):
            operands.append((sign, self._product()))
        return ast.Sum(tuple(operands)) if operands[1:] else operands[0][1]

    def _product(self) -> ast.Expression:
        if _NAME.fullmatch(self._tokens[-1]):
            return self._atom()
        number = ast.Number(self._number())
        return ast.Product((("*", number), ("*", self._atom()))) if self._take("*") else number

    def _atom(self) -> ast.Atom:
        name = self._matching(_NAME).upper()
        arguments: list[Any] = []
        while self._need(*((",", ")") if arguments else ("(",))) != ")":
            arguments.append(ast.SumVariable(self._matching(_NAME)) if self._take("+") else self._value())
        return ast.Atom(name, tuple(arguments))

    def _value(self) -> ast.Variable | ast.Constant:
        if len(self._tokens[-1]) > 1 and self._tokens[-1][0] == "'":
            return ast.Constant(self._tokens.pop()[1:-1])
        return ast.Variable(self._matching(_NAME))

    def _number(self) -> float:
        if not math.isfinite(value := float(self._matching(_NUMBER))):
            raise _OtherForm
        return value

    def _take(self, *choices: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in choices else None

    def _need(self, *choices: str) -> str:
        if self._tokens[-1] not in choices:
            raise _OtherForm
        return self._tokens.pop()

    def _matching(self, pattern: re.Pattern[str]) -> str:
        if not pattern.fullmatch(self._tokens[-1]):
            raise _OtherForm
        return self._tokens.pop()

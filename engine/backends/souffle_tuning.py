"""Rewriting a query so that Soufflé's interpreter runs it quickly. Its time goes to lookups, and to writing text."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..datalog.syntax import Absent, Aggregate, Clause, Derived, Literal, Query, Scan, Test
from ..model.expressions import Call, Expr, call, combine, variables_in
from ..support.arrays import Array, Columns

BITS_OF = "bits"  # a function of its left side alone: the bits of a float, as a number
_LEAST = -2  # of the numbers in any column
_WORD_BITS = 62


@dataclass(frozen=True)
class Packing:
    """How the columns of a relation lie in fewer ones: several small numbers in each, and a float as its bits."""

    values: tuple[Expr, ...]
    words: tuple[tuple[int, ...], ...]
    floats: tuple[bool, ...]
    bits: int

    def packed(self) -> Iterator[Expr]:
        for word in self.words:
            if self.floats[word[0]]:
                yield Call(BITS_OF, _folded(self.values[word[0]]), 0)
                continue
            total: Expr = -_LEAST * sum(1 << self.bits * place for place in range(len(word)))
            for place, column in enumerate(word):
                total = call("+", total, call("*", self.values[column], 1 << self.bits * place))
            yield total

    def column(self, facts: Array, column: int) -> Array:
        """One of the relation's own columns, from the packed facts."""
        for at, word in enumerate(self.words):
            if column in word and self.floats[column]:
                return np.ascontiguousarray(facts[:, at]).view(np.float64)
            if column in word:
                return ((facts[:, at] >> self.bits * word.index(column) & (1 << self.bits) - 1) + _LEAST).astype(
                    np.int32
                )
        return np.full(len(facts), self.values[column], np.float64 if self.floats[column] else np.int32)


@dataclass(frozen=True)
class Tuned:
    query: Query
    packings: dict[Derived, Packing]  # by the query's outputs, for those that are packed

    def columns(self, head: Derived, facts: Array) -> Columns:
        return {name: self.packings[head].column(facts, at) for name, at in self.query.outputs[head].items()}


def tuned(query: Query) -> Tuned:
    clauses = [replace(clause, body=tuple(_with_fewer_lookups(clause))) for clause in query.clauses]
    if len(clauses) > 1:
        return Tuned(replace(query, clauses=tuple(clauses)), {})
    (clause,) = clauses
    packing = _packing(clause, query)
    head = replace(clause.head, floats=(False,) * len(packing.words))
    packed = Query((Clause(head, tuple(packing.packed()), clause.body),), {head: query.outputs[clause.head]})
    return Tuned(packed, {head: packing})


def _packing(clause: Clause, query: Query) -> Packing:
    columns = (column for table in query.tables for column in table.columns if column.dtype.kind == "i")
    largest = max(
        [
            0,
            *(int(column.max(initial=0)) for column in columns),
            *(each for each in clause.values if isinstance(each, int)),
        ]
    )
    bits, floats = (largest - _LEAST).bit_length(), clause.head.floats
    varying = [at for at, each in enumerate(clause.values) if variables_in(each)] or [0]
    numbers, step = [at for at in varying if not floats[at]], _WORD_BITS // bits
    # The first column lies highest, so that facts come out in the order of the columns.
    words = [tuple(reversed(numbers[first : first + step])) for first in range(0, len(numbers), step)]
    return Packing(clause.values, (*words, *((at,) for at in varying if floats[at])), floats, bits)


def _folded(expression: Expr) -> Expr:
    """With the constants of a sum added up, since the interpreter would add them for each fact."""

    def summands(each: Expr) -> list[Expr]:
        return summands(each.left) + summands(each.right) if isinstance(each, Call) and each.function == "+" else [each]

    parts = summands(expression)
    constants = [each for each in parts if isinstance(each, int | float)]
    if len(constants) < 2:
        return expression
    return combine("+", (each for each in parts if not isinstance(each, int | float)), sum(constants))


def _with_fewer_lookups(clause: Clause) -> Iterator[Literal]:
    """Each total is a lookup of its own, so it waits until a test or the head needs it."""
    waiting: dict[str, Aggregate] = {}

    def needed_by(*expressions: Expr | None) -> list[Aggregate]:
        return [waiting.pop(name) for name in list(waiting) if name in variables_in(*expressions)]

    for literal in clause.body:
        if isinstance(literal, Test):
            yield from (*needed_by(literal.left, literal.right), replace(literal, left=_folded(literal.left)))
        elif isinstance(literal, Scan | Absent):
            yield literal
        elif literal.always_matches:
            names = {total.column: total.variable for total in literal.totals}
            yield Scan(literal.relation, tuple(names.get(at, each) for at, each in enumerate(literal.arguments)))
        else:
            waiting |= {total.variable: replace(literal, totals=(total,)) for total in literal.totals}
    yield from needed_by(*clause.values)

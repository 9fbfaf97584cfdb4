"""Rewriting a query so that Soufflé's interpreter runs it quickly. Its time goes to lookups, and to writing text."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..datalog.syntax import Absent, Aggregate, Clause, Derived, FactTable, Literal, Query, Scan, Test
from ..model.expressions import Call, Expr, call, combine, summands, variables_in
from ..support.arrays import Array, Columns

BITS_OF = "bits"  # a function of its left side alone: the bits of a float, as a number
_LEAST = -2  # of the numbers in any column
_WORD_BITS = 62


@dataclass(frozen=True)
class Packing:
    """How the columns of a relation lie in fewer ones: several small numbers in each, and a float as its bits."""

    values: tuple[Expr, ...]
    floats: tuple[bool, ...]
    places: dict[int, tuple[int, int, int]]  # for each column that varies: its word, its lowest bit, and its bits

    def words(self) -> list[Expr]:
        words: dict[int, Expr] = {}
        for column, (word, shift, _) in self.places.items():
            value = self.values[column]
            if self.floats[column]:
                words[word] = Call(BITS_OF, _folded(value), 0)
            else:
                words[word] = combine("+", (call("*", value, 1 << shift), -_LEAST << shift), words.get(word, 0))
        return [_folded(words[word]) for word in sorted(words)]

    def column(self, facts: Array, column: int) -> Array:
        """One of the relation's own columns, from the packed facts."""
        if column not in self.places:
            return np.full(len(facts), self.values[column], np.float64 if self.floats[column] else np.int32)
        word, shift, bits = self.places[column]
        if self.floats[column]:
            return np.ascontiguousarray(facts[:, word]).view(np.float64)
        return ((facts[:, word] >> shift & (1 << bits) - 1) + _LEAST).astype(np.int32)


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
    packing = _packing(clause)
    head = replace(clause.head, floats=(False,) * len(words := tuple(packing.words())))
    packed = Query((Clause(head, words, clause.body),), {head: query.outputs[clause.head]})
    return Tuned(packed, {head: packing})


def _packing(clause: Clause) -> Packing:
    """The variables that are bound first lie highest, so that each new fact goes next to the last."""
    sources: dict[Expr | None, Array] = {}
    for literal in clause.body:
        if isinstance(literal, Scan | Aggregate) and isinstance(literal.relation, FactTable):
            for name, column in zip(_names(literal), literal.relation.columns):
                sources.setdefault(name, column)
    values, floats, bound = clause.values, clause.head.floats, list(sources)
    varying = [at for at, each in enumerate(values) if variables_in(each)] or [0]
    places, word, free = {}, -1, 0
    for at in sorted(
        varying, key=lambda at: len(bound) if floats[at] or values[at] not in bound else bound.index(values[at])
    ):
        largest = int(sources[values[at]].max(initial=0)) if not floats[at] and values[at] in sources else 2**31
        bits = _WORD_BITS if floats[at] else (largest - _LEAST).bit_length()
        word, free = (word, free - bits) if bits <= free else (word + 1, _WORD_BITS - bits)
        places[at] = word, free, bits
    return Packing(values, floats, places)


def _names(literal: Scan | Aggregate) -> tuple[str | None, ...]:
    """The variable of each column."""
    totals = {total.column: total.variable for total in literal.totals} if isinstance(literal, Aggregate) else {}
    return tuple(totals.get(at, each) for at, each in enumerate(literal.arguments))


def _constants_apart(expression: Expr) -> tuple[list[Expr], list[float]]:
    parts = summands(expression)
    constants: list[float] = [each for each in parts if isinstance(each, int | float)]
    return [each for each in parts if not isinstance(each, int | float)], constants


def _folded(expression: Expr) -> Expr:
    """With the constants of a sum added up, since the interpreter would add them for each fact."""
    others, constants = _constants_apart(expression)
    return expression if len(constants) < 2 else combine("+", others, sum(constants))


def _shortened(test: Test) -> Test:
    """The test of a sum in the fewest steps: it subtracts, and has its constants on the right."""
    if test.operator != ">" or not isinstance(test.right, float):
        return test
    others, constants = _constants_apart(test.left)
    total: Expr = 0.0
    for each in others:
        if isinstance(each, Call) and each.function == "*" and each.left == -1:
            total = Call("-", total, each.right)
        else:
            total = call("+", total, each)
    return Test(">", total, test.right - sum(constants))


def _with_fewer_lookups(clause: Clause) -> Iterator[Literal]:
    """Each total is a lookup of its own, so it waits until a test or the head needs it."""
    waiting: dict[str, Aggregate] = {}

    def needed_by(*expressions: Expr | None) -> list[Aggregate]:
        return [waiting.pop(name) for name in list(waiting) if name in variables_in(*expressions)]

    for literal in clause.body:
        if isinstance(literal, Test):
            yield from needed_by(literal.left, literal.right)
            yield _shortened(literal)
        elif isinstance(literal, Scan | Absent):
            yield literal
        elif literal.always_matches:
            yield Scan(literal.relation, _names(literal))
        else:
            waiting |= {total.variable: replace(literal, totals=(total,)) for total in literal.totals}
    yield from needed_by(*clause.values)

"""The order of a table's columns and facts, which decides how long Soufflé's B-trees take.

A search begins at the leaf of the last one. So the variables that change least often come first, and facts are sorted.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..datalog.syntax import Aggregate, Clause, FactTable, Literal, Query, Scan, Test

_WORTH_ARRANGING = 2_000  # facts


class Indexes:
    def __init__(self) -> None:
        self._earlier: dict[tuple[FactTable, tuple[int, ...]], FactTable] = {}
        self._tables = self._earlier

    def arranged(self, queries: Sequence[Query]) -> list[Query]:
        """A table that the last call also had is the same object, so that it need not be written again."""
        self._earlier, self._tables = self._tables, {}
        return [replace(query, clauses=tuple(map(self._clause, query.clauses))) for query in queries]

    def _clause(self, clause: Clause) -> Clause:
        bound: dict[str | None, int] = {}
        body = []
        for literal in clause.body:
            body.append(self._literal(literal, bound))
            for name in body[-1].arguments if isinstance(body[-1], Scan) else ():
                if name:
                    bound.setdefault(name, len(bound))
        return replace(clause, body=tuple(body))

    def _literal(self, literal: Literal, bound: dict[str | None, int]) -> Literal:
        if (
            isinstance(literal, Test)
            or not isinstance(table := literal.relation, FactTable)
            or len(table) < _WORTH_ARRANGING
        ):
            return literal
        arguments = literal.arguments
        if isinstance(literal, Aggregate) and any(each.column in range(len(table.keys)) for each in literal.totals):
            return literal
        order = tuple(sorted(range(len(table.keys)), key=lambda at: bound.get(arguments[at], len(bound))))
        if (table, order) not in self._tables:
            known = self._earlier.get((table, order))
            self._tables[table, order] = self._single(_sorted(table, order)) if known is None else known
        return replace(
            literal,
            relation=self._tables[table, order],
            arguments=(*(arguments[at] for at in order), *arguments[len(order) :]),
        )

    def _single(self, table: FactTable) -> FactTable:
        """Tables with the same facts become one, which is written and read once."""
        for other in (*self._tables.values(), *self._earlier.values()):
            is_alike = other.keys.shape == table.keys.shape and other.floats == table.floats
            if is_alike and all(map(np.array_equal, other.columns, table.columns)):
                return other
        return table


def _sorted(table: FactTable, order: tuple[int, ...]) -> FactTable:
    keys = table.keys[list(order)]
    places = np.argsort(keys[0].astype(np.int64) << 32 | keys[min(1, len(keys) - 1)], kind="stable")
    return FactTable(table.name, keys.take(places, axis=1), tuple(each[places] for each in table.extras))

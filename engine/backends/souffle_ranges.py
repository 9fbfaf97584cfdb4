"""Range searches in place of scans whose facts mostly fail the next test.

In `P(A, B, x), P(B, C, y), x + y > 1`, only a large y can pass. Soufflé's interpreter searches ranges of whole numbers
alone, so the table gets a key that is y in coarse steps. The test stays, and the range only has to hold all that pass.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..datalog.syntax import Clause, FactTable, Query, Scan, Test
from ..model.expressions import Call, Expr, call, combine, parts, substitute, summands, times, variables_in
from ..support.arrays import Array

WHOLE = "whole"  # a function of its left side alone: a float without its fraction, as a number
_STEPS, _MARGIN = 32.0, 1e-6
_WORTH_A_RANGE = 200_000  # a query's cost
_SAMPLES, _MOST_PASSING = 100, 0.25
_MOST_COLUMNS = 16  # a much wider table becomes a record, which has no index
_Column = tuple[FactTable, int]


@dataclass(frozen=True)
class _Range:
    """A test that bounds a column of an earlier scan from below."""

    place: int  # of the scan, in its clause
    scan: Scan
    table: FactTable
    name: str  # of the column's variable
    test: Test
    sources: dict[str, Array]  # the columns that bind the variables so far

    @property
    def column(self) -> _Column:
        return self.table, self.scan.arguments.index(self.name)


def with_ranges(queries: Sequence[Query]) -> list[Query]:
    """Once one query needs a table with steps, the others use that too, so that the table is loaded only once."""
    costly = (clause for query in queries if query.cost > _WORTH_A_RANGE for clause in query.clauses)
    stepped: dict[_Column, FactTable] = {}
    for each in itertools.chain.from_iterable(map(_ranges, costly)):
        if each.column not in stepped and _mostly_fails(each.test, each.sources):
            stepped[each.column] = _stepped(*each.column)
    if not stepped:
        return list(queries)
    return [replace(query, clauses=tuple(_clause(each, stepped) for each in query.clauses)) for query in queries]


def _ranges(clause: Clause) -> Iterator[_Range]:
    sources: dict[str, Array] = {}
    for at, literal in enumerate(clause.body):
        if not (isinstance(literal, Scan) and isinstance(table := literal.relation, FactTable) and len(table)):
            continue
        new = {name: each for name, each in zip(literal.arguments, table.columns) if name and name not in sources}
        fans_out = bool(sources) and any(name in new for name in literal.arguments[: len(table.keys)])
        sources = sources | new
        for test in clause.body[at + 1 :] if fans_out and len(table.columns) < _MOST_COLUMNS else ():
            if not isinstance(test, Test):
                break
            if (name := _bounded(test, new)) and _is_computable(test, sources):
                yield _Range(at, literal, table, name, test, sources)
                break


def _clause(clause: Clause, stepped: dict[_Column, FactTable]) -> Clause:
    body = list(clause.body)
    for each in reversed(list(_ranges(clause))):
        if each.column in stepped:
            step = f"#step{each.place}"
            scan = Scan(stepped[each.column], (step, *each.scan.arguments))
            body[each.place : each.place + 1] = scan, Test(">=", step, _least_step(each.test, each.name))
    return replace(clause, body=tuple(body))


def _bounded(test: Test, new: dict[str, Array]) -> str | None:
    """The one new variable that the test adds, if there is one and it lies in [0, 1]."""
    names = variables_in(test.left) & new.keys()
    if test.operator != ">" or not isinstance(test.right, float) or len(names) != 1:
        return None
    (name,) = names
    is_added = [each for each in summands(test.left) if name in variables_in(each)] == [name]
    return name if is_added and new[name].dtype.kind == "f" and 0 <= new[name].min() <= new[name].max() <= 1 else None


def _is_computable(test: Test, sources: dict[str, Array]) -> bool:
    divides = any(isinstance(each, Call) and each.function == "/" for each in parts(test.left))
    return not divides and sources.keys() >= variables_in(test.left)


def _mostly_fails(test: Test, sources: dict[str, Array]) -> bool:
    names = sorted(variables_in(test.left))
    rng = np.random.default_rng(0)
    samples = zip(*(rng.choice(sources[name], _SAMPLES).tolist() for name in names))
    passing = sum(substitute(test.left, dict(zip(names, each))) > test.right for each in samples)  # type: ignore[operator]
    return passing <= _MOST_PASSING * _SAMPLES


def _stepped(table: FactTable, column: int) -> FactTable:
    steps = (table.columns[column] * _STEPS).astype(table.keys.dtype)
    return FactTable(table.name, np.vstack([steps, table.keys]), table.extras)


def _least_step(test: Test, name: str) -> Expr:
    """The margin is for rounding, and the clipping keeps the bound within what a number holds."""
    others = combine("+", (each for each in summands(test.left) if each != name), _MARGIN)
    least = times(_STEPS, call("+", test.right, times(-1.0, others)))
    return Call(WHOLE, call("max", call("min", least, _STEPS + 1), 0.0), 0)

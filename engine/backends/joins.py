"""Running one query: nested loops over indexes, a batch of substitutions at a time."""

import functools
import operator
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from ..data.groups import Groups, list_members
from ..datalog.syntax import (
    COMPARISONS,
    Absent,
    Aggregate,
    Answer,
    Clause,
    Derived,
    FactTable,
    Literal,
    Query,
    Scan,
    Test,
)
from ..support.arrays import Array
from ..support.limits import OutOfRoom
from .substitutions import Source, Substitutions

T = TypeVar("T")
_BATCH = 1 << 16  # so that a batch's columns stay in the cache


class IndexedTable:
    """Facts by column, with the indexes that have been asked for. Threads may share it."""

    def __init__(self, columns: Sequence[Array]) -> None:
        self.columns, self.count = columns, len(columns[0])
        self._built: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def groups(self, places: tuple[int, ...]) -> Groups:
        return self._once(places, lambda: Groups([self.columns[at] for at in places], self.count))

    def members(self, places: tuple[int, ...]) -> tuple[Array, Array | None]:
        return self._once((places, "members"), lambda: self.groups(places).members)

    def totals(self, places: tuple[int, ...], column: int | None) -> Array:
        """For each group, the sum of a column, or its number of facts."""
        groups, values = self.groups(places), None if column is None else self.columns[column]
        if groups.are_single and values is not None:
            return values
        return self._once((places, column), lambda: np.bincount(groups.numbers, values).astype(np.float64))

    def _once(self, key: Hashable, build: Callable[[], T]) -> T:
        with self._lock:
            if key not in self._built:
                self._built[key] = build()
            return self._built[key]


class Evaluation:
    def __init__(self, indexed: Callable[[FactTable], IndexedTable], cells: int, check: Callable[[], None]) -> None:
        """No relation may have more than `cells`. `check` is called for each batch, and may raise to stop the work."""
        self._indexed, self._cells, self._check = indexed, cells, check
        self._derived: dict[Derived, IndexedTable] = {}

    @np.errstate(all="ignore")  # a test beside a division keeps out the substitutions that divide by 0
    def answer(self, query: Query) -> Answer:
        read = {each.relation for clause in query.clauses for each in clause.body if not isinstance(each, Test)}
        answer = {}
        for head in dict.fromkeys(clause.head for clause in query.clauses):
            wanted = query.outputs.get(head, {})
            places = range(len(head.floats)) if head in read or head.may_repeat else wanted.values()
            columns = self._facts(head, [clause for clause in query.clauses if clause.head is head], places)
            if head in read:
                self._derived[head] = IndexedTable([*columns.values()])
            if wanted:
                answer[head.name] = {name: columns[at] for name, at in wanted.items()}
        return answer

    def _facts(self, head: Derived, clauses: list[Clause], places: Iterable[int]) -> dict[int, Array]:
        parts = {at: [np.empty(0, np.float64 if head.floats[at] else np.int32)] for at in places}
        count = 0
        for clause in clauses:
            for batch in self._batches(clause.body):
                if (count := count + batch.count) * len(parts) > self._cells:
                    raise OutOfRoom
                for at, own in parts.items():
                    value = batch.value(clause.values[at])
                    own.append(value if np.ndim(value) else np.full(batch.count, value))
        columns = {at: np.concatenate(own, dtype=own[0].dtype, casting="unsafe") for at, own in parts.items()}
        return _distinct(columns, count) if head.may_repeat else columns

    def _batches(self, body: Sequence[Literal]) -> Iterator[Substitutions]:
        batches: Iterator[Substitutions] = iter([Substitutions(1, {})])
        bound: set[str | None] = set()
        for literal in body:
            if isinstance(literal, Test):
                batches = map(functools.partial(_tested, literal), batches)
            else:
                relation = literal.relation
                table = self._derived[relation] if isinstance(relation, Derived) else self._indexed(relation)
                places = tuple(at for at, name in enumerate(literal.arguments) if name in bound)
                if isinstance(literal, Scan):
                    batches = self._scanned(literal, table, places, batches)
                    bound.update(filter(None, literal.arguments))
                else:
                    step = _without if isinstance(literal, Absent) else _with_totals
                    batches = map(functools.partial(step, literal, table, places), batches)  # type: ignore[arg-type]
                    bound.update(total.variable for total in getattr(literal, "totals", ()))
            batches = filter(operator.attrgetter("count"), batches)
        return batches

    def _scanned(
        self, scan: Scan, table: IndexedTable, places: tuple[int, ...], batches: Iterator[Substitutions]
    ) -> Iterator[Substitutions]:
        new = [(name, table.columns[at]) for at, name in enumerate(scan.arguments) if name and at not in places]
        columns = dict(reversed(new))
        repeats = [(name, column) for name, column in new if column is not columns[name]]
        for batch in batches:
            for askers, facts in _matches(scan, table, places, batch):
                self._check()
                count = facts.stop - facts.start if isinstance(facts, slice) else len(facts)
                found = Substitutions(
                    count, {name: _source(each, facts) for name, each in columns.items()}, batch, askers
                )
                if repeats:
                    found = found.where(np.all([found[name] == column[facts] for name, column in repeats], axis=0))
                yield found


def _matches(
    scan: Scan, table: IndexedTable, places: tuple[int, ...], batch: Substitutions
) -> Iterator[tuple[Array | None, Array | slice]]:
    """Pairs of a substitution and a fact that fits it, a batch at a time."""
    if not places and batch.count == 1:
        for first in range(0, table.count, _BATCH):
            count = min(_BATCH, table.count - first)
            yield np.zeros(count, np.int64), slice(first, first + count)
        return
    found = _found(scan, table, places, batch)
    if table.groups(places).are_single:
        askers = None if found.min() >= 0 else (found >= 0).nonzero()[0]
        yield askers, found if askers is None else found.take(askers, mode="wrap")
        return
    (starts, order), progress = table.members(places), np.zeros(2, np.int64)
    while progress[0] < batch.count:
        askers, facts = np.empty((2, _BATCH), np.int64)
        count = list_members(found, batch.count, starts, progress, _BATCH, askers, facts)
        yield askers[:count], facts[:count] if order is None else order.take(facts[:count], mode="wrap")


def _found(
    literal: Scan | Absent | Aggregate, table: IndexedTable, places: tuple[int, ...], batch: Substitutions
) -> Array:
    return table.groups(places).find([batch[str(literal.arguments[at])] for at in places], batch.count)


def _source(column: Array, facts: Array | slice, default: float | None = None) -> Source:
    """With a default, the fact -1 stands for none."""

    def values(places: Array | None) -> Array:
        if isinstance(facts, slice):
            found = column[facts] if places is None else column[facts].take(places, mode="wrap")
        else:
            chosen = facts if places is None else facts.take(places, mode="wrap")
            found = column.take(chosen, mode="wrap") if len(column) else np.empty(len(chosen), column.dtype)
            if default is not None:
                np.putmask(found, chosen < 0, default)
        return found.astype(np.float64, copy=False) if found.dtype.kind == "f" else found

    return values


def _tested(test: Test, batch: Substitutions) -> Substitutions:
    passes = COMPARISONS[test.operator](batch.value(test.left), batch.value(test.right))
    return batch.where(passes if np.ndim(passes) else np.full(batch.count, passes))


def _without(absent: Absent, table: IndexedTable, places: tuple[int, ...], batch: Substitutions) -> Substitutions:
    return batch.where(_found(absent, table, places, batch) < 0)


def _with_totals(
    literal: Aggregate, table: IndexedTable, places: tuple[int, ...], batch: Substitutions
) -> Substitutions:
    found = _found(literal, table, places, batch)
    has_all = found.min() >= 0
    sources = {
        total.variable: _source(table.totals(places, total.column), found, None if has_all else total.default)
        for total in literal.totals
    }
    return Substitutions(batch.count, sources, batch)


def _distinct(columns: dict[int, Array], count: int) -> dict[int, Array]:
    words = [
        word for each in columns.values() for word in (each + 0).view(np.int32).reshape(count, each.itemsize // 4).T
    ]
    if (groups := Groups(words, count)).are_single:
        return columns
    firsts = groups.firsts.astype(np.int64)
    return {at: column[firsts] for at, column in columns.items()}

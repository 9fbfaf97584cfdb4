"""The Datalog that both backends run: joins, negation, comparisons, arithmetic, sum and count.

There is no recursion. A body runs in the order written.
"""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..data.groups import Groups, counts_of
from ..model.expressions import Expr
from ..support.arrays import Array


@dataclass(frozen=True, eq=False)
class FactTable:
    """Given facts. The key columns tell facts apart."""

    name: str
    keys: Array
    extras: tuple[Array, ...] = ()
    _spreads: dict[tuple[int, ...], tuple[int, float]] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.keys.shape[1]

    @property
    def columns(self) -> list[Array]:
        return [*self.keys, *self.extras]

    @property
    def floats(self) -> tuple[bool, ...]:
        return tuple(column.dtype.kind == "f" for column in self.columns)

    def where(self, chosen: Array) -> "FactTable":
        return FactTable(self.name, self.keys.compress(chosen, axis=1), tuple(each[chosen] for each in self.extras))

    def between(self, start: int, stop: int) -> "FactTable":
        return FactTable(self.name, self.keys[:, start:stop], tuple(each[start:stop] for each in self.extras))

    def spread(self, columns: tuple[int, ...]) -> tuple[int, float]:
        """The number of distinct values in some key columns, and how many facts have the same value there as a
        typical fact.
        """
        if len(columns) == len(self.keys) or not len(self):
            return max(1, len(self)), 1.0
        if columns not in self._spreads:
            own = [self.keys[at] for at in columns]
            sizes = counts_of(own[0] if len(own) == 1 else Groups(own, len(self)).numbers).astype(float)
            self._spreads[columns] = (int(np.count_nonzero(sizes)), float(np.square(sizes).sum()) / len(self))
        return self._spreads[columns]


@dataclass(frozen=True, eq=False)
class Derived:
    """A relation that clauses define."""

    name: str
    floats: tuple[bool, ...]
    may_repeat: bool = False  # its clauses can give one fact twice, which must count once


Relation = FactTable | Derived
Arguments = tuple[str | None, ...]  # a variable, or None for any value


@dataclass(frozen=True)
class Scan:
    relation: Relation
    arguments: Arguments


@dataclass(frozen=True)
class Absent:
    relation: Relation
    arguments: Arguments


@dataclass(frozen=True)
class Total:
    variable: str
    column: int | None  # None counts facts, as a float
    # This is the sum when no fact matches. It may differ from 0 only if at most one fact can match.
    default: int | float = 0.0


@dataclass(frozen=True)
class Aggregate:
    """Sums over the facts that match bound variables. On a table's whole key, it is a lookup."""

    relation: Relation
    arguments: Arguments
    totals: tuple[Total, ...]
    always_matches: bool = False  # it is a lookup, and the fact is known to be there


COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass(frozen=True)
class Test:
    operator: str  # a key of COMPARISONS
    left: Expr
    right: Expr


Literal = Scan | Absent | Aggregate | Test


@dataclass(frozen=True)
class Clause:
    head: Derived
    values: tuple[Expr, ...]
    body: tuple[Literal, ...]


@dataclass(frozen=True)
class Query:
    """Clauses, each after those it depends on, and the columns wanted of some of their heads."""

    clauses: tuple[Clause, ...]
    outputs: Mapping[Derived, Mapping[str, int]]  # each wanted column by a name
    title: str = ""
    cost: float = 0.0  # the planner's estimate

    @property
    def tables(self) -> list[FactTable]:
        literals = (literal for clause in self.clauses for literal in clause.body if not isinstance(literal, Test))
        return list(dict.fromkeys(each.relation for each in literals if isinstance(each.relation, FactTable)))


Answer = dict[str, dict[str, Array]]  # by relation name, then by column name

"""The tables that clauses read: parts of a predicate, cut down to the facts that can matter."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, TypeVar

import numpy as np

from ..data.database import Database, Unknowns
from ..data.facts import Facts
from ..data.groups import distinct
from ..data.instance import Instance
from ..model.definitions import Size
from ..model.expressions import Expr
from ..model.potential import Family
from ..model.schema import ArgumentType, plain_spelling
from ..support.arrays import Array, padded
from .syntax import Aggregate, FactTable, Literal, Scan, Total

# These stand in place of an id, for an atom that is observed and for one that is not listed.
OBSERVED, MISSING = -1, -2
OBSERVATION_TOLERANCE = 1e-4  # an observation this near to satisfying a clause does satisfy it

_LARGE = 100_000  # facts
T = TypeVar("T")


class Part(Enum):
    ALL = "all"
    DELTA = "delta"
    REST = "rest"


@dataclass(frozen=True)
class Reading:
    """An atom in a clause. Its value is `known` if it is observed, and `level` if it is not."""

    id: Expr
    known: Expr
    level: Expr


@dataclass(frozen=True)
class View:
    """A table of atoms. A field that is the same for all of them is a number here, and has no column."""

    table: FactTable
    fields: dict[str, int | float | None]
    defaults: dict[str, int | float]  # for an atom that is not in the table

    def read(self, arguments: tuple[str | None, ...], label: str, lookup: bool) -> tuple[list[Literal], Reading]:
        stored = [name for name, constant in self.fields.items() if constant is None]
        values = {name: f"#{name}{label}" if name in stored else each for name, each in self.fields.items()}
        reading = Reading(**values)  # type: ignore[arg-type]
        if not lookup:
            return [Scan(self.table, (*arguments, *(f"#{name}{label}" for name in stored)))], reading
        totals = tuple(
            Total(f"#{name}{label}", column, self.defaults[name]) for column, name in enumerate(stored, len(arguments))
        )
        return [Aggregate(self.table, (*arguments, *[None] * len(stored)), totals)] * bool(totals), reading


@dataclass(frozen=True, eq=False)
class Delta:
    """The unknown atoms that have risen and those that have fallen, as masks."""

    rose: Array
    fell: Array

    @classmethod
    def everything(cls, size: int) -> "Delta":
        return cls(atoms := np.broadcast_to(True, size), atoms)

    def __reduce__(self) -> tuple[object, ...]:
        return (Delta, (self.rose, self.fell)) if self.rose.strides[0] else (Delta.everything, (len(self.rose),))

    def moved(self, up: bool, down: bool) -> Array:
        return self.rose | self.fell if up and down and self.rose is not self.fell else self.rose if up else self.fell


@dataclass(frozen=True, eq=False)
class Levels:
    """A range for each unknown atom. A query asks for the ground rules that some values in these ranges violate."""

    low: Array
    high: Array

    @classmethod
    def at(cls, x: Array) -> "Levels":
        return cls(x, x)

    def padded(self, size: int) -> "Levels":
        low = padded(self.low, size)
        return Levels(low, low if self.high is self.low else padded(self.high, size))


@dataclass(frozen=True, eq=False)
class Pattern:
    """The substitutions that give some variables one of these keys."""

    variables: tuple[str, ...]
    keys: Array


class Views:
    """The tables of each predicate, with the unknown atoms at given levels. Without levels, each is at 1."""

    def __init__(
        self,
        database: Database,
        fixed: dict[Hashable, Any],
        levels: Levels | None = None,
        delta: Delta | None = None,
        whole: "Views | None" = None,
    ) -> None:
        self.database = database
        self.levels = levels
        self.delta = delta
        self._fixed = fixed  # views of closed predicates, which outlive a round
        self._changing: dict[Hashable, Any] = {}
        self._whole = whole

    def at(self, levels: Levels | None = None, delta: Delta | None = None) -> "Views":
        """Views of the same data at other levels. They share the views of closed predicates."""
        return Views(self.database, self._fixed, levels and levels.padded(self.database.size), delta)

    def within(self, part: Database) -> "Views":
        """Views of some of the facts. The constants of each type and of each family stay those of the whole."""
        return Views(part, {}, self.levels, whole=self)

    def beside(self, wider: Database, constants: Mapping[Any, FactTable]) -> "Views":
        """Views of these and more predicates, which know the constants of more families."""
        views = Views(wider, self._fixed, self.levels, self.delta, whole=self)
        self._changing |= constants
        return views

    def atoms(
        self,
        name: str,
        lookup: bool = False,
        nonzero: bool = False,
        part: Part = Part.ALL,
        directions: tuple[bool, bool] = (True, True),
        unlisted_level: float = 0.0,
    ) -> View:
        """An atom is at its high level, unless only its fall can make the rule violated."""
        has_ranges = self.levels and self.levels.low is not self.levels.high and name in self.database.unknown
        is_low = bool(has_ranges) and not directions[0]
        key = (
            "atoms",
            name,
            lookup,
            nonzero,
            part,
            is_low,
            directions if part is not Part.ALL else None,
            unlisted_level,
        )
        return self.cached(name, key, lambda: self._atoms(name, lookup, nonzero, part, directions, unlisted_level))

    def half(self, name: str, view: View, is_upper: bool) -> View:
        """The atoms of a view that are over a half, or the others."""

        def build() -> View:
            columns = dict(
                zip((field for field, constant in view.fields.items() if constant is None), view.table.extras)
            )
            known, level = (columns.get(field, view.fields[field]) for field in ("known", "level"))
            is_chosen = np.broadcast_to((known + level > 0.5) == is_upper, len(view.table))  # type: ignore[operator]
            return replace(view, table=view.table.where(is_chosen))

        return self.cached(name, (view.table, is_upper, *view.fields.values()), build)

    def projection(self, name: str, columns: tuple[int, ...], part: Part, directions: tuple[bool, bool]) -> FactTable:
        """The distinct values that some arguments take."""
        table = self.atoms(name, part=part, directions=directions).table
        return self.cached(
            name, (table, columns), lambda: FactTable(f"{table.name}_keys", distinct(table.keys[list(columns)]))
        )

    def holding(self, name: str) -> FactTable:
        facts = self.database.observed[name]
        return self.cached(
            name, ("holding", name), lambda: FactTable(f"{name}_holds", facts.keys).where(facts.values > 0)
        )

    def domain(self, kind: ArgumentType) -> FactTable:
        def build() -> FactTable:
            written: Array = self._fixed.get(("written", kind), np.empty(0, np.int32))
            return FactTable(f"every_{kind.value}", np.union1d(self.database.constants_of(kind), written)[None])

        return self._whole.domain(kind) if self._whole else self.cached(None, ("domain", kind), build)

    def add_constants(self, kind: ArgumentType, ids: Array) -> None:
        self._fixed["written", kind] = np.append(self._fixed.get(("written", kind), ids), ids)
        for stale in ("domain", "order"):
            self._fixed.pop((stale, kind), None)

    def order(self, kind: ArgumentType) -> FactTable:
        def build() -> FactTable:
            ids = self.database.symbols.in_order(self.domain(kind).keys[0], kind)
            return FactTable(f"order_{kind.value}", ids[None], (np.arange(len(ids), dtype=np.int32),))

        return self._whole.order(kind) if self._whole else self.cached(None, ("order", kind), build)

    def parameters(self, family: Family) -> FactTable:
        return self._whole.parameters(family) if self._whole else self._changing.get(family) or self._fixed[family]

    def forget(self) -> None:
        """Drop the tables, and with them their indexes. They are made again when asked for."""
        self._changing.clear()
        for key in [key for key in self._fixed if isinstance(key, tuple) and key[0] != "written"]:
            del self._fixed[key]
        if scratch := self.database.scratch:
            self.database.symbols.shrink(scratch.stored)

    def cached(self, predicate: str | None, key: Hashable, build: Callable[[], T]) -> T:
        cache = self._changing if predicate in self.database.unknown else self._fixed
        if key not in cache:
            cache[key] = build()
        return cache[key]

    def _atoms(
        self, name: str, lookup: bool, nonzero: bool, part: Part, directions: tuple[bool, bool], unlisted_level: float
    ) -> View:
        facts, unknown = self.database.observed[name], self.database.unknown.get(name)
        if part is Part.DELTA:
            facts = Facts.none(len(facts.keys))
        elif nonzero or (lookup and not unknown):
            facts = facts.where(facts.values > OBSERVATION_TOLERANCE * nonzero)
        parts = [_Part(facts.keys, OBSERVED, facts.values, 0.0)]
        parts += [self._unknowns(unknown, nonzero, part, directions)] if unknown else []
        parts = [each for each in parts if each.keys.shape[1]] or parts[:1]
        defaults: dict[str, int | float] = {
            "id": MISSING if unknown else OBSERVED,
            "known": 0.0,
            "level": unlisted_level,
        }
        fields: dict[str, int | float | None] = {}
        for field, default in defaults.items():
            constants = {_constant(getattr(each, field)) for each in parts if each.keys.size}
            constants |= {default} if lookup or not constants else set()
            # The rule's coefficients name the column of a set's size, so it must exist.
            is_named = field == "known" and isinstance(self.database.predicates[name].definition, Size)
            fields[field] = constants.pop() if len(constants) == 1 and not is_named else None
        stored = tuple(field for field, constant in fields.items() if constant is None)
        label = name if part is Part.ALL else f"{name}_{part.value}"
        if part is not Part.ALL or (unknown and self.levels):
            return View(self._table(label, parts, stored), fields, defaults)
        # A view that leaves no fact out shares its table, and so its indexes.
        key = "table", name, stored, len(facts) < len(self.database.observed[name]) and nonzero, len(facts)
        return View(self.cached(name, key, lambda: self._table(label, parts, stored)), fields, defaults)

    def _table(self, name: str, parts: list["_Part"], fields: tuple[str, ...]) -> FactTable:
        """What has to be copied for it goes where the facts are."""
        scratch = self.database.scratch if sum(each.keys.shape[1] for each in parts) > _LARGE else None
        keep = scratch.stored if scratch else np.ascontiguousarray
        keys = (
            np.ascontiguousarray(parts[0].keys) if len(parts) == 1 else keep(np.hstack([each.keys for each in parts]))
        )
        table = FactTable(name, keys, tuple(keep(_column(parts, field)) for field in fields))
        if scratch:
            scratch.release()
        return table

    def _unknowns(self, unknown: Unknowns, nonzero: bool, part: Part, directions: tuple[bool, bool]) -> "_Part":
        ends = (self.levels.high if directions[0] else self.levels.low) if self.levels else None
        whole = _Part(unknown.keys, unknown.ids, 0.0, 1.0 if ends is None else _of(ends, unknown.ids))
        chosen = whole.level > 0 if nonzero else True
        if part is not Part.ALL and self.delta:
            chosen = chosen & (_of(self.delta.moved(*directions), unknown.ids) == (part is Part.DELTA))
        if np.all(chosen):
            return whole
        places = np.flatnonzero(chosen)
        return _Part(
            whole.keys.take(places, axis=1), unknown.ids[places], 0.0, 1.0 if ends is None else whole.level[places]
        )


@dataclass(frozen=True)
class _Part:
    """Some atoms of a view. Each field is an array, or one number for all."""

    keys: Array
    id: Any
    known: Any
    level: Any


def _of(values: Array, ids: Array) -> Array:
    """The values of some atoms. Those of one predicate mostly lie together, and then need no copy."""
    is_range = len(ids) and ids[-1] - ids[0] == len(ids) - 1 and (ids[1:] > ids[:-1]).all()
    return values[ids[0] : ids[-1] + 1] if is_range else values[ids]


def _constant(values: Any) -> int | float | None:
    if not np.ndim(values):
        return values
    return (
        values[0].item() if not values.strides[0] or values[0] == values[-1] == values.min() == values.max() else None
    )


def _column(parts: list[_Part], field: str) -> Array:
    own = [np.broadcast_to(getattr(each, field), each.keys.shape[1]) for each in parts]
    if field == "id":
        return parts[0].id if len(own) == 1 and np.ndim(parts[0].id) else np.concatenate(own, dtype=np.int32)
    # Single precision is exact for these, and for their sums.
    is_crisp = sum(map(len, own)) > _LARGE and all(((each == 0) | (each == 1)).all() for each in own)
    return np.concatenate(own, dtype=np.float32 if is_crisp else np.float64)


def views_of(instance: Instance) -> Views:
    """The first views of an instance. They know each family's constants, and which of those are of each type."""
    fixed: dict[Hashable, Any] = {}
    written: dict[ArgumentType, list[Array]] = {}
    for family in instance.families:
        columns = [np.array(family.rules, np.int32)]
        for parameter in family.potential.parameters:
            kind = family.potential.types[parameter.name]
            texts = [
                str(plain_spelling(instance.rules[rule].constants[parameter.position], kind)) for rule in family.rules
            ]
            columns.append(instance.database.symbols.intern_all(texts))
            written.setdefault(kind, []).append(columns[-1])
        fixed[family] = FactTable("constants", np.array(columns))
    return Views(instance.database, fixed | {("written", kind): np.concatenate(ids) for kind, ids in written.items()})

"""Filling in the predicates that sets and functions gave rise to, so that rules read them as observations."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import scipy.sparse as sparse

from ..backends.base import Backend
from ..data.facts import Facts
from ..data.groups import distinct
from ..data.index import KeyIndex, index_of
from ..data.instance import Instance
from ..datalog.views import views_of
from ..model.definitions import Function, Members, OfOne, Overlap, Size
from ..model.potential import Term
from ..support.arrays import Array
from ..support.errors import InputError, Location, TooLargeError
from ..support.limits import Limits, OutOfRoom, OutOfTime
from .blocks import Blocks
from .computed import Computed, Found
from .measures import ROUNDING, Measure, Products, function_measure
from .nearest import nearest_pairs
from .registry import built_in
from .relations import members_of
from .uses import Use, similarity_atoms

# A pair takes this much while it is gathered, indexed and joined.
_BYTES_PER_PAIR = 100
_MANY_PAIRS = 50_000_000

Batch = TypeVar("Batch", bound=Array | tuple[Array, ...])


class _ManyPairs(Exception):
    """Its argument is their number."""


def derive(
    instance: Instance, backend: Backend, limits: Limits, earlier: Mapping[str, Computed] | None
) -> dict[str, Computed]:
    """If `earlier` is given, its values are not computed again, and this run's are returned."""
    database = instance.database
    views = views_of(instance)
    for name, predicate in database.predicates.items():
        if isinstance(predicate.definition, Members):
            facts = members_of(predicate.definition, views, backend)
            database.observed[name] = Facts(facts, facts, np.ones(facts.shape[1]))
        elif isinstance(predicate.definition, Size):
            owners = KeyIndex(predicate.arity)
            sizes = np.bincount(owners.add(database.observed[predicate.definition.members].keys[:-1]))
            database.observed[name] = Facts(keys := np.ascontiguousarray(owners.keys), keys, sizes.astype(float))
    tables = _Tables(instance, limits, earlier)
    for family in instance.families:
        rule = instance.rules[family.rules[0]]
        known: list[Term] = []
        tables.location = rule.location
        for atom in similarity_atoms(family, views):
            try:
                tables.serve(Use(family, atom, known, views_of(instance)), backend)
            except _ManyPairs as many:
                assert instance.untried_pairs is not None
                instance.untried_pairs[family] = many.args[0]
                break
            except InputError as error:
                raise InputError(error.cause, rule.location, error.fix) from error.__cause__
            except OutOfRoom:
                fix = "give the function a threshold, as in @Levenshtein(A.name, B.name, 0.8), or join on a block"
                raise TooLargeError(
                    f"`{rule.text}` has more similar pairs than fit in memory", rule.location, fix
                ) from None
            known += [atom] if isinstance(atom, Term) else []
    return tables.computed


class _Tables:
    """A similarity's table gathers the pairs of every rule that uses it, and no pair is computed twice."""

    def __init__(self, instance: Instance, limits: Limits, earlier: Mapping[str, Computed] | None) -> None:
        self._database, self._limits, self._earlier = instance.database, limits, earlier
        self._warnings = instance.warnings
        self.location: Location | None = None  # of the rule that is being served
        self._tries_many = instance.untried_pairs is None
        self.computed: dict[str, Computed] = {}
        self._tried: dict[str, KeyIndex] = {}
        self._crossed: dict[str, list[tuple[Array, Array, float]]] = {}

    def serve(self, use: Use, backend: Backend) -> None:
        name = use.atom.predicate
        definition = self._database.predicates[name].definition
        if isinstance(definition, Overlap):
            self._overlap(name, definition, use.linked_pairs(backend), use.floor())
        elif (function := self._function(name)).tuning.nearest:
            self._nearest(name, replace(use, known=(), has_constants=True).allowed_blocks(backend))
        elif function.batch and (pairs := use.linked_pairs(backend)) is not None:
            self._function_on(name, pairs)  # blocks may overlap, and the user's function is asked once for a pair
        elif isinstance(function.batch, OfOne):
            self._function_on(name, np.tile(use.values_of(use.atom.arguments[0]), (2, 1)))
        elif not function.batch and (blocks := use.linked_blocks(backend)):
            self._function_within(name, blocks)
        else:
            self._function_across(name, *map(use.values_of, use.atom.arguments), use.floor())  # type: ignore[call-arg, arg-type]

    def _function(self, name: str) -> Function:
        function = self._database.predicates[name].definition
        assert isinstance(function, Function)
        return function

    def _columns(self, name: str) -> list[Array]:
        """The constants that the function's values depend on, beside those of the pair."""
        listed, symbols = self._database.listed(), self._database.symbols
        return [
            symbols.distinct(np.concatenate([facts.keys[at] for own, facts in listed if own == predicate]))
            for predicate, at in self._function(name).corpus
        ]

    def _measure(self, name: str, *sides: Array) -> tuple[Measure, Array]:
        """The function's measure, and the sorted constants that the measure's places stand for."""
        symbols, function, columns = self._database.symbols, self._function(name), self._columns(name)
        items = symbols.distinct(np.concatenate([*sides, *columns]))
        in_columns = np.array([np.isin(items, each) for each in columns], bool).reshape(len(columns), len(items))
        measure = function_measure(function, symbols.texts(items), in_columns, self._limits.threads)
        for text in measure.warnings:
            self._warnings.add(f"@{function.name.capitalize()} {text}", self.location)
        return measure, items

    def _memory(self, name: str) -> tuple[Computed, Computed] | None:
        """Where this run keeps the function's values, and the earlier ones that still hold."""
        if self._earlier is None or self._function(name).tuning.model:  # the model's files may have changed
            return None
        corpus = np.concatenate([np.empty(0, np.int32), *(np.append(each, -1) for each in self._columns(name))])
        nothing, old = Computed(bool(self._function(name).batch), corpus), self._earlier.get(name)
        earlier = old if old and np.array_equal(old.corpus, nothing.corpus) else nothing
        return self.computed.setdefault(name, Computed(nothing.is_own, nothing.corpus)), earlier

    def _paired(self, name: str, pairs: Array) -> Array:
        def compute(pairs: Array) -> Array:
            measure, items = self._measure(name, *pairs)
            return measure.paired(*np.searchsorted(items, pairs))

        return memory[0].paired(memory[1], pairs, compute) if (memory := self._memory(name)) else compute(pairs)

    def _across(self, name: str, left: Array, right: Array, floor: float) -> Found:
        def compute(left: Array, right: Array) -> Found:
            measure, items = self._measure(name, left, right)
            found = measure.crossed(np.searchsorted(items, left), np.searchsorted(items, right), floor)
            return ((np.array([items[one], items[other]]), values) for one, other, values in found)

        memory = self._memory(name)
        return memory[0].crossed(memory[1], left, right, floor, compute) if memory else compute(left, right)

    def _function_on(self, name: str, pairs: Array) -> None:
        new = self._tried.setdefault(name, KeyIndex(2)).add_new(pairs)
        for left, right, floor in self._crossed.get(name, ()):
            new &= ~(np.isin(pairs[0], left) & np.isin(pairs[1], right) & (floor == 0))
        if new.any():
            pairs = pairs[:, new]
            values = self._paired(name, pairs)
            kept = values >= max(self._function(name).threshold - ROUNDING, ROUNDING)
            self._store(name, iter([(pairs[:, kept], values[kept])]))

    def _function_within(self, name: str, blocks: Blocks) -> None:
        if not blocks.large:
            return self._function_on(name, blocks.pairs)
        self._refuse_many(name, blocks)
        function = self._function(name)
        measure, items = self._measure(name, *blocks.constants)
        places = blocks.among(items)
        crossed = (found[:2] for block in places.large for found in measure.crossed(*block, function.threshold))
        pairs = distinct(np.hstack([places.pairs, *self._fitting(map(np.array, crossed))]).astype(np.int32))
        # A checkpoint knows its model by these facts, so they have the order and the rounding of listed pairs.
        pairs = pairs[:, np.lexsort(pairs[::-1])]
        values = measure.paired(*pairs)
        kept = values >= max(function.threshold - ROUNDING, ROUNDING)
        self._store(name, iter([(items[pairs[:, kept]], values[kept])]))

    def _nearest(self, name: str, blocks: Blocks) -> None:
        function = self._function(name)
        if len(self._database.observed[name]):  # an equality is served twice
            return
        self._refuse_many(name, blocks)
        measure, items = self._measure(name, *blocks.constants)
        ranks = np.argsort(np.argsort(self._database.symbols.texts(items)))
        found = nearest_pairs(measure, blocks.among(items), ranks, function.threshold, function.tuning, self._fitting)
        self._store(name, iter([(items[np.array(found[:2])], found[2])]))

    def _refuse_many(self, name: str, blocks: Blocks) -> None:
        known, count = built_in(self._function(name)), sum(len(left) * len(right) for left, right in blocks.large)
        if not self._tries_many and count > _MANY_PAIRS and not (known and known.is_equality):
            raise _ManyPairs(count)

    def _function_across(self, name: str, left: Array, right: Array, floor: float) -> None:
        done = self._crossed.setdefault(name, [])
        for earlier_left, earlier_right, earlier_floor in done:
            if earlier_floor <= floor and np.isin(right, earlier_right).all():
                left = left[~np.isin(left, earlier_left)]
        self._refuse_many(name, Blocks.crossing(left, right))
        if len(left) and len(right):
            done.append((left, right, floor))
            self._store(name, self._across(name, left, right, float(max(floor, self._function(name).threshold))))

    def _overlap(self, name: str, overlap: Overlap, pairs: Array | None, floor: float) -> None:
        database = self._database
        sets = [database.observed[each].keys for each in (overlap.left, overlap.right)]
        if isinstance(function := database.predicates[overlap.over].definition, Function):
            members = np.unique(sets[0][-1]), np.unique(sets[1][-1])
            if function.tuning.nearest:
                self._nearest(overlap.over, Blocks.crossing(*members))
            else:
                self._function_across(overlap.over, *members, 0.0)
        count, over = len(database.symbols), database.observed[overlap.over]
        owners = [index_of(keys[:-1]) for keys in sets]
        left, right = (
            sparse.csr_array((np.ones(keys.shape[1]), (index.find(keys[:-1]), keys[-1])), shape=(len(index), count))
            for keys, index in zip(sets, owners)
        )
        sizes = left.sum(axis=1), right.sum(axis=1)
        reach = left @ sparse.csr_array((over.values, tuple(over.keys)), shape=(count, count))
        measure = Products(
            reach, right, lambda total, one, other: overlap.factor * total / (sizes[0][one] + sizes[1][other])
        )
        if pairs is None:
            found = measure.crossed(np.arange(len(owners[0])), np.arange(len(owners[1])), floor)
        else:
            cut = len(sets[0]) - 1
            places = np.array([owners[0].find(pairs[:cut]), owners[1].find(pairs[cut:])])
            one, other = places[:, (places >= 0).all(axis=0)]
            values = measure.paired(one, other)
            found = iter([(one[values > 0], other[values > 0], values[values > 0])])
        self._store(name, ((np.vstack([owners[0].keys[:, a], owners[1].keys[:, b]]), values) for a, b, values in found))

    def _fitting(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """The batches, while the limits hold. The last array of each has an entry for each pair."""
        room = self._limits.memory_left // _BYTES_PER_PAIR
        for batch in batches:
            if (room := room - len(batch[-1])) < 0:
                raise OutOfRoom
            if self._limits.grounding_seconds_left < 0:
                raise OutOfTime
            yield batch

    def _store(self, name: str, found: Found) -> None:
        old = self._database.observed[name]
        keys, values = [old.keys], [old.values]
        for more_keys, more_values in self._fitting(found):
            keys.append(more_keys)
            values.append(more_values)
        joined = np.ascontiguousarray(np.hstack(keys))
        facts = Facts(joined, joined, np.concatenate(values))
        self._database.observed[name] = facts.where(KeyIndex(len(joined)).add_new(joined)) if len(old) else facts

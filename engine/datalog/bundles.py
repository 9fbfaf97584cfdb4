"""Families that differ only in their predicates, as one family, so that hundreds of mined rules take a few queries.

Their predicates are put together in a union, whose first argument says which one a fact belongs to. That argument is
one more parameter of the bundle.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.database import Database, Unknowns
from ..data.facts import Facts
from ..model.potential import Family, Parameter
from ..support.arrays import Array, Columns
from .bodies import RULE
from .syntax import Answer, FactTable
from .views import Views

PREDICATE = "#predicate"  # with a term's place, the parameter that says which of its union it has
_FEWEST = 12  # families. Fewer have their own queries, whose joins are planned better


@dataclass(frozen=True, eq=False)
class Bundle(Family):
    members: tuple[Family, ...]


def members_of(family: Family) -> tuple[Family, ...]:
    return family.members if isinstance(family, Bundle) else (family,)


def by_member(answers: Iterable[tuple[Family, Answer]], most: float) -> Iterator[tuple[Family, Answer]]:
    """The answers of a bundle are gathered, up to so many rows, since each member's part of one may be small."""
    parts: dict[Family, list[Columns]] = defaultdict(list)
    count = 0
    for family, answer in answers:
        if not isinstance(family, Bundle):
            yield family, answer
            continue
        for member, rows in _split(family, answer["row"]):
            parts[member].append(rows)
        if (count := count + len(answer["row"][RULE])) > most:
            count = 0
            yield from _joined(parts)
    yield from _joined(parts)


def _joined(parts: dict[Family, list[Columns]]) -> Iterator[tuple[Family, Answer]]:
    for member in list(parts):
        own = parts.pop(member)
        yield member, {"row": {name: np.concatenate([each[name] for each in own]) for name in own[0]}}


def _split(bundle: Bundle, rows: Columns) -> Iterator[tuple[Family, Columns]]:
    places = np.zeros(1 + max(bundle.rules), np.int32)
    places[list(bundle.rules)] = np.arange(len(bundle.members)).repeat([len(each.rules) for each in bundle.members])
    owners = places[rows[RULE]]
    if (owners[1:] < owners[:-1]).any():
        order = np.argsort(owners, kind="stable")
        rows, owners = {name: column[order] for name, column in rows.items()}, owners[order]
    edges = np.searchsorted(owners, np.arange(len(bundle.members) + 1, dtype=np.int32)).tolist()
    for member, start, stop in zip(bundle.members, edges, edges[1:]):
        if start < stop:
            yield member, {name: column[start:stop] for name, column in rows.items()}


class Bundles:
    def __init__(self, families: Sequence[Family], database: Database) -> None:
        self._database, shapes = database, defaultdict(list)
        for family in families:
            shapes[self._shape_of(family)].append(family)
        groups = [own for shape, own in shapes.items() if shape and len(own) >= _FEWEST]
        self._shapes = {family: place for place, own in enumerate(groups) for family in own}
        # For each shape, the terms whose predicates differ.
        self._united = [
            [at for at, terms in enumerate(zip(*(each.potential.terms for each in own))) if len(set(terms)) > 1]
            for own in groups
        ]
        self._unions: dict[str, dict[str, int]] = defaultdict(dict)  # each one's predicates, with their numbers
        for family, shape in self._shapes.items():
            for name in (family.potential.terms[at].predicate for at in self._united[shape]):
                members = self._unions[self._union_of(name)]
                members.setdefault(name, len(members))

    def grouped(self, families: Sequence[Family], views: Views) -> list[tuple[Family, Views]]:
        """Bundles, and the families that are in none, each with the views to translate it in."""
        groups: dict[Hashable, list[Family]] = defaultdict(list)
        for family in families:
            groups[self._shapes.get(family, family)].append(family)
        constants = dict(self._bundle(own, views) for own in groups.values() if own[1:])
        united = views.beside(self._with_unions(views), constants) if constants else views
        return [(own[0], views) for own in groups.values() if not own[1:]] + [(each, united) for each in constants]

    def _union_of(self, name: str) -> str:
        predicate = self._database.predicates[name]
        kind = "open_world" if predicate.open_world else "open" if name in self._database.unknown else "closed"
        return "_".join(["any", kind, *(each.value for each in predicate.types)])

    def _shape_of(self, family: Family) -> Hashable:
        potential, predicates = family.potential, self._database.predicates
        is_derived = any(predicates[term.predicate].definition for term in potential.terms)
        if is_derived or potential.has_sums or any(binding.guards for binding in potential.bindings):
            return None
        terms = tuple(replace(term, predicate=self._union_of(term.predicate)) for term in potential.terms)
        return replace(potential, terms=terms, types=tuple(potential.types.items())), family.hard  # type: ignore[arg-type]

    def _bundle(self, members: list[Family], views: Views) -> tuple[Bundle, FactTable]:
        first, united = members[0], self._united[self._shapes[members[0]]]
        terms, names = list(first.potential.terms), [f"{PREDICATE}{at}" for at in united]
        for at, name in zip(united, names):
            union = self._union_of(terms[at].predicate)
            terms[at] = replace(terms[at], predicate=union, arguments=(name, *terms[at].arguments))
        parameters = (*first.potential.parameters, *(Parameter(name, -1) for name in names))
        potential = replace(first.potential, terms=tuple(terms), parameters=parameters)
        numbers = [
            [self._unions[terms[at].predicate][each.potential.terms[at].predicate] for each in members] for at in united
        ]
        own = np.hstack([views.parameters(each).keys for each in members])
        more = np.array(numbers, np.int32).reshape(len(united), -1).repeat([len(each.rules) for each in members], 1)
        bundle = Bundle(potential, tuple(own[0].tolist()), first.hard, first.squared, tuple(members))
        return bundle, FactTable("constants", np.vstack([own, more]))

    def _with_unions(self, views: Views) -> Database:
        whole = views.database
        united = replace(
            whole, predicates=dict(whole.predicates), observed=dict(whole.observed), unknown=dict(whole.unknown)
        )
        for union, names in self._unions.items():
            first = whole.predicates[next(iter(names))]
            united.predicates[union] = replace(first, name=union, types=(first.types[0], *first.types))  # type: ignore[index]
            united.observed[union] = views.cached(None, ("union", union), lambda: _observed(whole, [*names]))  # noqa: B023
            if first.name in whole.unknown:
                keys = _numbered([whole.unknown[name].keys for name in names])
                ids = np.concatenate([whole.unknown[name].ids for name in names])
                united.unknown[union] = Unknowns(Facts(keys, keys, np.broadcast_to(0.0, len(ids))), ids)
        return united


def _observed(database: Database, names: list[str]) -> Facts:
    keys = _numbered([database.observed[name].keys for name in names])
    return Facts(keys, keys, np.concatenate([database.observed[name].values for name in names]))


def _numbered(keys: list[Array]) -> Array:
    numbers = np.arange(len(keys), dtype=np.int32).repeat([each.shape[1] for each in keys])
    return np.vstack([numbers, np.hstack(keys)])

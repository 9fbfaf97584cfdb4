"""Cutting the data down to the facts that a few substitutions can read, so that their query costs little."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..data.database import Unknowns
from ..data.facts import Facts
from ..data.inverted import InvertedIndex, Wanted, mask_of
from ..datalog.bodies import RULE
from ..datalog.views import Pattern, Views
from ..model.potential import Family, Guard, Role, Term
from ..model.typing_rules import is_parameter
from ..support.arrays import Array, in_order

Atom = Term | Guard
Possible = dict[str, Array]  # for some variables, a mask of the constants that they may take
Matches = tuple[Array, Array]  # places among a predicate's observations, and among its unknown atoms


def narrowed(views: Views, family: Family, pattern: Pattern) -> Views:
    """Views that are complete for the substitutions that match the pattern, and for no others."""
    potential, constants = family.potential, len(views.database.symbols)
    names = [*pattern.variables, *(each.name for each in potential.parameters)]
    columns = [*pattern.keys, *views.parameters(family).keys[1:]]
    possible = {name: mask_of(column, constants) for name, column in zip(names, columns) if name != RULE}
    binders = [term for at, term in enumerate(potential.terms) if all(at in each.terms for each in potential.bindings)]
    read = _semi_joins(views, [term for term in binders if not term.of_sets], possible)
    possible = {name: mask for name, mask in possible.items() if all(name not in each.summed for each in binders)}
    atoms: list[Atom] = [*potential.terms, *(guard for binding in potential.bindings for guard in binding.guards)]
    for atom in atoms:
        if isinstance(atom, Term) and atom.role is Role.SUM:
            read += _summands(views, atom, possible)
        elif all(atom is not other for other, _ in read):
            read.append((atom, matches(views, atom, possible)))
    found: dict[str, list[Matches]] = defaultdict(list)
    for atom, places in read:
        found[atom.predicate].append(places)
    return _within(views, found)


def matches(views: Views, atom: Atom, possible: Mapping[str, Array]) -> Matches:
    """The facts of the atom's predicate in which each variable has a constant that it may take."""
    database, name = views.database, atom.predicate
    masks = {at: possible[each] for at, each in enumerate(atom.arguments) if each in possible}

    def among(keys: Array, kind: str) -> Array:
        if not masks:
            return np.arange(keys.shape[1])
        first = min(masks, key=lambda at: (is_parameter(atom.arguments[at]), np.count_nonzero(masks[at])))
        is_growing = kind == "unknown" and database.predicates[name].open_world
        key = "inverted", name, kind, first
        places = views.cached(name if is_growing else None, key, lambda: InvertedIndex(keys[first][None]))
        found = places.find(Wanted(masks[first]))
        for at, mask in masks.items():
            found = found[mask[keys[at, found]]]
        return found

    unknown = among(database.unknown[name].keys, "unknown") if name in database.unknown else np.empty(0, np.int64)
    return among(database.observed[name].keys, "observed"), unknown


def keys_at(views: Views, name: str, places: Matches) -> Array:
    database = views.database
    keys = database.observed[name].keys[:, places[0]]
    return np.hstack([keys, database.unknown[name].keys[:, places[1]]]) if len(places[1]) else keys


def _semi_joins(views: Views, binders: Sequence[Atom], possible: Possible) -> list[tuple[Atom, Matches]]:
    """Narrow `possible` by atoms that must have a fact, starting with those of which most is known."""

    def known(atom: Atom) -> float:
        names = [name for name in atom.arguments if not is_parameter(name)]
        return sum(name in possible for name in names) / len(names) if names else 1.0

    read, waiting = [], list(binders)
    while waiting:
        atom = waiting.pop(max(range(len(waiting)), key=lambda at: known(waiting[at])))
        read.append((atom, matches(views, atom, possible)))
        for name, column in zip(atom.arguments, keys_at(views, atom.predicate, read[-1][1])):
            possible[name] = mask_of(column, len(views.database.symbols))
    return read


def _summands(views: Views, term: Term, possible: Possible) -> list[tuple[Atom, Matches]]:
    # A plain sum has a ground rule if it has any fact, even one that its filters then drop.
    read: list[tuple[Atom, Matches]] = [] if term.of_sets else [(term, matches(views, term, possible))]
    for literals in term.alternatives:
        guards = [each for each in literals if isinstance(each, Guard)]
        binders: list[Atom] = [each for each in guards if each.holds]
        others: list[Atom] = [each for each in guards if not each.holds]
        (others if term.enumerated else binders).append(term)
        own = dict(possible)
        read += _semi_joins(views, binders, own)
        read += [(atom, matches(views, atom, own)) for atom in others]
    return read


def _within(views: Views, found: Mapping[str, list[Matches]]) -> Views:
    whole = views.database
    part = replace(whole, observed={}, unknown={})
    for name, own in found.items():
        observed, unknown = (in_order(np.concatenate(places)) for places in zip(*own))
        part.observed[name] = whole.observed[name].take(observed)
        if name in whole.unknown:
            keys = np.ascontiguousarray(whole.unknown[name].keys[:, unknown])
            part.unknown[name] = Unknowns(Facts(keys, keys, np.zeros(len(unknown))), whole.unknown[name].ids[unknown])
    return views.within(part)

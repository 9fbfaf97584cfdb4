"""Whether a rule can look up an open atom that is not listed.

Clauses that start at the unknown atoms never meet such an atom beside observations alone, and it
must be reported. So they are used only where the data show that there is none.
"""

import math

import numpy as np

from ..data.groups import places_of
from ..data.inverted import mask_of
from ..model.potential import Role, Term
from ..support.arrays import Array
from .bodies import Bodies


def may_be_missing(bodies: Bodies) -> bool:
    terms = bodies.potential.terms
    joined = [term for term in terms if term.role is Role.JOIN]
    return bodies.looks_ahead or any(
        bodies.is_open_world(term)
        or not (_covered(bodies, term, joined) or _lists_every_combination(bodies, term, joined))
        for term in (terms[place] for place in bodies.open_terms)
        if term.role is Role.LOOKUP
    )


def _facts(bodies: Bodies, term: Term) -> Array:
    return bodies.views.atoms(term.predicate, nonzero=bodies.potential.logical).table.keys


def _covered(bodies: Bodies, term: Term, joined: list[Term]) -> bool:
    """Whether one joined atom has all the term's variables, and only facts that the term lists."""
    views = bodies.views

    def has_all(keys: Array) -> bool:
        listed = views.atoms(term.predicate, lookup=True).table.keys
        return np.array_equal(keys, listed) or bool((places_of(keys, listed) >= 0).all())

    def contains(other: Term) -> bool:
        columns = [other.arguments.index(name) for name in term.arguments]
        key = ("contains", term.predicate, other.predicate, *columns, bodies.potential.logical)
        return views.cached(term.predicate, key, lambda: has_all(_facts(bodies, other)[columns]))

    return any(contains(other) for other in joined if set(term.arguments) <= set(other.arguments))


def _lists_every_combination(bodies: Bodies, term: Term, joined: list[Term]) -> bool:
    views, constants = bodies.views, len(bodies.views.database.symbols) + len(bodies.views.database.predicates)

    def present(name: str, keys: Array, column: int) -> Array:
        # The keys belong to a view, which is cached for as long as this.
        return views.cached(name, ("present", id(keys), column, constants), lambda: mask_of(keys[column], constants))

    keys = views.atoms(term.predicate, lookup=True).table.keys
    inside, sizes = np.True_, []
    for at, name in enumerate(term.arguments):
        own = present(term.predicate, keys, at)
        possible = np.ones(len(own), bool)
        for other in (each for each in joined if name in each.arguments):
            possible &= present(other.predicate, _facts(bodies, other), other.arguments.index(name))
        if name in bodies.parameters:
            possible &= mask_of(views.parameters(bodies.family).keys[1 + bodies.parameters.index(name)], len(own))
        sizes.append(int(np.count_nonzero(possible)))
        if math.prod(sizes) and (own & ~possible).any():
            inside = inside & possible[keys[at]]
    return np.count_nonzero(np.broadcast_to(inside, keys.shape[1])) == math.prod(sizes) or 0 in sizes

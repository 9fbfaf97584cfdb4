"""Whether a rule can look up an open atom that is not listed.

Clauses that start at the unknown atoms never meet such an atom beside observations alone, and it
must be reported. So they are used only where the data show that there is none.
"""

import math

import numpy as np

from ..data.index import KeyIndex, index_of
from ..model.potential import Role, Term
from ..support.arrays import Array
from .bodies import Bodies


def may_be_missing(bodies: Bodies) -> bool:
    terms = bodies.potential.terms
    joined = [term for term in terms if term.role is Role.JOIN]
    return any(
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

    def listed() -> KeyIndex:
        keys = views.atoms(term.predicate, lookup=True).table.keys
        return views.cached(term.predicate, ("index", term.predicate), lambda: index_of(keys))

    def contains(other: Term) -> bool:
        columns = [other.arguments.index(name) for name in term.arguments]
        key = ("contains", term.predicate, other.predicate, *columns, bodies.potential.logical)
        return views.cached(
            term.predicate, key, lambda: bool((listed().find(_facts(bodies, other)[columns]) >= 0).all())
        )

    return any(contains(other) for other in joined if set(term.arguments) <= set(other.arguments))


def _lists_every_combination(bodies: Bodies, term: Term, joined: list[Term]) -> bool:
    keys = bodies.views.atoms(term.predicate, lookup=True).table.keys
    inside = np.ones(keys.shape[1], bool)
    sizes = []
    for name, column in zip(term.arguments, keys):
        sources = [_facts(bodies, other)[other.arguments.index(name)] for other in joined if name in other.arguments]
        if name in bodies.parameters:
            sources.append(bodies.views.parameters(bodies.family).keys[1 + bodies.parameters.index(name)])
        possible = np.ones(len(bodies.views.database.symbols), bool)
        for source in sources:
            seen = np.zeros(len(possible), bool)
            seen[source] = True
            possible &= seen
        inside &= possible[column]
        sizes.append(int(np.count_nonzero(possible)))
    return np.count_nonzero(inside) == math.prod(sizes)

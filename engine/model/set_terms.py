"""Similarities among a potential's terms: when they bind, and set similarity over unknowns as a linear sum."""

from collections.abc import Mapping
from dataclasses import replace

from .definitions import Function, Overlap
from .expressions import bounds, call, times
from .open_world import largest
from .potential import Binding, Guard, Potential, Role, Term, observed_value_of
from .schema import Predicate


def bind_similarities(potential: Potential, predicates: Mapping[str, Predicate]) -> Potential:
    """A similarity has a value for any arguments.

    So only its pairs above 0 are joined if the rule holds on the others.
    """
    terms = list(potential.terms)
    for place, term in enumerate(potential.terms):
        if isinstance(predicates[term.predicate].definition, Function | Overlap):
            others = sum(largest(other) for other in potential.terms if other is not term)
            if others + bounds(potential.constant)[1] > 0:
                terms[place] = replace(term, role=Role.LOOKUP)
    joined = tuple(place for place, term in enumerate(terms) if term.role is not Role.LOOKUP)
    return replace(potential, terms=tuple(terms), bindings=(Binding(joined),))


def expand_sets(potential: Potential, predicates: Mapping[str, Predicate], phase: str) -> Potential:
    """Each set similarity over an open predicate becomes a sum, with the sizes of its sets looked up."""
    terms, types = list(potential.terms), dict(potential.types)
    for place, term in enumerate(potential.terms):
        overlap = predicates[term.predicate].definition
        if not isinstance(overlap, Overlap) or not predicates[overlap.over].is_open(phase):
            continue
        cut = predicates[overlap.left].arity - 1
        owners, members = (term.arguments[:cut], term.arguments[cut:]), (f"#left{place}", f"#right{place}")
        types.update(zip(members, predicates[overlap.over].types))
        sizes = call("+", observed_value_of(len(terms)), observed_value_of(len(terms) + 1))
        terms += [Term(size, own, 0.0, Role.LOOKUP) for size, own in zip(overlap.sizes, owners)]
        guards = tuple(
            Guard(name, (*own, member)) for name, own, member in zip((overlap.left, overlap.right), owners, members)
        )
        coefficient = call("/", times(term.coefficient, overlap.factor), call("max", sizes, 1.0))
        terms[place] = Term(overlap.over, members, coefficient, Role.SUM, members, (guards,), of_sets=True)
    if len(terms) == len(potential.terms):
        return potential
    # Such a sum can pass 1, so no one literal satisfies the rule alone.
    return replace(potential, terms=tuple(terms), types=types, logical=False)

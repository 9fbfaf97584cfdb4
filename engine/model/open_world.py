"""What an arithmetic rule ranges over when some of its atoms are not listed.

The aim is the optimum that listing every atom would give. An atom that does not exist yet is 0, so
it is enough to range over those that exist wherever the rule holds without them.
"""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from ..support.errors import InputError
from .expressions import bounds, variables_in
from .potential import Binding, Guard, Potential, Role, Term, cardinality_of
from .schema import Predicate

_MAX_COMBINED = 6


def bind_open_world(potential: Potential, predicates: Mapping[str, Predicate], phase: str, soft: bool) -> Potential:
    counted = variables_in(potential.constant, *(term.coefficient for term in potential.terms))
    terms = list(potential.terms)
    unlisted = [place for place, term in enumerate(terms) if predicates[term.predicate].open_world]
    for place in unlisted:
        term = terms[place]
        if term.role is Role.JOIN:
            terms[place] = replace(term, role=Role.LOOKUP)
        elif term.may_lower or cardinality_of(place) in counted or (soft and not term.of_sets and not _unguarded(term)):
            # A soft rule costs nothing if its filters leave it only observations, so the filters must be evaluated.
            terms[place] = replace(term, enumerated=True)
    listed = tuple(place for place in range(len(terms)) if place not in unlisted)
    binders = tuple(place for place in potential.bindings[0].terms if place in listed)
    potential = replace(potential, terms=tuple(terms), bindings=(Binding(binders),))

    def reach(places: Iterable[int]) -> float:
        """The largest distance when all other terms are 0."""
        return bounds(potential.constant)[1] + sum(largest(terms[place]) for place in places)

    observed = [place for place in listed if not predicates[terms[place].predicate].is_open(phase)]
    if reach(observed) > 0:
        potential = _bound_by_filters(potential)
        for variable in free_variables(potential):
            fix = f"list the values of {variable} in a closed predicate, and add it to the rule or to a filter"
            cause = f"the variable {variable} is unbound: this rule is violated while all its unknowns are 0"
            raise InputError(f"{cause}, and {variable} stands only in open-world atoms", fix=fix)
    elif reach(listed) <= 0:
        raising = [place for place in unlisted if terms[place].may_raise]
        needed: list[tuple[int, ...]] = []
        for size in range(1, len(raising) + 1):
            for places in itertools.combinations(raising, size):
                enough = len(raising) > _MAX_COMBINED or reach((*listed, *places)) > 0
                if enough and not any(set(smaller) <= set(places) for smaller in needed):
                    needed.append(places)
            if len(raising) > _MAX_COMBINED:
                break
        potential = replace(potential, bindings=tuple(Binding((*binders, *places)) for places in needed))
    return potential


def free_variables(potential: Potential) -> list[str]:
    """Variables that nothing binds, so that they take every constant of their type."""
    free = [variable for binding in potential.bindings for variable in _free_in(potential, binding)]
    for term in potential.terms:
        free += _unguarded(term) if term.enumerated and potential.bindings else []
    return list(dict.fromkeys(free))


def _unguarded(term: Term) -> list[str]:
    """Summation variables whose values the filters do not list."""
    return [
        variable
        for literals in term.alternatives
        for variable in term.summed
        if not any(variable in guard.arguments for guard in _binding_guards(literals))
    ]


def largest(term: Term) -> float:
    if not term.may_raise:
        return 0.0
    return math.inf if term.role is Role.SUM else bounds(term.coefficient)[1]


def _binding_guards(literals: Iterable[object]) -> tuple[Guard, ...]:
    return tuple(each for each in literals if isinstance(each, Guard) and each.holds)


def _free_in(potential: Potential, binding: Binding) -> list[str]:
    terms = [potential.terms[place] for place in binding.terms]
    members = (guard for term in terms if term.of_sets for guard in _binding_guards(term.alternatives[0]))
    binders: list[Term | Guard] = [*terms, *members, *binding.guards]
    return [name for name in potential.variables if not any(name in each.arguments for each in binders)]


def _bound_by_filters(potential: Potential) -> Potential:
    """A rule made only of sums has no ground rule where all its sums are empty, so its filters can bind its
    variables.
    """
    (binding,) = potential.bindings
    if not _free_in(potential, binding) or any(term.role is not Role.SUM for term in potential.terms):
        return potential
    guards = (_binding_guards(literals) for term in potential.terms for literals in term.alternatives)
    return replace(potential, bindings=tuple(dict.fromkeys(Binding(binding.terms, each) for each in guards)))

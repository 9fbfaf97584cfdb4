"""Rules on which LINQS PSL would give another answer, where it takes the data to tell."""

import math
from itertools import permutations

import numpy as np

from ..data.index import index_of
from ..data.instance import Instance
from ..model.expressions import variables_in
from ..model.normal_forms import negated
from ..model.potential import Family, cardinality_of


def opposite_signs(family: Family, instance: Instance) -> list[tuple[int, int]]:
    """The pairs of terms that could give one target both signs. LINQS PSL drops a soft ground rule that has one."""
    terms = family.potential.terms
    if family.hard or family.potential.logical or any(term.of_sets for term in terms):
        return []
    if len(terms) == 2 and terms[0].coefficient == negated(terms[1].coefficient):  # they cancel, and cost nothing
        return []
    return [
        (one, other)
        for one, other in permutations(range(len(terms)), 2)
        if terms[one].predicate == terms[other].predicate in instance.database.unknown
        and terms[one].may_raise
        and terms[other].may_lower
    ]


def warn_of_differences(instance: Instance) -> None:
    """LINQS PSL counts absent rows of a closed predicate too, so it differs unless every combination is listed."""
    for family in instance.families:
        potential = family.potential
        counted = variables_in(potential.constant, *(term.coefficient for term in potential.terms))
        for place, term in enumerate(potential.terms):
            if cardinality_of(place) in counted and term.predicate not in instance.database.unknown:
                keys = instance.database.observed[term.predicate].keys
                summed = np.isin(term.arguments, term.summed)
                sizes = [len(np.unique(column)) for column in keys[summed]]
                if math.prod(sizes) * (1 if summed.all() else len(index_of(keys[~summed]))) != keys.shape[1]:
                    text = f"|{term.summed[0]}| counts the listed rows of {term.predicate}; LINQS PSL counts more"
                    instance.warnings.add(text, instance.rules[family.rules[0]].location)

"""Rules on which LINQS PSL would give another answer, where it takes the data to tell."""

import math
from itertools import combinations

import numpy as np

from ..data.index import index_of
from ..data.instance import Instance
from ..model.expressions import variables_in
from ..model.normal_forms import negated
from ..model.potential import Condition, Potential, Term, cardinality_of
from ..model.typing_rules import is_parameter


def warn_of_differences(instance: Instance) -> None:
    _closed_cardinalities(instance)
    _opposite_signs(instance)


def _opposite_signs(instance: Instance) -> None:
    """LINQS PSL drops a soft row in which one target has both signs. That matters unless it costs nothing."""
    for family in instance.families:
        terms = [term for term in family.potential.terms if term.predicate in instance.database.unknown]
        if family.hard or family.potential.logical:
            continue
        for one, other in combinations(terms, 2):
            if one.predicate == other.predicate and one.may_raise != other.may_raise:
                cancels = len(family.potential.terms) == 2 and one.coefficient == negated(other.coefficient)
                if not cancels and _may_meet(one, other, family.potential, instance):
                    text = "an atom with both signs has its coefficients added; LINQS PSL drops such a ground rule"
                    instance.warnings.add(text, instance.rules[family.rules[0]].location)


def _may_meet(one: Term, other: Term, potential: Potential, instance: Instance) -> bool:
    """Whether the two terms can be one target."""
    keys = instance.database.unknown[one.predicate].keys
    fits = np.ones(keys.shape[1], bool)
    for left, right in zip(one.arguments, other.arguments):
        apart = {Condition("!=", left, right), Condition("!=", right, left)} & set(potential.conditions)
        if left != right and (apart or (is_parameter(left) and is_parameter(right))):
            return False
        if left in other.arguments:
            fits &= keys[one.arguments.index(left)] == keys[other.arguments.index(left)]
    return bool(fits.any())


def _closed_cardinalities(instance: Instance) -> None:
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

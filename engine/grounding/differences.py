"""Rules on which LINQS PSL would give another answer, where it takes the data to tell."""

import math
from itertools import combinations

import numpy as np

from ..data.index import index_of
from ..model.expressions import variables_in
from ..model.normal_forms import negated
from ..model.potential import Condition, Potential, Term, cardinality_of
from ..model.typing_rules import is_parameter
from .builder import Scene


def warn_of_differences(scene: Scene) -> None:
    _closed_cardinalities(scene)
    _opposite_signs(scene)


def _opposite_signs(scene: Scene) -> None:
    """LINQS PSL drops a soft row in which one target has both signs. That matters unless it costs nothing."""
    for family in scene.book.families:
        terms = [term for term in family.potential.terms if term.predicate in scene.database.unknown]
        if family.hard or family.potential.logical:
            continue
        for one, other in combinations(terms, 2):
            if one.predicate == other.predicate and one.may_raise != other.may_raise:
                cancels = len(family.potential.terms) == 2 and one.coefficient == negated(other.coefficient)
                if not cancels and _may_meet(one, other, family.potential, scene):
                    text = "an atom with both signs has its coefficients added; LINQS PSL drops such a ground rule"
                    scene.warnings.add(text, scene.book.rules[family.rules[0]].location)


def _may_meet(one: Term, other: Term, potential: Potential, scene: Scene) -> bool:
    """Whether the two terms can be one target."""
    keys = scene.database.unknown[one.predicate].keys
    fits = np.ones(keys.shape[1], bool)
    for left, right in zip(one.arguments, other.arguments):
        apart = {Condition("!=", left, right), Condition("!=", right, left)} & set(potential.conditions)
        if left != right and (apart or (is_parameter(left) and is_parameter(right))):
            return False
        if left in other.arguments:
            fits &= keys[one.arguments.index(left)] == keys[other.arguments.index(left)]
    return bool(fits.any())


def _closed_cardinalities(scene: Scene) -> None:
    """LINQS PSL counts absent rows of a closed predicate too, so it differs unless every combination is listed."""
    for family in scene.book.families:
        potential = family.potential
        counted = variables_in(potential.constant, *(term.coefficient for term in potential.terms))
        for place, term in enumerate(potential.terms):
            if cardinality_of(place) in counted and term.predicate not in scene.database.unknown:
                keys = scene.database.observed[term.predicate].keys
                summed = np.isin(term.arguments, term.summed)
                sizes = [len(np.unique(column)) for column in keys[summed]]
                if math.prod(sizes) * (1 if summed.all() else len(index_of(keys[~summed]))) != keys.shape[1]:
                    text = f"|{term.summed[0]}| counts the listed rows of {term.predicate}; LINQS PSL counts more"
                    scene.warnings.add(text, scene.book.rules[family.rules[0]].location)

"""What is known of lazy rules before they are grounded."""

from collections.abc import Sequence

import numpy as np

from ..data.database import Database
from ..model.potential import Family
from ..support.arrays import Array


def prior_curvatures(families: Sequence[Family], weights: Array, database: Database) -> Array:
    """The curvature that each atom has from rules such as `1: !P(A, B) ^2`, which cover a whole predicate."""
    curvatures = np.zeros(database.size)
    for family in families:
        potential, term = family.potential, family.potential.terms[0]
        is_whole = len(potential.terms) == 1 and term.arguments == potential.variables and not potential.conditions
        is_square = family.squared and isinstance(term.coefficient, float) and term.coefficient > 0
        if is_whole and is_square and potential.constant == 0 and term.predicate in database.unknown:
            weight = weights[list(family.rules)].sum()
            curvatures[database.unknown[term.predicate].ids] += 2 * weight * float(term.coefficient) ** 2  # type: ignore[arg-type]
    return curvatures

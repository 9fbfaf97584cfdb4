"""The size that a transitive rule on an open-world predicate will reach, known before its atoms are created."""

import numpy as np

from ..data.database import Database
from ..model.potential import Family, Role


def closure_rows(family: Family, database: Database) -> float:
    """Every three constants that lead to each other give a ground rule in the end. 0 for a rule of another shape."""
    potential, name = family.potential, family.potential.terms[0].predicate
    steps = [term.arguments for term in potential.terms if term.role is Role.JOIN]
    heads = [term.arguments for term in potential.terms if term.role is Role.LOOKUP]
    is_plain = (
        potential.logical and not potential.parameters and all(each.operator == "!=" for each in potential.conditions)
    )
    is_on_pairs = all(
        term.predicate == name and len(set(term.arguments)) == len(term.arguments) == 2 for term in potential.terms
    )
    if not (is_plain and is_on_pairs and database.predicates[name].open_world and (len(steps), len(heads)) == (2, 1)):
        return 0.0
    if not any(one[1] == other[0] and (one[0], other[1]) == heads[0] for one, other in (steps, steps[::-1])):
        return 0.0
    from scipy.sparse import coo_array, csgraph  # slow to import

    keys, count = database.unknown[name].keys, len(database.symbols)
    graph = coo_array((np.ones(keys.shape[1], bool), tuple(keys)), shape=(count, count))
    sizes = np.bincount(csgraph.connected_components(graph, connection="strong")[1]).astype(float)
    return float((sizes * (sizes - 1) * (sizes - 2)).sum())

"""From the facts that have changed to patterns, which cover every substitution of a family that reads one."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from ..data.groups import distinct
from ..data.inverted import mask_of
from ..datalog.bodies import RULE
from ..datalog.views import Pattern, Views
from ..model.potential import Family, Guard
from ..support.arrays import Array
from .narrowing import Atom, keys_at, matches

Changed = Callable[[Atom], Array | None]  # gives the keys of the changed facts that matter to an atom of the rule


def patterns_of(family: Family, views: Views, changed: Changed) -> list[Pattern] | None:
    """None if a change can reach every substitution, as in a sum over a whole predicate."""
    found = []
    for atom, neighbours in _atoms(family):
        keys = changed(atom)
        if keys is not None and keys.size:
            if (pattern := _pattern(family, views, atom, keys, neighbours)) is None:
                return None
            found.append(pattern)
    return merged(found)


def merged(patterns: list[Pattern]) -> list[Pattern]:
    """One pattern for each set of variables, and none that is empty."""
    groups: dict[tuple[str, ...], list[Array]] = defaultdict(list)
    for pattern in patterns:
        if pattern.keys.size:
            groups[pattern.variables].append(pattern.keys)
    return [Pattern(variables, distinct(np.hstack(keys))) for variables, keys in groups.items()]


def _atoms(family: Family) -> Iterator[tuple[Atom, list[Atom]]]:
    """Each atom that the rule reads. In a sum, also those that must have a fact for it to matter."""
    for term in family.potential.terms:
        for literals in term.alternatives:
            guards = [each for each in literals if isinstance(each, Guard)]
            needed: list[Atom] = [each for each in guards if each.holds]
            yield term, needed if term.of_sets else []
            yield from ((guard, needed if term.enumerated else [*needed, term]) for guard in guards)


def _pattern(family: Family, views: Views, atom: Atom, keys: Array, neighbours: list[Atom]) -> Pattern | None:
    potential, constants = family.potential, len(views.database.symbols)
    rules, *values = views.parameters(family).keys
    parameters = {each.name: column for each, column in zip(potential.parameters, values)}
    for at, name in enumerate(atom.arguments):
        fits = (
            np.isin(keys[at], parameters[name]) if name in parameters else keys[at] == keys[atom.arguments.index(name)]
        )
        keys = keys[:, fits]
    columns = dict(zip(atom.arguments, keys))
    if variables := tuple(name for name in potential.variables if name in columns):
        return Pattern(variables, np.array([columns[name] for name in variables]))
    if not keys.size:
        return Pattern((), keys)
    if named := [name for name in parameters if name in columns]:
        return Pattern((RULE,), rules[np.isin(parameters[named[0]], columns[named[0]])][None])
    possible = {name: mask_of(column, constants) for name, column in columns.items()}
    for other in neighbours:
        if columns.keys() & other.arguments and set(potential.variables).intersection(other.arguments):
            return _pattern(family, views, other, keys_at(views, other.predicate, matches(views, other, possible)), [])
    return None

"""Observations whose values change from solve to solve.

They are grounded as unknown atoms, so the ground rules cover every value that they may take.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from deltapsl.grammar import syntax as ast

from ..data.database import Unknowns
from ..data.facts import Facts, joined_facts
from ..data.instance import Instance
from ..model.definitions import Members, Overlap
from ..model.potential import Family, Guard
from ..support.arrays import Array
from ..support.errors import InputError


def with_inputs(instance: Instance, names: Sequence[str]) -> tuple[Instance, dict[str, Array]]:
    """The instance with these predicates' observations as unknown atoms, and their ids. It changes the database."""
    database, ids = instance.database, {}
    for family in instance.families:
        for name, where, fix in _structural_uses(family, instance):
            if name in names:
                cause = f"the input {name} is in {where}, so its values would decide which ground rules there are"
                raise InputError(cause, instance.rules[family.rules[0]].location, fix)
    closed = frozenset(names) - database.unknown.keys()
    for name in names:
        facts, none = database.observed[name], Facts.none(database.predicates[name].arity)
        targets, ids[name] = (
            database.unknown.get(name, Unknowns(none, database.new_ids(0))),
            database.new_ids(len(facts)),
        )
        listed = joined_facts([targets.targets, facts], len(facts.keys))
        database.observed[name], database.unknown[name] = none, Unknowns(listed, np.r_[targets.ids, ids[name]])
    return replace(instance, closed_inputs=closed), ids


def _structural_uses(family: Family, instance: Instance) -> Iterator[tuple[str, str, str]]:
    """The predicates that a family reads otherwise than linearly, each with where, and with a fix."""
    terms, predicates = family.potential.terms, instance.database.predicates
    guards = [each for term in terms for literals in term.alternatives for each in literals if isinstance(each, Guard)]
    another = "use another observed predicate there"
    yield from ((each.predicate, "a filter", another) for each in guards)
    waiting = [*(each.predicate for each in guards), *(term.predicate for term in terms)]
    for name in waiting:
        definition = predicates[name].definition
        if isinstance(definition, Overlap):
            waiting += [definition.left, definition.right]
            yield definition.over, "a set similarity", 'declare it with "force-open": true'
        elif isinstance(definition, Members):
            yield from (
                (atom.predicate, "a set or a path", another) for atom in ast.find(definition.conjunctions, ast.Atom)
            )

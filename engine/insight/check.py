"""Validating a model without solving it, and warning of what usually goes wrong."""

from collections.abc import Iterator
from itertools import combinations

import networkx
import numpy as np

from ..datalog.translation import translate
from ..datalog.views import Views
from ..grounding.grounder import Grounder
from ..grounding.jobs import sampled_size
from ..grounding.strategy import has_open_world
from ..model.potential import Family, Role
from ..model.typing_rules import is_parameter
from ..program.queries import touched
from ..solvers.store import Store
from ..support.arrays import Array

_LARGE_PRODUCT = 2  # a cross product is named only if each side has this many facts


def check_model(grounder: Grounder, store: Store) -> list[tuple[str, str]]:
    """Each rule's number of ground rules and the rule, as texts. A rule is counted exactly if it is small enough."""
    instance = grounder.instance
    grounder.start("auto")
    views = grounder.views.at()
    counts = grounder.counts.astype(float)
    marks = [""] * len(counts)
    for family in instance.families:
        rules = list(family.rules)
        if family in grounder.lazy:
            estimate = sum(sampled_size(job, grounder.backend) for job in translate(family, views, False, False))
            counts[rules] = np.maximum(counts[rules], estimate / len(rules))
        for place in rules:
            marks[place] = (
                "at least " if has_open_world(family, instance) else "about " if family in grounder.lazy else ""
            )
        for text in (*_unmatched_ids(family, views), *_cross_products(family, views)):
            instance.warnings.add(text, instance.rules[rules[0]].location)
    for rule, count, mark in zip(instance.rules, counts, marks):
        if not count and not mark:
            instance.warnings.add(f"`{rule.text}` never grounds: no substitution can violate it", rule.location)
    _untouched_targets(grounder, store)
    return [(f"{mark}{count:,.0f}", rule.text) for mark, count, rule in zip(marks, counts, instance.rules)]


def _listed(family: Family, views: Views) -> Iterator[tuple[str, tuple[str, ...], Array]]:
    for term in family.potential.terms:
        if not views.database.predicates[term.predicate].open_world and not term.of_sets:
            yield term.predicate, term.arguments, views.atoms(term.predicate).table.keys


def _unmatched_ids(family: Family, views: Views) -> Iterator[str]:
    columns = [
        (name, variable, column)
        for name, arguments, keys in _listed(family, views)
        for variable, column in zip(arguments, keys)
    ]
    text = views.database.symbols.text
    for (one, variable, left), (other, same, right) in combinations(columns, 2):
        if (
            variable == same
            and not is_parameter(variable)
            and len(left)
            and len(right)
            and not np.isin(left, right).any()
        ):
            sides = f"{one}, which has {text(left[0])!r}, and {other}, which has {text(right[0])!r}"
            yield f"{variable} has no id in common between {sides}"


def _cross_products(family: Family, views: Views) -> Iterator[str]:
    joined = [term for term in family.potential.terms if term.role is not Role.LOOKUP]
    graph = networkx.Graph()
    for term in joined:
        predicate = views.database.predicates[term.predicate]
        if predicate.open_world or len(views.atoms(term.predicate).table) >= _LARGE_PRODUCT:
            variables = [name for name in term.fixed_variables if not is_parameter(name)]
            networkx.add_path(graph, variables)
    groups = sorted(", ".join(sorted(group)) for group in networkx.connected_components(graph))
    if len(groups) > 1:
        yield f"this rule is a cross product: no body atom links {' to '.join(f'({group})' for group in groups)}"


def _untouched_targets(grounder: Grounder, store: Store) -> None:
    database = grounder.instance.database
    is_touched = touched(store.rows(database.size))
    partly_grounded = {term.predicate for family in grounder.lazy for term in family.potential.terms}
    for name, atoms in database.unknown.items():
        ids = atoms.ids[: len(atoms.targets)]
        if name not in partly_grounded and len(untouched := ids[~is_touched[ids]]):
            grounder.instance.warnings.add(
                f"no rule touches {len(untouched):,} target(s) of {name}, such as {database.describe(untouched[0])}"
            )

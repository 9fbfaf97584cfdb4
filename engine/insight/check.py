"""Validating a model without solving it, and warning of what usually goes wrong."""

from collections.abc import Iterator
from itertools import combinations

import networkx
import numpy as np

from ..data.instance import Instance
from ..datalog.translation import estimated_summands, translate, translate_substitutions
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
_MOST_GROUNDED = 20_000_000  # of one family. A larger one is only estimated


def check_model(grounder: Grounder, store: Store) -> list[tuple[str, str]]:
    """Each rule's number of ground rules and the rule, as texts. A rule is counted exactly if it is small enough."""
    instance, views = grounder.instance, grounder.views.at()
    for family in instance.families:
        for text in (*_unmatched_ids(family, views), *_cross_products(family, views)):
            instance.warnings.add(text, instance.rules[family.rules[0]].location)
    untried = instance.untried_pairs or {}
    for family, pairs in untried.items():
        text = f"a function compares a cross product of {pairs:,} pairs here; a join on a block would narrow that"
        instance.warnings.add(text, instance.rules[family.rules[0]].location)
    sizes = {family: untried.get(family) or _size_if_large(family, grounder) for family in instance.families}
    skipped = {family: size for family, size in sizes.items() if size}
    grounder.start("auto", [family for family in instance.families if family not in skipped])
    views, counts = grounder.views.at(), grounder.counts.astype(float)
    marks = [""] * len(counts)
    for family in instance.families:
        rules, is_estimated = list(family.rules), family in skipped or family in grounder.lazy
        if is_estimated:
            estimate = skipped.get(family) or _estimate(family, views, grounder)
            counts[rules] = np.maximum(counts[rules], estimate / len(rules))
        for place in rules:
            is_least = has_open_world(family, instance) and family not in skipped
            marks[place] = "at least " if is_least else "about " if is_estimated else marks[place]
            marks[place] = "pairs: " if family in untried else marks[place]
    for rule, count, mark in zip(instance.rules, counts, marks):
        if not count and not mark:
            instance.warnings.add(f"`{rule.text}` never grounds: no substitution can violate it", rule.location)
    _untouched_targets(instance, store, [*grounder.lazy, *skipped])
    return [(f"{mark}{count:,.0f}", rule.text) for mark, count, rule in zip(marks, counts, instance.rules)]


def _estimate(family: Family, views: Views, grounder: Grounder) -> float:
    return sum(sampled_size(job, grounder.backend) for job in translate(family, views, False, False))


def _size_if_large(family: Family, grounder: Grounder) -> float:
    """0 if the family can be grounded quickly. A join may be slow although few of its substitutions are kept."""
    views, instance = grounder.views.at(), grounder.instance
    if (summands := estimated_summands(family, views)) > 5 * _MOST_GROUNDED:
        text = (
            f"the sums of this rule have about {summands:.1g} terms in all, as in a cross product; can a filter help?"
        )
        instance.warnings.add(text, instance.rules[family.rules[0]].location)
        return max(1, sum(job.rows for job in translate_substitutions(family, views)))
    if (substitutions := sum(job.rows for job in translate(family, views, False, False))) <= _MOST_GROUNDED:
        return 0
    size = _estimate(family, views, grounder)
    return max(size, 1) if size > _MOST_GROUNDED or substitutions > 100 * _MOST_GROUNDED else 0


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


def _untouched_targets(instance: Instance, store: Store, unfinished: list[Family]) -> None:
    database = instance.database
    is_touched = touched(store.rows(database.size))
    partly_grounded = {term.predicate for family in unfinished for term in family.potential.terms}
    for name, atoms in database.unknown.items():
        ids = atoms.ids[: len(atoms.targets)]
        if name not in partly_grounded and len(untouched := ids[~is_touched[ids]]):
            instance.warnings.add(
                f"no rule touches {len(untouched):,} target(s) of {name}, such as {database.describe(untouched[0])}"
            )

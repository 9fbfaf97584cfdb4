"""Bringing a ground program up to date: the rows that an edit touches are retracted, and grounded again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..data.instance import Instance
from ..datalog.bodies import RULE
from ..datalog.views import Pattern, Views, views_of
from ..grounding.grounder import Grounder
from ..grounding.narrowing import Atom
from ..grounding.patterns import merged, patterns_of
from ..grounding.requests import Growth
from ..grounding.retraction import retract
from ..model.open_world import free_variables
from ..model.potential import Family
from ..program.ground_program import GroundProgram
from ..program.stored_block import RULE_COLUMN
from ..support.arrays import Array
from .fact_changes import Carried
from .grounded import Grounded, GroundedFamily

# If more of a predicate's facts than this have changed, the families that read it are grounded anew.
_MANY, _MANY_AT_LEAST = 0.25, 10_000


@dataclass
class Plan:
    eager: list[Family] = field(default_factory=list)
    lazy: list[Family] = field(default_factory=list)
    patterns: dict[Family, list[Pattern]] = field(default_factory=dict)  # for those two, what must be grounded again
    anew: list[Family] = field(default_factory=list)

    def ground(self, grounder: Grounder, mode: str, earlier: Grounded) -> Growth:
        growth = grounder.resume(mode, self.eager, self.lazy, self.patterns, earlier.levels)
        return growth + grounder.start(mode, self.anew, earlier.levels) if self.anew else growth


def domains_of(instance: Instance, views: Views) -> dict[str, Array]:
    potentials = (family.potential for family in instance.families)
    kinds = {potential.types[name] for potential in potentials for name in free_variables(potential)}
    return {kind.value: views.domain(kind).keys[0] for kind in kinds}


def retract_changed(
    earlier: Grounded, carried: Carried, instance: Instance, views: Views, signatures: Sequence[str], mode: str
) -> Plan:
    """Leave in the earlier program only the rows that still hold, numbered as in this instance."""
    plan, kept = Plan(), {}
    patterns = _Patterns(earlier, carried, instance, views)
    for place, (family, signature) in enumerate(zip(instance.families, signatures)):
        old = earlier.families.get(signature)
        suits = old and mode in ("auto", "lazy" if old.is_lazy else "eager")
        if old and suits and (found := patterns.of(family, old)) is not None:
            (plan.lazy if old.is_lazy else plan.eager).append(family)
            plan.patterns[family] = found
            kept[old.owner] = place, _new_numbers(old, family, instance, len(earlier.program.counts))
        else:
            plan.anew.append(family)
    for old in earlier.families.values():
        numbers = kept[old.owner][1] if old.owner in kept else None
        _remove_rules(
            earlier.program, old.owner, [rule for rule in old.rules.values() if numbers is None or numbers[rule] < 0]
        )
    earlier.program.renumber(kept, len(instance.rules))
    for family, found in plan.patterns.items():
        for pattern in found:
            retract(earlier.program, family, instance, pattern)
    return plan


def _new_numbers(old: GroundedFamily, family: Family, instance: Instance, old_count: int) -> Array:
    numbers = np.full(old_count, -1, np.int32)
    for rule in family.rules:
        if (number := old.rules.get(instance.rules[rule].constants)) is not None:
            numbers[number] = rule
    return numbers


def _remove_rules(program: GroundProgram, owner: int, rules: list[int]) -> None:
    if rules:
        program.remove([stored.with_keys([RULE_COLUMN], np.array([rules]), 0) for stored in program.owned_by(owner)])


class _Patterns:
    def __init__(self, earlier: Grounded, carried: Carried, instance: Instance, views: Views) -> None:
        self._instance = instance
        # A change inside a sum reaches its ground rules through other facts, which may have changed too.
        self._views = views, views_of(replace(instance, database=carried.before))
        self._keys = {name: changes.keys for name, changes in carried.changes.items()}
        self._keys |= {name: np.hstack([self._keys[name], keys]) for name, keys in carried.dropped.items()}
        self._constants: Mapping[str, Array] = {
            kind: np.setxor1d(earlier.domains.get(kind, domain), domain)
            for kind, domain in domains_of(instance, views).items()
        }

    def of(self, family: Family, old: GroundedFamily) -> list[Pattern] | None:
        """None if the whole family must be grounded anew."""
        potential, rules = family.potential, self._instance.rules
        new_rules = [rule for rule in family.rules if rules[rule].constants not in old.rules]
        if len(new_rules) == len(family.rules) or any(self._has_many(term.predicate) for term in potential.terms):
            return None
        found = [Pattern((RULE,), np.array([new_rules], np.int32))]
        for name in free_variables(potential):
            constants = self._constants[potential.types[name].value]
            if len(constants) and name not in potential.variables:
                return None
            found.append(Pattern((name,), constants[None]))
        for views in self._views if potential.has_sums else self._views[:1]:
            if (own := patterns_of(family, views, self._changed)) is None:
                return None
            found += own
        return merged(found)

    def _changed(self, atom: Atom) -> Array:
        return self._keys[atom.predicate]

    def _has_many(self, name: str) -> bool:
        database = self._instance.database
        facts = len(database.observed[name]) + (len(database.unknown[name].ids) if name in database.unknown else 0)
        return self._keys[name].shape[1] > max(_MANY * facts, _MANY_AT_LEAST)

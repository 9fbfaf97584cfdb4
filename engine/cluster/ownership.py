"""Which worker owns a ground rule. It is the same in every round.

That is the worker with the part of one variable's constant, so that a row lies with its atoms. Where that would load
the workers unevenly, as a frequent constant does, a hash of several variables decides.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.groups import counts_of
from ..data.index import share_of
from ..datalog.syntax import Answer, FactTable, Scan
from ..datalog.translation import Job
from ..datalog.views import Views
from ..grounding.jobs import first_table
from ..model.potential import Family, Role, Term
from ..support.arrays import Array, padded

_UNEVEN = 1.3  # the largest load, over the mean


class OwnershipByPart:
    def __init__(self, families: Sequence[Family], views: Views, parts: Array, share: int, shares: int) -> None:
        self._share, self._shares = share, shares
        parts = padded(parts, len(views.database.symbols))  # the constants of rules come last
        self._is_own = parts == share
        self._homes = {family: _home_variable(family, views, parts, shares) for family in families}
        self._variables = {
            family: (home,) if home else _hashed_variables(family, views) for family, home in self._homes.items()
        }

    def narrowed(self, job: Job) -> Job | None:
        """One of the job's tables is cut down to this share, if one has all the variables that decide."""
        (clause, *others), variables = job.query.clauses, self._variables[job.family]
        for place, scan in enumerate(clause.body):
            if (
                isinstance(scan, Scan)
                and isinstance(scan.relation, FactTable)
                and set(variables) <= set(scan.arguments)
            ):
                keys = scan.relation.keys[[scan.arguments.index(name) for name in variables]]
                cut = Scan(scan.relation.where(self._owns(job.family, keys)), scan.arguments)
                body = (*clause.body[:place], cut, *clause.body[place + 1 :])
                query = replace(job.query, clauses=(replace(clause, body=body), *others))
                job = replace(job, query=query, rows=job.rows / self._shares)
                break
        return job if len(first_table(job)) else None

    def owned(self, job: Job, answer: Answer) -> Answer:
        """An answer that lacks those variables came from a narrowed job, and is kept whole."""
        kept, variables = dict(answer), self._variables[job.family]
        for relation, columns in answer.items():
            if set(variables) <= columns.keys():
                count = len(next(iter(columns.values())))
                own = self._owns(
                    job.family, np.array([columns[name] for name in variables]).reshape(len(variables), count)
                )
                kept[relation] = {name: column[own] for name, column in columns.items()}
        return kept

    def _owns(self, family: Family, keys: Array) -> Array:
        return self._is_own.take(keys[0]) if self._homes[family] else share_of(keys, self._shares) == self._share


def _home_variable(family: Family, views: Views, parts: Array, shares: int) -> str | None:
    """A variable of an unknown atom that spreads the rows evenly.

    The first argument of the largest closed relation is tried first, so that the rules on one link lie together.
    """
    potential, database = family.potential, views.database
    terms = [term for term in potential.terms if term.role is not Role.LOOKUP and not term.of_sets]
    closed = [term for term in terms if term.predicate not in database.unknown and len(term.arguments) > 1]
    closed.sort(key=lambda term: -len(database.observed[term.predicate]))
    homes = [name for term in potential.terms if term.predicate in database.unknown for name in term.fixed_variables]

    def facts(term: Term, name: str) -> Array:
        at, unknown = term.arguments.index(name), database.unknown.get(term.predicate)
        columns = [database.observed[term.predicate].keys[at], *([unknown.keys[at]] if unknown else [])]
        counts = np.sum([padded(counts_of(column), len(parts)) for column in columns], axis=0)
        return counts + database.predicates[term.predicate].open_world

    for name in dict.fromkeys([*(term.arguments[0] for term in closed[:1]), *homes]):
        holders = [term for term in terms if name in term.fixed_variables]
        if name in homes and name in potential.variables and holders:
            loads = np.bincount(parts, np.prod([facts(term, name) for term in holders], axis=0, dtype=float), shares)
            if loads.max() <= _UNEVEN * loads.mean():
                return name
    return None


def _hashed_variables(family: Family, views: Views) -> tuple[str, ...]:
    """The variables of the body atom whose facts join with the fewest others, so that a frequent key is spread."""
    potential = family.potential
    terms = [term for term in potential.terms if term.role is not Role.LOOKUP and not term.of_sets]

    def own(term: Term) -> tuple[str, ...]:
        return tuple(name for name in potential.variables if name in term.fixed_variables)

    def fan_out(term: Term) -> float:
        product = 1.0
        for other in terms:
            table = views.atoms(other.predicate).table
            shared = tuple(at for at, name in enumerate(other.arguments) if name in own(term))
            product *= table.spread(shared)[1] if shared else max(1, len(table))
        return product

    candidates = [term for term in terms if own(term)]
    return own(min(candidates, key=fan_out)) if candidates else potential.variables

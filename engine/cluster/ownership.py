"""Which worker owns a ground rule: a hash of some of its variables, the same in every round."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.index import share_of
from ..datalog.syntax import Answer, FactTable, Scan
from ..datalog.translation import Job
from ..datalog.views import Views
from ..grounding.jobs import first_table
from ..model.potential import Family, Role, Term
from ..support.arrays import Array


class HashOwnership:
    def __init__(self, families: Sequence[Family], views: Views, share: int, shares: int) -> None:
        self._variables = {family: _hashed_variables(family, views) for family in families}
        self._share, self._shares = share, shares

    def narrowed(self, job: Job) -> Job | None:
        """One of the job's tables is cut down to this share, if one has all the hashed variables."""
        (clause, *others), variables = job.query.clauses, self._variables[job.family]
        for place, scan in enumerate(clause.body):
            if (
                isinstance(scan, Scan)
                and isinstance(scan.relation, FactTable)
                and set(variables) <= set(scan.arguments)
            ):
                keys = scan.relation.keys[[scan.arguments.index(name) for name in variables]]
                cut = Scan(scan.relation.where(self._owns(keys)), scan.arguments)
                body = (*clause.body[:place], cut, *clause.body[place + 1 :])
                query = replace(job.query, clauses=(replace(clause, body=body), *others))
                job = replace(job, query=query, rows=job.rows / self._shares)
                break
        return job if len(first_table(job)) else None

    def owned(self, job: Job, answer: Answer) -> Answer:
        """An answer that lacks the hashed variables came from a narrowed job, and is kept whole."""
        kept, variables = dict(answer), self._variables[job.family]
        for relation, columns in answer.items():
            if set(variables) <= columns.keys():
                count = len(next(iter(columns.values())))
                own = self._owns(np.array([columns[name] for name in variables]).reshape(len(variables), count))
                kept[relation] = {name: column[own] for name, column in columns.items()}
        return kept

    def _owns(self, keys: Array) -> Array:
        return share_of(keys, self._shares) == self._share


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

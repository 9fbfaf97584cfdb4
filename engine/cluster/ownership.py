"""Which worker owns a ground rule: a hash of some of its variables, the same in every round."""

from dataclasses import replace

import numpy as np

from ..data.index import share_of
from ..datalog.syntax import Answer, FactTable, Scan
from ..datalog.translation import Job
from ..datalog.views import Views
from ..model.potential import Family, Role, Term


def partition_variables(family: Family, views: Views) -> tuple[str, ...]:
    """The variables of the joined atom whose rows fan out least, so that a frequent key is spread."""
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


def narrowed(job: Job, variables: tuple[str, ...], share: int, shares: int) -> Job:
    """The job with one of its tables cut down to this share, if one holds all the variables."""
    clause, *others = job.query.clauses
    for place, scan in enumerate(clause.body):
        if isinstance(scan, Scan) and isinstance(scan.relation, FactTable) and set(variables) <= set(scan.arguments):
            keys = scan.relation.keys[[scan.arguments.index(name) for name in variables]]
            cut = Scan(scan.relation.where(share_of(keys, shares) == share), scan.arguments)
            body = (*clause.body[:place], cut, *clause.body[place + 1 :])
            return replace(
                job, query=replace(job.query, clauses=(replace(clause, body=body), *others)), rows=job.rows / shares
            )
    return job


def owned(answer: Answer, variables: tuple[str, ...], share: int, shares: int) -> Answer:
    """Without other shares' rows. An answer that lacks the variables came from a narrowed job."""
    kept = dict(answer)
    for relation, columns in answer.items():
        if set(variables) <= columns.keys():
            count = len(next(iter(columns.values())))
            own = (
                share_of(np.array([columns[name] for name in variables]).reshape(len(variables), count), shares)
                == share
            )
            kept[relation] = {name: column[own] for name, column in columns.items()}
    return kept

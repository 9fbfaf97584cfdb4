"""Each rule's groundings: how many are possible, how many the joins enumerate, how many are kept, and the time."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..datalog.bodies import RULE
from ..datalog.translation import translate_substitutions
from ..datalog.views import Levels, Views
from ..model.potential import CheckedRule, Family
from . import jobs as slicing
from .grounder import Grounder


@dataclass(frozen=True)
class RuleCount:
    rule: CheckedRule
    kept: int
    seconds: float  # rules of one shape are grounded together, and share their time evenly
    possible: int | None = None
    enumerated: int | None = None

    def as_dict(self) -> dict[str, Any]:
        counts = {"possible": self.possible, "enumerated": self.enumerated, "kept": self.kept}
        return {"rule": self.rule.text, "line": self.rule.location.line, **counts, "seconds": round(self.seconds, 6)}


def count_by_rule(grounder: Grounder, mode: str, in_full: bool) -> list[RuleCount]:
    """`in_full` runs the joins a second time, untimed, to count what they enumerate."""
    instance = grounder.instance
    seconds = np.zeros(len(instance.rules))
    for family in instance.families:
        started = time.perf_counter()
        grounder.start(mode, [family])
        seconds[list(family.rules)] += (time.perf_counter() - started) / len(family.rules)
    columns: list[list[Any]] = [grounder.counts.tolist(), seconds.tolist()]
    if in_full:
        views, possible = grounder.views.at(), [0] * len(instance.rules)
        for family in instance.families:
            count = _possible(family, views)
            for place in family.rules:
                possible[place] = count
        columns += [possible, _enumerated(grounder, mode)]
    return list(map(RuleCount, instance.rules, *columns))


def _possible(family: Family, views: Views) -> int:
    """A variable can take the constants of the columns in which it stands. In an open world, all of its type."""
    potential = family.potential

    def constants(variable: str) -> int:
        terms = [term for term in potential.terms if variable in term.arguments]
        if not terms or any(views.database.predicates[term.predicate].open_world for term in terms):
            return len(views.domain(potential.types[variable]))
        columns = [
            column
            for term in terms
            for name, column in zip(term.arguments, views.atoms(term.predicate).table.keys)
            if name == variable
        ]
        return len(views.database.symbols.distinct(np.concatenate(columns)))

    return math.prod(map(constants, potential.variables))


def _enumerated(grounder: Grounder, mode: str) -> list[int]:
    instance, backend = grounder.instance, grounder.backend
    views = grounder.views.at(Levels.at(np.empty(0)) if mode == "lazy" else None)
    jobs = [job for family in instance.families for job in translate_substitutions(family, views)]
    counts = np.zeros(len(instance.rules), np.int64)
    for batch in slicing.batches(slicing.sliced(jobs, backend, backend.limits), 8 * slicing.slice_rows(backend.limits)):
        for answer in backend.run([job.query for job in batch]):
            counts += np.bincount(answer["substitution"][RULE], minlength=len(counts))
    return counts.tolist()

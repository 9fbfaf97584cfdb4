"""What the grounder asks of an executor, the queries that this takes, and what comes back."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..datalog.translation import Job, translate, translate_matching
from ..datalog.views import Delta, Levels, Pattern, Views
from ..model.potential import Family, Term
from ..support.arrays import Array
from .narrowing import Atom, narrowed
from .patterns import patterns_of

# Up to this share of the atoms, a delta is grounded on the facts near it, and not on the whole data.
_SMALL_DELTA = 0.02


@dataclass(frozen=True)
class Request:
    """Families to ground, by their places in the instance. The rest is as `Views` and `translate` take it."""

    families: tuple[int, ...]
    levels: Levels | None  # None asks for every ground rule that can be violated
    delta: Delta | None = None
    seeded: bool | None = False
    patterns: Mapping[int, Sequence[Pattern]] = field(default_factory=dict)  # by family: only what matches these
    rounds_follow: bool = False  # so that it may pay to list a family's candidates


@dataclass(frozen=True)
class Sizing:
    """Families of which some may be grounded in full, by a request with this delta and no levels that comes next."""

    families: tuple[int, ...]
    mode: str
    delta: Delta
    seeded: bool | None


@dataclass
class Growth:
    """What one step of grounding did."""

    rows: int = 0
    rules: set[int] = field(default_factory=set)  # those that ran
    candidates: Counter[int] = field(default_factory=Counter)  # by family: the rows that are listed, and not held

    def __add__(self, other: "Growth") -> "Growth":
        candidates = self.candidates.copy()
        candidates.update(other.candidates)
        return Growth(self.rows + other.rows, self.rules | other.rules, candidates)


def jobs_of(
    family: Family, patterns: Sequence[Pattern] | None, views: Views, seeded: bool | None, keyed: bool
) -> list[Job]:
    if patterns is None and has_small_delta(views, seeded):
        patterns = _delta_patterns(family, views)
    if patterns is None:
        return translate(family, views, seeded, keyed)
    return [job for each in patterns for job in translate_matching(family, narrowed(views, family, each), each)]


def has_small_delta(views: Views, seeded: bool | None) -> bool:
    if not (seeded and views.levels and views.delta):
        return False
    return bool(np.count_nonzero(views.delta.moved(True, True)) <= _SMALL_DELTA * views.database.size)


def _delta_patterns(family: Family, views: Views) -> list[Pattern] | None:
    delta, database = views.delta, views.database
    assert delta

    def moved(atom: Atom) -> Array | None:
        if not isinstance(atom, Term) or atom.predicate not in database.unknown:
            return None
        atoms, either = database.unknown[atom.predicate], family.potential.equality
        return atoms.keys[:, np.flatnonzero(delta.moved(either or atom.may_raise, either or atom.may_lower)[atoms.ids])]

    return patterns_of(family, views, moved)

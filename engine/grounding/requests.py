"""What the grounder asks of an executor, and what comes back."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..datalog.views import Delta, Levels, Pattern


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

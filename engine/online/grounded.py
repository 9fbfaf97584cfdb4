"""What a run leaves for the next. Predicates and families go by their signatures."""

from dataclasses import dataclass

from ..data.database import Unknowns
from ..data.facts import Facts
from ..data.symbols import Symbols
from ..datalog.views import Levels
from ..program.ground_program import GroundProgram
from ..similarity.computed import Computed
from ..solvers.edits import KeptProblem
from ..support.arrays import Array
from .duals import Duals

_FEW_FACTS = 100_000


@dataclass(frozen=True)
class GroundedFamily:
    owner: int  # of its rows in the program
    rules: dict[tuple[str, ...], int]  # their numbers, by their constants
    is_lazy: bool
    warnings: list[str]  # those that grounding it gave


@dataclass
class Remembered:
    symbols: Symbols
    observed: dict[str, Facts]
    unknown: dict[str, Unknowns]
    similarities: dict[str, Computed]
    weights: dict[str, float | None]  # by the text of the rule
    x: Array
    levels: Levels  # lazy grounding has found every ground rule that these violate
    edited_facts: int  # since the last full run

    @property
    def is_worn(self) -> bool:
        """Whether so much has been edited that a full run should clear out the atoms and constants that are gone."""
        facts = sum(map(len, self.observed.values())) + sum(len(each.ids) for each in self.unknown.values())
        return self.edited_facts > max(facts, _FEW_FACTS)


@dataclass
class Grounded(Remembered):
    """In memory, the ground rules are kept too."""

    domains: dict[str, Array]  # by type, where some variable takes every constant
    families: dict[str, GroundedFamily]
    program: GroundProgram  # its rows keep their keys
    kept: KeptProblem | None


@dataclass
class State(Remembered):
    """In a file they are not, since they are quicker to make than to read."""

    duals: Duals
    counts: dict[str, int]  # of ground rules, by the text of the rule

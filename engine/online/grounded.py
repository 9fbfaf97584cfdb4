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

_FEW_FACTS = 100_000


@dataclass(frozen=True)
class GroundedFamily:
    owner: int  # of its rows in the program
    rules: dict[tuple[str, ...], int]  # their numbers, by their constants
    is_lazy: bool
    warnings: list[str]  # those that grounding it gave


@dataclass
class Grounded:
    symbols: Symbols
    observed: dict[str, Facts]
    unknown: dict[str, Unknowns]
    domains: dict[str, Array]  # by type, where some variable takes every constant
    similarities: dict[str, Computed]
    families: dict[str, GroundedFamily]
    weights: dict[str, float | None]  # by the text of the rule
    program: GroundProgram  # its rows keep their keys
    x: Array
    levels: Levels  # every ground rule of a lazy family that these violate is held
    edited_facts: int = 0  # since the last full run
    kept: KeptProblem | None = None

    @property
    def is_worn(self) -> bool:
        """Whether so much has been edited that a full run should clear out the atoms and constants that are gone."""
        facts = sum(map(len, self.observed.values())) + sum(len(each.ids) for each in self.unknown.values())
        return self.edited_facts > max(facts, _FEW_FACTS)

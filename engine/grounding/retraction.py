"""Taking ground rules out of the program again. That needs rows which have an owner, and their keys as tags."""

from collections.abc import Sequence

from ..data.instance import Instance
from ..datalog.bodies import RULE
from ..datalog.views import Pattern
from ..model.potential import Family
from ..program.ground_program import GroundProgram
from ..program.stored_block import RULE_COLUMN


def columns_of(family: Family, variables: Sequence[str]) -> list[int]:
    return [RULE_COLUMN if name == RULE else family.potential.variables.index(name) for name in variables]


def retract(program: GroundProgram, family: Family, instance: Instance, pattern: Pattern) -> None:
    """Remove the family's rows that match the pattern."""
    if pattern.keys.size:
        columns, constants = columns_of(family, pattern.variables), len(instance.database.symbols)
        blocks = program.owned_by(instance.families.index(family))
        program.remove([stored.with_keys(columns, pattern.keys, constants) for stored in blocks])

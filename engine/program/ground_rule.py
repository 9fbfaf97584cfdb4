"""The way back from a row to the user's rule and atoms, for messages and reports."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..data.instance import Instance
from ..support.arrays import Array
from ..support.errors import InfeasibleError
from .blocks import Block

_ATOMS_SHOWN = 6


@dataclass(frozen=True)
class GroundRule:
    """One row, by the numbers of its rule and its atoms. `strength` is the dual or distance that singled it out."""

    strength: float
    rule: int
    atoms: tuple[int, ...]

    @classmethod
    def of(cls, block: Block, row: int, strength: float = 0.0) -> "GroundRule":
        atoms = tuple(dict.fromkeys(block.atoms[:, row].tolist()))
        return cls(float(strength), int(block.each(block.rules)[row]), atoms)


class Conflict(Exception):
    """The hard rows cannot all hold exactly."""

    def __init__(self, ground_rules: list[GroundRule]) -> None:
        super().__init__(ground_rules)
        self.ground_rules = ground_rules


def renamed(ground_rules: Sequence[GroundRule], ids: Array) -> list[GroundRule]:
    """Ground rules of a problem of some atoms, with those atoms' own ids."""
    return [replace(each, atoms=tuple(ids[list(each.atoms)].tolist())) for each in ground_rules]


def ground_rule_text(ground_rule: GroundRule, instance: Instance) -> str:
    atoms = [
        *map(instance.database.describe, ground_rule.atoms[:_ATOMS_SHOWN]),
        *["..."][: len(ground_rule.atoms) > _ATOMS_SHOWN],
    ]
    return f"`{instance.rules[ground_rule.rule].text}` on {', '.join(atoms)}"


def infeasible(ground_rules: Sequence[GroundRule], instance: Instance) -> InfeasibleError:
    rules = instance.rules
    lines = dict.fromkeys(
        f"\n  {rules[each.rule].location}: {ground_rule_text(each, instance)}" for each in ground_rules
    )
    cause = "the hard rules cannot all hold; these clash:" + "".join(lines)
    return InfeasibleError(
        cause, rules[ground_rules[0].rule].location, "correct the data, or give one of these rules a weight"
    )

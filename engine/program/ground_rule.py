"""Hard rows that cannot hold, told in the user's rules and atoms."""

from collections.abc import Sequence

from ..grounding.builder import Scene
from ..solvers.rows import Culprit
from ..support.errors import InfeasibleError

_ATOMS_SHOWN = 6


def culprit_text(culprit: Culprit, scene: Scene) -> str:
    atoms = [*map(scene.database.describe, culprit.atoms[:_ATOMS_SHOWN]), *["..."][: len(culprit.atoms) > _ATOMS_SHOWN]]
    return f"`{scene.book.rules[culprit.rule].text}` on {', '.join(atoms)}"


def infeasible(culprits: Sequence[Culprit], scene: Scene) -> InfeasibleError:
    rules = scene.book.rules
    lines = dict.fromkeys(f"\n  {rules[each.rule].location}: {culprit_text(each, scene)}" for each in culprits)
    cause = "the hard rules cannot all hold; these clash:" + "".join(lines)
    return InfeasibleError(
        cause, rules[culprits[0].rule].location, "correct the data, or give one of these rules a weight"
    )

"""A sign that learned weights may not carry over: a rule applies far more or less often in inference than it did.

Held-back labels cannot show this, since they share the learning split's faults. It decides nothing.
"""

from typing import Any

import numpy as np

from ..grounding.grounder import Grounder
from ..support.arrays import Array
from ..support.errors import Location, Warnings
from .request import LearnedWeights

_UNLIKE = 2.0  # times as many ground rules for each unknown
_FEW = 1_000  # ground rules, among which such a ratio may be chance


def densities_of(grounder: Grounder, is_changed: Array) -> tuple[tuple[int, Location, float], ...]:
    instance, lazy = grounder.instance, {rule for family in grounder.lazy for rule in family.rules}
    places, shares = np.flatnonzero(is_changed).tolist(), grounder.counts / max(1, instance.database.unknown_count)
    return tuple((each, instance.rules[each].location, float(shares[each])) for each in places if each not in lazy)


def warn_of_unlike_data(learned: LearnedWeights, inference: dict[str, Any], warnings: Warnings) -> None:
    for place, location, before in learned.densities:
        rule = inference["rules"][place] if place < len(inference["rules"]) else {}
        if rule.get("location") != str(location) or rule["grounding"] != "eager":
            continue
        fewer, more = sorted((before, after := rule["ground_rules"] / max(1, inference["unknowns"])))
        if more > _UNLIKE * fewer and more * inference["unknowns"] > _FEW:
            warnings.add(
                f"this rule had {before:.2g} ground rules for each unknown in learning, and has {after:.2g} in "
                "inference, so the learned weights may predict worse than the written ones; check that its "
                "observations for learning were computed without the labels",
                location,
            )

"""The rules of a project that links records, with the weights that training found."""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from .evidence import Evidence
from .scorer import Scorer

SPAN = 6.0  # the log odds over which a pair's value rises from 0 to 1
_EXCLUSION, _TRANSITIVITY = 1.0, 0.05  # beside the weight of all evidence


class Structure(Enum):
    ONE_TO_ONE = "each record has at most one match"
    MOSTLY_ONE = "few records have several matches, so a second one needs more evidence"
    MANY = "many records have several matches"
    DUPLICATES = "matches are transitive"


def rules_of(evidence: Sequence[Evidence], scorer: Scorer, structure: Structure, typical_weight: float) -> str:
    """`typical_weight` is that of the similarities which a likely pair has."""
    total = typical_weight + 1
    slope = total / SPAN
    # The similarities that every pair has take up the bias, so that the prior is the usual one.
    is_full = np.array([not np.isnan(each.values).any() for each in evidence])
    neutrals = scorer.neutrals - is_full * (scorer.bias + 0.5 / slope) / (scorer.weights @ is_full)
    lines = [
        "# Same(A, B) is unknown for each candidate pair, and a match has a value above 0.5.",
        "# Each similarity draws it up if it is above its neutral value, and down if it is below.",
        "# A pair with a blank cell has no such fact, and so no such ground rule.",
    ]
    subject = ""
    for at in np.flatnonzero(scorer.weights):
        each, neutral = evidence[at], neutrals[at]
        lines += ["", f"# {' '.join(each.subject.split())}"] * (each.subject != subject)
        pull = f"{slope:.3f} * {each.name}(A, B) {_signed(0.5 - slope * neutral)}"
        lines.append(f"{scorer.weights[at]:.3f}: Same(A, B) = {pull} ^2  # {each.how}; neutral at {neutral:.2f}")
        subject = each.subject
    lines += ["", "# Most pairs do not match.", "1: !Same(A, B) ^2"]
    if structure is not Structure.MANY:
        lines += ["", f"# {structure.value.capitalize()}."]
    if structure is Structure.ONE_TO_ONE:
        lines += ["Same(A, +B) <= 1 .", "Same(+A, B) <= 1 ."]
    elif structure is Structure.MOSTLY_ONE:
        lines += [f"{_EXCLUSION * total:.3f}: {each} <= 1 ^2" for each in ("Same(A, +B)", "Same(+A, B)")]
    elif structure is Structure.DUPLICATES:
        lines[-1] += " A pair is listed once, with the earlier record first."
        triples = (("A, B", "B, C", "A, C"), ("A, B", "A, C", "B, C"), ("A, C", "B, C", "A, B"))
        lines += [
            f"{_TRANSITIVITY * total:.3f}: Same({one}) & Same({other}) & Candidate({third}) -> Same({third}) ^2"
            for one, other, third in triples
        ]
    return "\n".join([*lines, ""])


def _signed(number: float) -> str:
    return f"{'-' if number < 0 else '+'} {abs(number):.3f}"

"""The rules of a project that links records, with the weights that training found."""

from collections.abc import Sequence

import numpy as np

from .evidence import Evidence
from .scorer import Scorer
from .structure import Structure

SPAN = 6.0  # the log odds over which a pair's value rises from 0 to 1
_RARE = 0.01
_EXCLUSION, _TRANSITIVITY = 0.1, 0.05  # beside the weight of all evidence


def rules_of(evidence: Sequence[Evidence], scorer: Scorer, structure: Structure, typical_weight: float) -> str:
    """`typical_weight` is that of the similarities which a likely pair has."""
    total = typical_weight + 1
    slope = total / SPAN
    # The similarities that every pair has take up the bias, so that the prior is the usual one.
    is_full = np.array([not np.isnan(each.values).any() for each in evidence])
    neutrals = scorer.neutrals - is_full * (scorer.bias + structure.threshold / slope) / (scorer.weights @ is_full)
    lines = [
        f"# Same(A, B) is unknown for each candidate pair, and a match has a value above {structure.threshold}.",
        "# Each similarity draws it up if it is above its neutral value, and down if it is below.",
        "# A pair with a blank cell has no such fact, and so no such ground rule.",
    ]
    subject = ""
    for at in np.flatnonzero(scorer.weights).tolist():
        each, neutral = evidence[at], neutrals[at]
        lines += ["", f"# {' '.join(each.subject.split())}"] * (each.subject != subject)
        pull = f"{slope:.3f} * {each.name}(A, B) {_signed(structure.threshold - slope * neutral)}"
        lines.append(f"{scorer.weights[at]:.3f}: Same(A, B) = {pull} ^2  # {each.how}; neutral at {neutral:.2f}")
        subject = each.subject
    lines += ["", "# Most pairs do not match.", "1: !Same(A, B) ^2"]
    lines += ["", f"# {str(structure).capitalize()}."]
    for side in structure.exclusive:
        rule, weight = ("Same(A, +B) <= 1", "Same(+A, B) <= 1")[side], _EXCLUSION / max(structure.shares[side], _RARE)
        lines.append(f"{rule} ." if structure.is_strict else f"{weight * total:.3f}: {rule} ^2")
    if not structure.shares:
        lines[-1] += " A pair is listed once, with the earlier record first."
        triples = (("A, B", "B, C", "A, C"), ("A, B", "A, C", "B, C"), ("A, C", "B, C", "A, B"))
        lines += [
            f"{_TRANSITIVITY * total:.3f}: Same({one}) & Same({other}) & Candidate({third}) -> Same({third}) ^2"
            for one, other, third in triples
        ]
    return "\n".join([*lines, ""])


def _signed(number: float) -> str:
    return f"{'-' if number < 0 else '+'} {abs(number):.3f}"

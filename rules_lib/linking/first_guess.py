"""The scorer that training starts from. It goes by how alike two whole records are."""

from collections.abc import Sequence

import numpy as np

from deltapsl.rules_lib.selection import best_at_ends
from deltapsl.support.arrays import Array

from .evidence import Evidence
from .scorer import Scorer

_WEIGHT = 16.0
# The similarity that makes a match, with none, one or two exclusive tables. Rivals guard against errors.
_THRESHOLDS = (0.58, 0.5, 0.4)
# Without rivals it is a share of what close pairs have, since clean data can ask for more.
_OF_CLOSE_PAIRS, _RANGE, _ENOUGH = 0.69, (0.55, 0.66), 20
_DATE_WEIGHT, _DATE_NEUTRAL, _MOSTLY = 5.0, 0.95, 0.7


def first_guess(evidence: Sequence[Evidence], pairs: Array, exclusive: int) -> Scorer:
    weights, neutrals = _WEIGHT * np.array([each.start for each in evidence]), np.full(len(evidence), 0.5)
    alike = 0.5 + Scorer(weights, neutrals, 0).log_odds(evidence) / _WEIGHT
    is_close = (alike >= best_at_ends(pairs, alike).min(axis=0)) & (alike > 0.5)
    high = np.quantile(alike[is_close], 0.75) if is_close.any() else 1.0
    # The members of a household share most of their text. A date tells them apart, if the closest pairs agree on it.
    for at in (at for at, each in enumerate(evidence) if each.is_date):
        values = evidence[at].values[is_close & (alike >= high)]
        if (values == 1).sum() > _MOSTLY * (values == values).sum():
            weights[at], neutrals[at] = _DATE_WEIGHT, _DATE_NEUTRAL
    is_usual = exclusive or is_close.sum() < _ENOUGH
    threshold = _THRESHOLDS[exclusive] if is_usual else float(np.clip(_OF_CLOSE_PAIRS * high, *_RANGE))
    return Scorer(weights, neutrals, _WEIGHT * (0.5 - threshold))

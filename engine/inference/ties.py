"""The warning that a model has several optima."""

import contextlib

import numpy as np

from ..datalog.views import Delta, Levels
from ..solvers.face import NOTICEABLE
from ..support.arrays import Array, padded
from ..support.errors import PslError
from ..support.limits import OutOfTime
from .algorithm import Inference
from .outcome import Outcome

TIES = "several optima are likely to tie"
_MOST_MOVED = 2_000
_MOST_MOVED_LAZILY = 200  # each may bring many ground rules
_ROUNDS = 5
_SHOWN = 5


def warn_of_ties(inference: Inference, outcome: Outcome) -> bool:
    """Returns whether it found any. Under lazy grounding this adds ground rules, so the report must be made first."""
    if not outcome.may_tie:
        return False
    # Trying other optima may need an unlisted atom, or more time or memory. The optimum that was found is still right.
    with contextlib.suppress(PslError, OutOfTime):
        if len(tied := _tied(inference, outcome.solution.x)):
            instance, least = inference.grounder.instance, inference.held.rules().used_weights
            names = [instance.database.describe(atom) for atom in tied[:_SHOWN].tolist()]
            predicate = instance.database.predicates[names[0].partition("(")[0]]
            variables = ", ".join(chr(ord("A") + place) for place in range(predicate.arity))
            prior = f"{0.01 * (least.min() if len(least) else 1):.2g}: !{predicate.name}({variables}) ^2"
            more = f" and at least {len(tied) - _SHOWN:,} more" * (len(tied) > _SHOWN)
            instance.warnings.add(
                f"{TIES}, so other settings may give other values for {', '.join(names)}"
                f"{more}; a small squared prior, such as `{prior}`, settles that"
            )
            return True
    return False


def _tied(inference: Inference, x: Array) -> Array:
    """The atoms that differ among the optima, those that differ most first."""
    grounder = inference.grounder
    most, earlier = _MOST_MOVED_LAZILY if grounder.lazy else _MOST_MOVED, np.empty(0, int)
    for _ in range(_ROUNDS):
        x = padded(x, grounder.instance.database.size)
        points = inference.held.other_optima(x, most)
        spread = np.ptp([x, *points], axis=0)
        tied = np.flatnonzero(spread > NOTICEABLE)
        tied = tied[np.argsort(-spread[tied].round(2), kind="stable")]
        if not len(tied) or not grounder.lazy or not sum(_ground_at(inference, point, x) for point in points):
            return tied
        # An atom that still moves once its own ground rules are held is likely to be tied.
        lasting = tied[np.isin(tied, earlier)]
        if len(earlier) > most / 4:
            break
        earlier = tied
    return lasting


def _ground_at(inference: Inference, point: Array, x: Array) -> int:
    """Add the ground rules that the point violates, since they may show that it is no optimum. Returns how many."""
    grounder = inference.grounder
    point, x = (padded(each, grounder.instance.database.size) for each in (point, x))
    return grounder.through(Levels.at(point), Delta(point > x, point < x), rounds_follow=False).rows

"""Whether the learned weights beat the written ones."""

from collections.abc import Callable
from typing import Any

from ..support.arrays import Array
from .roles import Roles

_TIE = 1e-9


def verdict(roles: Roles, optimum: Callable[[Array], Array], written: Array, learned: Array) -> dict[str, Any]:
    """The report's `comparison`. The metric decides, and the squared error breaks a tie."""
    judge = roles.judge

    def merits(weights: Array) -> tuple[float, float]:
        x = optimum(weights)
        return judge.fit(x), -judge.squared_error(x)

    before = merits(written)
    after = before if (written == learned).all() else merits(learned)
    gain = next((new - old for old, new in zip(before, after) if abs(new - old) > _TIE), 0.0)
    first = judge.scorer.primaries[0] if judge.scorer.evaluators else None
    sign = first.sign if first else -1.0
    return {
        "on": roles.on,
        "labels": len(judge.labels.atoms),
        "metric": first.representative if first else "MSE",
        "before": sign * before[0],
        "after": sign * after[0],
        "kept": "learned" if gain > 0 else "written",
    }

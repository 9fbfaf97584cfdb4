"""The report of an inference run. Its fields are a promise to users: add to them, and change none."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..program.ground_rule import GroundRule
from ..program.queries import costliest, touched
from ..solvers.registry import DEFAULT
from ..support.arrays import Array, padded
from ..support.limits import peak_memory
from ..support.version import __version__
from .algorithm import Inference
from .outcome import Outcome


def inference_report(inference: Inference, outcome: Outcome) -> dict[str, Any]:
    grounder, solution, settings = inference.grounder, outcome.solution, inference.settings
    unknowns = grounder.instance.database.unknown_count
    lazy = {rule for family in grounder.lazy for rule in family.rules}
    costs = inference.held.weights * inference.held.penalties(solution.x)
    rules = [
        {
            "rule": rule.text,
            "location": str(rule.location),
            "weight": rule.weight,
            "grounding": "lazy" if place in lazy else "eager",
            "ground_rules": int(grounder.counts[place]),
            "cost": float(costs[place]),
        }
        for place, rule in enumerate(grounder.instance.rules)
    ]
    known = outcome.complete  # if grounding was cut short, the rows held say nothing of the rest
    # Another library's solver counts only if it gave an answer.
    has_run = settings.discrete or settings.solver in inference.steps
    return {
        "status": outcome.status,
        "objective": solution.objective if known else None,
        "lower_bound": solution.lower_bound,
        "gap": solution.gap if known else None,
        "max_violation": solution.violation if known else None,
        "value_error": solution.value_error if known else None,
        "value_error_proved": known and solution.is_proved and not grounder.lazy,
        "backend": grounder.backend.name,
        "backend_reason": grounder.backend.reason,
        "solver": settings.solver_name if has_run else DEFAULT,
        "methods": dict(+inference.steps),
        "distance": settings.distance,
        "threads": grounder.limits.threads,
        "cluster": inference.held.store.report(),
        "version": __version__,
        "unknowns": unknowns,
        "untouched_targets": unknowns - int(np.count_nonzero(touched(inference.held.rows()))),
        "ground_rules": grounder.total,
        "iterations": sum(each.iterations for each in inference.rounds),
        "peak_memory_mb": round(peak_memory() / 2**20, 1),
        "scratch_mb": round(inference.held.store.scratch_size / 2**20, 1),
        "rounds": [asdict(each) for each in inference.rounds],
        "rules": rules,
        "resumed": outcome.is_resumed,
        "changes": None,
    }


def most_violated(inference: Inference, x: Array, most: int = 20) -> list[tuple[float, float, str, str]]:
    """The cost, distance, rule and unknown atoms of the costliest ground rules."""
    instance = inference.grounder.instance
    x = padded(x, instance.database.size)

    def cost(row: GroundRule) -> float:
        return float(inference.held.weights[row.rule]) * row.strength ** (1 + instance.rules[row.rule].squared)

    def atoms(row: GroundRule) -> str:
        return ", ".join(f"{instance.database.describe(atom)} = {x[atom]:.3f}" for atom in row.atoms[:8])

    rows = sorted(costliest(inference.held.rows(), x, inference.held.weights, most), key=cost, reverse=True)[:most]
    return [(cost(row), row.strength, instance.rules[row.rule].text, atoms(row)) for row in rows if cost(row) > 0]

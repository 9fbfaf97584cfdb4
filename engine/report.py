"""The report of an inference run. Its fields are a promise to users: add to them, and change none."""

from dataclasses import asdict
from typing import Any

import numpy as np

from deltapsl import __version__
from deltapsl.inference import Inference, Outcome
from deltapsl.limits import peak_memory


def inference_report(inference: Inference, outcome: Outcome) -> dict[str, Any]:
    grounder, solution = inference.grounder, outcome.solution
    lazy = {rule for family in grounder.lazy for rule in family.rules}
    costs = inference.weights * inference.penalties(solution.x)
    rules = [
        {
            "rule": rule.text,
            "location": str(rule.location),
            "weight": rule.weight,
            "grounding": "lazy" if place in lazy else "eager",
            "ground_rules": int(grounder.program.counts[place]),
            "cost": float(costs[place]),
        }
        for place, rule in enumerate(grounder.scene.book.rules)
    ]
    known = outcome.complete  # if grounding was cut short, the rows held say nothing of the rest
    return {
        "status": outcome.status,
        "objective": solution.objective if known else None,
        "lower_bound": solution.lower_bound,
        "gap": solution.gap if known else None,
        "max_violation": solution.violation if known else None,
        "backend": grounder.backend.name,
        "solver": inference.settings.solver_name,
        "threads": grounder.limits.threads,
        "version": __version__,
        "unknowns": grounder.scene.database.size,
        "untouched_targets": int(np.count_nonzero(~inference.touched())),
        "ground_rules": len(grounder.program),
        "iterations": sum(each.iterations for each in inference.rounds),
        "peak_memory_mb": round(peak_memory() / 2**20, 1),
        "rounds": [asdict(each) for each in inference.rounds],
        "rules": rules,
    }

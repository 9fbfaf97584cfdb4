"""One run of `align`: write the project, run it, and choose the correspondences."""

from pathlib import Path

import numpy as np

from deltapsl.api.run import Result
from deltapsl.rules_lib.projects import Job
from deltapsl.rules_lib.selection import greedy_matching

from .facts import EXCLUSIVE, facts_of
from .ontology import Ontology, Pair


def solved(
    left: Ontology,
    right: Ontology,
    rules: str,
    reference: dict[Pair, str],
    model: str | None,
    job: Job,
    rules_file: Path | None,
) -> Result:
    """`rules_file` is where the rules came from, if they are the user's."""
    with job.writing() as project:
        for name, rows in facts_of(left, right, rules, model, job.limits.threads, job.step):
            project.add_rows(name, rows)
        project.declare("Same", 2, dict.fromkeys(("open-world", *EXCLUSIVE), True))
        if truth := [("1" + one, "2" + other, 1.0) for (one, other), each in reference.items() if each == "="]:
            project.declare("Same", 2, {"evaluations": ["DiscreteEvaluator"]})
            project.add_rows("Same", truth, "truth")
        project.finish(rules, {"eval.closetruth": True, **({"deltapsl.embedding.model": model} if model else {})})
    return job.run(rules_file)


def matches_of(result: Result, threshold: float = 0.5) -> dict[Pair, float]:
    return dict(sorted(((one[1:], other[1:]), value) for one, other, value in result["Same"] if value > threshold))


def best_matches(result: Result, threshold: float) -> dict[Pair, float]:
    """Below a threshold of a half, two rivals may both pass."""
    found = matches_of(result, threshold)
    ends = [np.unique(each, return_inverse=True)[1] for each in zip(*found)] or [np.empty(0, int)] * 2
    pairs, values = list(found), np.array(list(found.values()))
    return {pairs[at]: found[pairs[at]] for at in greedy_matching(np.array([2 * ends[0], 2 * ends[1] + 1]), values)}

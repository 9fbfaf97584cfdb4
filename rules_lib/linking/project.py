"""The facts and the config of a project that links records."""

from collections.abc import Sequence

import numpy as np

from deltapsl.api.preparing import Records
from deltapsl.rules_lib.projects import Job
from deltapsl.rules_lib.selection import components, matching_chances
from deltapsl.support.arrays import Array

from .labels import Labels
from .rules import SPAN, rules_of
from .scorer import Scorer
from .structure import Structure
from .training import Task

_MANY_PAIRS, _HOPELESS = 100_000, 0.005


def write_project(
    task: Task, scorer: Scorer, structure: Structure, tables: Sequence[Records], truth: Labels | None, job: Job
) -> Array:
    """Returns the pairs that the project has: those that could rise above 0, and a margin for changed weights."""
    odds, known = scorer.log_odds(task.evidence), task.labels.of(task.pairs)
    is_kept = (odds > -SPAN) | ~np.isnan(known)
    if structure.is_matching and is_kept.sum() > _MANY_PAIRS:
        places = np.flatnonzero(is_kept)
        is_kept[places] = matching_chances(task.pairs[:, places], odds[places]) > _HOPELESS
        is_kept |= ~np.isnan(known)
    if not structure.shares:
        is_kept |= np.equal(*components(task.pairs[:, (odds > 0) | (known == 1)], *task.sizes)[task.pairs])
    is_target, is_likely = is_kept & np.isnan(known), odds >= min(0, odds.max(initial=-np.inf))
    shares = [(~np.isnan(each.values[is_likely])).sum() / max(1, is_likely.sum()) for each in task.evidence]
    options = {"discreteevaluator.threshold": structure.threshold} if truth else {}
    with job.writing() as project:
        ids = project.constants([each for table in tables for each in table.ids])
        project.declare("Same", 2, {"force-open": True})
        project.add("Same", ids[task.pairs[:, is_target]], 0.0, "targets")
        project.add("Same", ids[task.pairs[:, is_kept & ~is_target]], known[is_kept & ~is_target])
        if truth:
            project.declare("Same", 2, {"evaluations": ["DiscreteEvaluator"]})
            project.add("Same", ids[task.pairs[:, is_target]], truth.of(task.pairs[:, is_target]) == 1, "truth")
        if not structure.shares:
            project.add("Candidate", ids[task.pairs[:, is_kept]])
        for each in (each for each, weight in zip(task.evidence, scorer.weights) if weight):
            is_there = is_target & ~np.isnan(each.values)
            project.add(each.name, ids[task.pairs[:, is_there]], each.values[is_there])
        project.finish(rules_of(task.evidence, scorer, structure, float(scorer.weights @ shares)), options)
    return task.pairs[:, is_kept]

"""Weights without labels, or with few: the matches of one round are the labels of the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deltapsl.rules_lib.projects import Job
from deltapsl.rules_lib.selection import greedy_matching, matching_chances
from deltapsl.support.arrays import Array

from .clusters import clusters_of
from .evidence import Evidence
from .labels import Labels
from .scorer import Scorer, fitted

# More rounds gain little, and where there is no gap between matches and the rest they drift.
_ROUNDS = 4
# The similarity of whole records at which the first round matches. Where rivals guard against errors, it is lower.
_FIRST_IF_EXCLUSIVE, _FIRST = 0.4, 0.58
_WORTH_TAKING = 0.3  # the chance of a pair that has no better rival
_CERTAIN, _CAPPED, _UNLISTED = 20.0, 4.0, -1.0  # log odds
_COPIES = 0.3  # the share of matched records with a second match, above which a table is taken to have duplicates
_MOST_EMPHASIS = 10.0


@dataclass(frozen=True)
class Task:
    pairs: Array
    evidence: Sequence[Evidence]
    sizes: Sequence[int]
    labels: Labels


def has_one_match_each(task: Task) -> bool:
    """Whether two tables look as if few records had several matches."""
    odds = Scorer.first_guess(task.evidence, _FIRST).log_odds(task.evidence)
    best = np.full(sum(task.sizes), -np.inf)
    for ends in task.pairs:
        np.maximum.at(best, ends, odds)
    counts = [np.bincount(ends[(odds > 0) & (odds >= best[ends] - 1.5)]) for ends in task.pairs]
    return all((each > 1).sum() <= _COPIES * (each > 0).sum() for each in counts)


def trained(task: Task, is_exclusive: bool, job: Job) -> Scorer:
    """A pair without rivals is worth matching if the result gives it log odds above 0."""
    scorer = first = Scorer.first_guess(task.evidence, _FIRST_IF_EXCLUSIVE if is_exclusive else _FIRST)
    known = task.labels.of(task.pairs)
    is_known = ~np.isnan(known)
    if is_exclusive:
        is_known |= np.isin(task.pairs, task.labels.same).any(axis=0)
    for _ in range(_ROUNDS if task.pairs.size else 0):
        job.step("learn")
        odds = np.where(np.isnan(known), scorer.log_odds(task.evidence), _CERTAIN * (2 * known - 1))
        matches = _matches(task, odds, is_exclusive)
        if matches.all() or not matches.any():
            break
        emphasis = np.clip(matches.sum() / max(1, np.nansum(known)), 1, _MOST_EMPHASIS)
        scorer = fitted(task.evidence, matches, np.where(is_known, emphasis, 1.0), first)
        if is_exclusive:
            # The fit gives a pair's odds among all records. Its rivals are only those that are still free.
            scorer = scorer.shifted(sum(math.log((size + 1) / (size + 1 - matches.sum())) for size in task.sizes))
    return scorer.shifted(-math.log(_WORTH_TAKING / (1 - _WORTH_TAKING))) if is_exclusive else scorer


def _matches(task: Task, odds: Array, is_exclusive: bool) -> Array:
    if is_exclusive:
        near, matches = np.flatnonzero(odds > -8), np.zeros(len(odds), bool)
        chances = matching_chances(task.pairs[:, near], odds[near])
        near, chances = near[chances > _WORTH_TAKING], chances[chances > _WORTH_TAKING]
        matches[near[greedy_matching(task.pairs[:, near], chances)]] = True
        return matches
    if len(task.sizes) == 2:
        return odds > 0
    capped = np.where(odds == -_CERTAIN, -1e6, odds.clip(-_CAPPED, _CAPPED))
    return np.equal(*clusters_of(task.pairs, capped, task.sizes[0], _UNLISTED, task.labels.same)[task.pairs])

"""Weights without labels, or with few: the matches of one round are the labels of the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deltapsl.rules_lib.projects import Job
from deltapsl.rules_lib.selection import best_at_ends, greedy_matching, matching_chances
from deltapsl.support.arrays import Array
from deltapsl.support.lazy import cached

from .clusters import clusters_of
from .evidence import Evidence
from .first_guess import first_guess
from .labels import Labels
from .scorer import Scorer, fitted
from .structure import Structure

# More rounds gain little, and where there is no gap between matches and the rest they drift.
_ROUNDS = 5
_WORTH_TAKING = 0.3  # the chance of a pair that has no better rival
_CERTAIN, _CAPPED, _UNLISTED = 20.0, 4.0, -1.0  # log odds
_TIED = 1.0  # log odds
_MOST_EMPHASIS = 30.0
_ENOUGH = 20  # matches


@dataclass(frozen=True)
class Task:
    pairs: Array
    evidence: Sequence[Evidence]
    sizes: Sequence[int]
    labels: Labels

    @cached
    def first_odds(self) -> Array:
        return first_guess(self.evidence, self.pairs, 0).log_odds(self.evidence)


def trained(task: Task, structure: Structure, job: Job) -> Scorer:
    """A pair without rivals is worth matching if the result gives it log odds above 0."""
    scorer = first = first_guess(task.evidence, task.pairs, len(structure.exclusive))
    known = task.labels.of(task.pairs)
    is_known = ~np.isnan(known)
    for side in structure.exclusive:
        is_known |= np.isin(task.pairs[side], task.labels.same[side])
    for _ in range(_ROUNDS if task.pairs.size else 0):
        job.step("learn")
        odds = np.where(np.isnan(known), scorer.log_odds(task.evidence), _CERTAIN * (2 * known - 1))
        matches = _matches(task, odds, structure)
        if matches.all() or not matches.any():
            break
        scorer = fitted(task.evidence, matches, _emphasis(task, structure, odds, matches, is_known), first)
        if structure.is_matching:
            # The fit gives a pair's odds among all records. Its rivals are only those that are still free.
            scorer = scorer.shifted(sum(math.log((size + 1) / (size + 1 - matches.sum())) for size in task.sizes))
        # A few matches teach little, so a small table keeps much of the first guess.
        scorer = scorer.mixed(first, max(0.0, 1 - matches.sum() / _ENOUGH))
    return scorer.shifted(-math.log(_WORTH_TAKING / (1 - _WORTH_TAKING))) if structure.is_matching else scorer


def _emphasis(task: Task, structure: Structure, odds: Array, matches: Array, is_known: Array) -> Array:
    """Labels count for more, if they are of both kinds. A tied rival or a likely second match counts for nothing."""
    same, different = (is_known & matches).sum(), (is_known & ~matches).sum()
    emphasis = np.where(
        is_known, np.clip(2 * matches.sum() / max(1, same), 1, _MOST_EMPHASIS) if 4 * different > same else 1, 1.0
    )
    if structure.exclusive:
        emphasis[~matches & (odds > 0) & (odds > best_at_ends(task.pairs, odds).max(axis=0) - _TIED)] = 0
    if structure.exclusive and not structure.is_strict:
        is_free = ~np.isin(task.pairs, task.pairs[:, matches]).all(axis=0)
        emphasis[~matches & is_free & (odds > 0) & (task.first_odds > 0)] = 0
    return emphasis


def _matches(task: Task, odds: Array, structure: Structure) -> Array:
    if structure.is_matching:
        near, matches = np.flatnonzero(odds > -8), np.zeros(len(odds), bool)
        chances = matching_chances(task.pairs[:, near], odds[near])
        near, chances = near[chances > _WORTH_TAKING], chances[chances > _WORTH_TAKING]
        matches[near[greedy_matching(task.pairs[:, near], chances)]] = True
        return matches
    if structure.shares:
        return (odds > 0) & (odds >= best_at_ends(task.pairs, odds)[structure.exclusive]).all(axis=0)
    capped = np.where(odds == -_CERTAIN, -1e6, odds.clip(-_CAPPED, _CAPPED))
    return np.equal(*clusters_of(task.pairs, capped, task.sizes[0], _UNLISTED, task.labels.same)[task.pairs])

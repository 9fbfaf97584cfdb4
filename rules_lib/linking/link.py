"""One run of `link`: compare, train, write the project, run it, and choose the matches."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deltapsl.api.preparing import FileSource, Records, index_of, named_column, read_records
from deltapsl.api.run import Result
from deltapsl.rules_lib.bags import distinct_pairs
from deltapsl.rules_lib.projects import Job
from deltapsl.rules_lib.selection import components, greedy_matching, matching_chances, pairs_within
from deltapsl.support.arrays import Array
from deltapsl.support.errors import InputError, Warnings
from deltapsl.support.limits import release_memory

from .candidates import candidates_of
from .clusters import clusters_of
from .columns import layout_of
from .evidence import codes_in_text, evidence_of, shared_neighbours
from .labels import Labels, read_labels, with_implied
from .rules import SPAN, rules_of
from .scorer import Scorer
from .structure import Structure, structure_of
from .training import Task, trained

_MANY_PAIRS, _HOPELESS = 100_000, 0.005
_LARGEST_LISTED = 1000  # records of a cluster whose pairs are all written


@dataclass(frozen=True)
class Request:
    sources: Sequence[FileSource]
    ids: Sequence[str]  # the column in each table
    on: Sequence[Sequence[str]] = ()  # each is a name, or one for each table
    one_to_one: bool = False
    labels: FileSource | None = None
    truth: FileSource | None = None
    threshold: float | None = None
    embedding: str | None = None


@dataclass(frozen=True)
class Linked:
    tables: Sequence[Records]
    weights: list[tuple[str, str, float]]  # what was compared, and how
    unused: list[str]
    structure: Structure
    threshold: float
    compared: int
    candidates: Array
    values: Array
    matches: Array
    scores: Array
    clusters: Array  # of each match, from 1
    labels: Labels
    truth: Labels | None
    result: Result


def link(request: Request, job: Job) -> Linked:
    job.step("read")
    tables, named = _read(request)
    sizes = [len(table.ids) for table in tables]
    given = read_labels(request.labels, tables, True, request.one_to_one) if request.labels else Labels.none()
    truth = read_labels(request.truth, tables, False, False) if request.truth else None
    labels = given.closed(*sizes) if len(tables) == 1 else given
    task, unused = _task(request, tables, named, labels, job)
    structure = _structure(request, task)
    if len(tables) == 1:
        task = replace(task, labels=(labels := with_implied(given, labels, task.pairs, task.first_odds > 0, *sizes)))
    scorer = trained(task, structure, job)
    job.step("write")
    pairs = _write(task, scorer, structure, tables, truth, job)
    weights = [(each.subject, each.how, weight) for each, weight in zip(task.evidence, scorer.weights.tolist())]
    compared = task.pairs.shape[1]
    del task
    release_memory()
    result = job.run()
    values = labels.of(pairs)
    values[np.isnan(values)] = result.values_of("SAME") if np.isnan(values).any() else 0
    threshold = structure.threshold if request.threshold is None else request.threshold
    matches, scores = _chosen(pairs, values, structure, threshold, labels, sum(sizes))
    _, firsts, clusters = np.unique(components(matches, sum(sizes))[matches[0]], return_index=True, return_inverse=True)
    numbers = np.argsort(np.argsort(firsts))[clusters] + 1
    return Linked(
        tables,
        weights,
        unused,
        structure,
        threshold,
        compared,
        pairs,
        values,
        matches,
        scores,
        numbers,
        given,
        truth,
        result,
    )


def _read(request: Request) -> tuple[list[Records], list[list[str]]]:
    """The tables with only the columns that were asked for, and those of them that were paired."""
    tables = [read_records(source, name, Warnings()) for source, name in zip(request.sources, request.ids)]
    named, wanted = [], [list[str]() for _ in tables]
    for names in request.on:
        found, errors = [], []
        for table, name, own in zip(tables, (names[0], names[-1]), wanted):
            try:
                own.append(named_column(name, list(table.columns), table.file))
                found.append(own[-1])
            except InputError as error:
                errors.append(error)
        if errors and (len(names) > 1 or not found):
            raise errors[0]
        named += [found] * (len(found) == 2)
    return [
        replace(table, columns={name: table.columns[name] for name in own or table.columns})
        for table, own in zip(tables, wanted)
    ], named


def _task(
    request: Request, tables: Sequence[Records], named: Sequence[Sequence[str]], labels: Labels, job: Job
) -> tuple[Task, list[str]]:
    threads, sizes = job.limits.threads, [len(table.ids) for table in tables]
    job.step("columns")
    layout = layout_of(tables, named, labels.same, threads)
    pairs, evidence = candidates_of(layout.fields, sizes, labels.pairs, request.one_to_one, request.embedding, job)
    for field in layout.fields:
        job.step("compare")
        evidence += evidence_of(field, pairs, threads)
    evidence += codes_in_text(layout.fields, pairs, threads)
    evidence += [shared_neighbours(group, layout.fields, pairs, threads) for group in layout.groups]
    seen: Counter[str] = Counter()
    for at, each in enumerate(evidence):
        seen[name := each.name.upper()] += 1
        evidence[at] = replace(each, name=f"{each.name}{seen[name]}") if seen[name] > 1 else each
    return Task(pairs, evidence, sizes, labels), layout.unused


def _structure(request: Request, task: Task) -> Structure:
    if len(task.sizes) == 1:
        return Structure(())
    return Structure((0, 0), is_strict=True) if request.one_to_one else structure_of(task.pairs, task.first_odds)


def _write(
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


def _chosen(
    pairs: Array, values: Array, structure: Structure, threshold: float, labels: Labels, size: int
) -> tuple[Array, Array]:
    """The matches and their scores."""
    known = labels.of(pairs)
    if structure.shares:
        places = np.flatnonzero((known == 1) | (np.isnan(known) & (values > threshold)))
        if structure.is_matching:
            is_second = (values[places] > max(threshold, 0.5)) & (not structure.is_strict)
            places = np.union1d(places[greedy_matching(pairs[:, places], values[places])], places[is_second])
        return pairs[:, places], values[places]
    clusters = clusters_of(pairs, np.where(known == 0, -1e9, values - threshold), size, -threshold / 2, labels.same)
    is_within, counts = np.equal(*clusters[pairs]), np.bincount(clusters)
    if counts.max() > _LARGEST_LISTED:
        Warnings().add(f"a cluster has {counts.max():,} records, so only its candidate pairs are written")
    listed = pairs_within(np.where(counts[clusters] <= _LARGEST_LISTED, clusters, -1 - np.arange(size)))
    matches, own = distinct_pairs(pairs[:, is_within], listed), clusters[pairs[0, is_within]]
    # A pair that was never compared scores as its cluster does.
    means = np.bincount(own, values[is_within], size) / np.maximum(1, np.bincount(own, minlength=size))
    places = index_of(pairs).find(matches)
    return matches, np.where(places >= 0, values[places], means[clusters[matches[0]]])

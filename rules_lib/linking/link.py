"""One run of `link`: compare, train, write the project, run it, and choose the matches."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deltapsl.api.preparing import FileSource, Records, named_column, read_records
from deltapsl.api.run import Result
from deltapsl.rules_lib.projects import Job
from deltapsl.rules_lib.selection import components
from deltapsl.support.arrays import Array
from deltapsl.support.errors import InputError, Warnings
from deltapsl.support.limits import release_memory

from .candidates import candidates_of
from .columns import layout_of
from .evidence import codes_in_text, evidence_of, shared_neighbours
from .labels import Labels, read_labels, with_implied
from .matches import chosen_matches
from .project import write_project
from .structure import Structure, structure_of
from .training import Task, trained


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
    pairs = write_project(task, scorer, structure, tables, truth, job)
    weights = [(each.subject, each.how, weight) for each, weight in zip(task.evidence, scorer.weights.tolist())]
    compared = task.pairs.shape[1]
    del task
    release_memory()
    result = job.run()
    values = labels.of(pairs)
    values[np.isnan(values)] = result.values_of("SAME") if np.isnan(values).any() else 0
    threshold = structure.threshold if request.threshold is None else request.threshold
    matches, scores = chosen_matches(pairs, values, structure, threshold, labels, sum(sizes))
    _, firsts, clusters = np.unique(components(matches, sum(sizes))[matches[0]], return_index=True, return_inverse=True)
    return Linked(
        tables=tables,
        weights=weights,
        unused=unused,
        structure=structure,
        threshold=threshold,
        compared=compared,
        candidates=pairs,
        values=values,
        matches=matches,
        scores=scores,
        clusters=np.argsort(np.argsort(firsts))[clusters] + 1,
        labels=given,
        truth=truth,
        result=result,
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

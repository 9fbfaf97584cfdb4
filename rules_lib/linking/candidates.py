"""The pairs that could be matches, with how alike their whole records are."""

from collections.abc import Sequence

import numpy as np

from deltapsl.api.preparing import Measure, embedding
from deltapsl.rules_lib.bags import distinct_pairs, gram_bags, nearest, sides_of
from deltapsl.rules_lib.projects import Job
from deltapsl.rules_lib.selection import components, pairs_within
from deltapsl.support.arrays import Array

from .evidence import Evidence, containment
from .fields import Field, texts_of
from .kinds import Kind

LARGEST_CLOSED = 150  # records of a cluster whose pairs are all compared
_NEIGHBOURS, _FEWER_NEIGHBOURS, _MANY_RECORDS = 10, 4, 200_000
_ALIKE = 0.5
_ROOM, _ROOM_PER_RECORD = 500_000, 3  # for the pairs that wider searches add


def candidates_of(
    fields: Sequence[Field], sizes: Sequence[int], known: Array, is_exclusive: bool, model: str | None, job: Job
) -> tuple[Array, list[Evidence]]:
    """The known pairs are among them. `model` is that of the embeddings, if any are wanted."""
    threads, brief = job.limits.threads, [each for each in fields if each.kind is not Kind.PROSE]
    has_prose = 0 < len(brief) < len(fields)
    whole = gram_bags(texts_of(fields), threads, once=not has_prose)
    measures: dict[tuple[str, str], Measure] = {("Record", "tf-idf of the whole records"): whole}
    if has_prose:
        measures["Brief", "tf-idf of the records without long texts"] = gram_bags(texts_of(brief), threads)
    start = 0.0 if model else 1 / len(measures)
    if model:
        texts = np.array([each.strip() for each in texts_of(brief or fields)], object)
        measures["Meaning", "cosine of the records' embeddings"] = embedding(texts, texts != "", threads, model)
    found, room = [known], _ROOM + _ROOM_PER_RECORD * sum(sizes)
    for measure in measures.values():
        job.step("search")
        found += _searched(measure, sizes, 0 if is_exclusive or measure is not whole else room)
    pairs = distinct_pairs(*found)
    if len(sizes) == 1:
        alike = np.hstack([known, pairs[:, whole.paired(*pairs) >= _ALIKE]])
        pairs = distinct_pairs(pairs, _closed(alike, sizes[0], room))
    evidence = [
        Evidence(name, "whole record", how, measure.paired(*pairs).astype(np.float32), start)
        for (name, how), measure in measures.items()
    ]
    if model:
        evidence.append(_either(evidence[:-1], evidence[-1]))
    overlap = Evidence(
        "Record_Overlap", "whole record", "how much of the shorter is in the longer", containment(whole, pairs)
    )
    return pairs, [*evidence, overlap]


def _either(lexical: Sequence[Evidence], meaning: Evidence) -> Evidence:
    """Unrelated texts have a high cosine too, so it counts only above that of the usual candidate."""
    usual = min(float(np.median(meaning.values)), 0.99) if len(meaning.values) else 0
    values = np.maximum(np.mean([each.values for each in lexical], axis=0), (meaning.values - usual) / (1 - usual))
    return Evidence("Text_Or_Meaning", meaning.subject, "the higher of tf-idf and meaning", values, 1.0)


def _searched(measure: Measure, sizes: Sequence[int], room: int) -> list[Array]:
    """A record whose neighbours are all alike gets more of them, while there is room."""
    sides, found = sides_of(sizes), []
    for queries, among in zip(sides, sides[::-1]):
        count = _NEIGHBOURS if sum(sizes) < _MANY_RECORDS else _FEWER_NEIGHBOURS
        pairs, scores = nearest(measure, queries, among, count + (len(sides) == 1))
        full = np.flatnonzero(np.bincount(pairs[0, scores >= _ALIKE]) >= count)
        found.append(pairs)
        if len(full) and (more := min(LARGEST_CLOSED, room // len(full))) > 2 * count:
            pairs, scores = nearest(measure, full, among, more)
            found.append(pairs[:, scores >= 0.8 * _ALIKE])
    return found


def _closed(pairs: Array, size: int, room: int) -> Array:
    """All pairs of the records that these connect, so that transitivity can act. The smallest clusters come first."""
    groups = components(pairs, size)
    counts = np.bincount(groups)
    order = np.argsort(counts, kind="stable")
    fits = (np.cumsum(counts[order] * (counts[order] - 1) // 2) <= room) & (counts[order] <= LARGEST_CLOSED)
    return pairs_within(np.where(np.isin(groups, order[fits]), groups, -1 - np.arange(size)))

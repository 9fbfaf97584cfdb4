"""Cutting jobs into slices that fit in memory and can run on several cores."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..backends.base import Backend
from ..data.index import share_of
from ..datalog.syntax import Answer, FactTable, Scan
from ..datalog.translation import Job
from ..support.limits import Limits

_SLICE_ROWS = 2_000_000
# A slice gets one row for this many bytes of the memory limit, so that it takes a small part of that.
_SLICE_BYTES_PER_ROW = 600
_MAX_SLICES = 256
_SMALL_SLICE_ROWS, _MAX_SMALL_SLICES = 500_000, 100_000
_SAMPLE_ROWS = 200_000


def first_table(job: Job) -> FactTable:
    scan = job.query.clauses[0].body[0]
    assert isinstance(scan, Scan) and isinstance(scan.relation, FactTable)
    return scan.relation


def restricted(job: Job, table: FactTable) -> Job:
    """The same job on some facts of the table that it starts at."""
    clause, *others = job.query.clauses
    scan, *rest = clause.body
    assert isinstance(scan, Scan)
    share = len(table) / len(first_table(job))
    query = replace(
        job.query, clauses=(replace(clause, body=(Scan(table, scan.arguments), *rest)), *others), cost=job.cost * share
    )
    return replace(job, query=query, rows=job.rows * share)


def hashed_share(job: Job, share: int, shares: int) -> Job:
    """One of several even parts of a job. Whole facts are hashed, so that a frequent key is spread over all parts."""
    table = first_table(job)
    return restricted(job, table.where(share_of(table.keys, shares) == share))


def split(job: Job, count: int) -> list[Job]:
    table = first_table(job)
    count = min(count, len(table))
    if count <= 1:
        return [job]
    edges = [len(table) * at // count for at in range(count + 1)]
    return [restricted(job, table.between(*ends)) for ends in itertools.pairwise(edges)]


def slice_rows(limits: Limits, wanted: float = 0) -> float:
    # Rounded, so that slices and the order of rows repeat from run to run although free memory varies.
    return min(max(_SLICE_ROWS, wanted), 1 << max(14, (limits.memory // _SLICE_BYTES_PER_ROW).bit_length() - 1))


def sliced(jobs: Sequence[Job], backend: Backend, limits: Limits) -> list[Job]:
    def count(job: Job) -> int:
        if backend.keeps_indexes:
            return min(
                _MAX_SMALL_SLICES, math.ceil(job.rows / min(_SMALL_SLICE_ROWS, slice_rows(limits) / 2 / limits.threads))
            )
        # Each slice builds its hash tables anew, so it should be about as large as they are.
        built = sum(len(table) for table in job.query.tables if table is not first_table(job))
        return min(_MAX_SLICES, math.ceil(job.rows / slice_rows(limits, built / 2)))

    return [piece for job in jobs for piece in split(job, count(job))]


def batches(jobs: Sequence[Job], rows: float) -> Iterator[list[Job]]:
    batch: list[Job] = []
    total = 0.0
    for job in jobs:
        if batch and total + job.rows > rows:
            yield batch
            batch, total = [], 0.0
        batch.append(job)
        total += job.rows
    if batch:
        yield batch


def answer_size(answer: Answer) -> int:
    return sum(len(next(iter(columns.values()))) for columns in answer.values())


def sampled_size(job: Job, backend: Backend) -> float:
    """How many rows a job gives, from a sample of the table that it starts at."""
    shares = min(len(first_table(job)) // 4, int(job.rows / _SAMPLE_ROWS))
    if job.rows / max(1, shares) > 100 * _SAMPLE_ROWS:
        return job.rows
    sample = hashed_share(job, 0, max(1, shares))
    if not len(first_table(sample)):
        return job.rows
    (answer,) = backend.run([sample.query])
    return answer_size(answer) * len(first_table(job)) / len(first_table(sample))

"""One pass of the solver over its rows, against streaming the same bytes."""

import functools
import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.cases import Case
from benchmarks.stages import loaded, opened
from deltapsl.api.specs import load_spec
from deltapsl.inference.settings import Settings
from deltapsl.native import F64, kernel
from deltapsl.support.threads import run_together, threads_for

_THREADS = 2
_FAR_PAST_THE_CACHE = 1 << 27  # float64s


@kernel
def stream(read: F64, updated: F64, start: int, stop: int) -> None:
    """Reads four numbers for each that it writes, about as a pass does."""
    quarter = _FAR_PAST_THE_CACHE // 5
    for at in range(start, stop):
        updated[at] += read[at] + read[quarter + at] + read[2 * quarter + at]


def _best_seconds(work: Callable[[], object], repeats: int) -> float:
    def once() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(once() for _ in range(repeats))


def streaming_ns_per_byte() -> float:
    quarter = _FAR_PAST_THE_CACHE // 5
    read, updated, threads = np.ones(3 * quarter), np.ones(quarter), threads_for(_THREADS)
    cuts = np.linspace(0, quarter, _THREADS + 1).astype(int).tolist()
    works = [functools.partial(stream, read, updated, *cut) for cut in itertools.pairwise(cuts)]
    seconds = _best_seconds(lambda: run_together(threads, works), 5)
    return 1e9 * seconds / (read.nbytes + 2 * updated.nbytes)


def measure_pass(case: Case, ns_per_byte: float) -> dict[str, Any]:
    """Rows of one atom are folded and never passed over, so they are not counted."""
    settings = Settings(backend="duckdb", grounding="eager", threads=_THREADS)
    with opened(loaded(load_spec(case.model, case.data, None)), settings) as new_inference:
        inference = new_inference()
        x = inference.run(gap=0.1).solution.x
    problem = inference.held.problem()
    blocks = problem.folded.rest
    rows = sum(map(len, blocks))
    # Atoms, slopes, offsets, anchors and steps are read; duals are read and written.
    size = sum(each.atoms.nbytes + each.slopes.nbytes + each.offsets.nbytes + 4 * each.duals.nbytes for each in blocks)
    problem.rows.start_steps(inference.held.weights, np.ones(problem.size))
    problem.rows.x[:] = x
    nanoseconds = 1e9 * _best_seconds(lambda: problem.rows.step(1.0, 0.5), 20) / rows
    streaming = ns_per_byte * size / rows
    return {
        "case": case.name,
        "rows": rows,
        "pass_ns": nanoseconds,
        "stream_ns": streaming,
        "ratio": nanoseconds / streaming,
    }

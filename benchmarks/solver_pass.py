"""One pass of the solver over its rows, against streaming the same bytes."""

import functools
import itertools
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from benchmarks.cases import Case
from benchmarks.stages import loaded, opened
from deltapsl.api.specs import load_spec
from deltapsl.inference.settings import Settings
from deltapsl.inference.solving_here import HeldHere
from deltapsl.native import F64, I32
from deltapsl.program.blocks import Block
from deltapsl.solvers.certificate.goal import Goal
from deltapsl.solvers.methods.descent import can_descend
from deltapsl.solvers.methods.pdhg import Pdhg, step_rows
from deltapsl.solvers.problem.weighted_rows import push, runs_in_lanes
from deltapsl.support.threads import run_together, threads_for

_THREADS = 2
_FAR_PAST_THE_CACHE = 1 << 27  # float64s


@numba.njit(nogil=True)
def stream(read: F64, updated: F64, start: int, stop: int) -> None:
    """Reads four numbers for each that it writes, about as a pass does."""
    quarter = _FAR_PAST_THE_CACHE // 5
    own, first, second, third = updated[start:stop], read[start:], read[quarter + start :], read[2 * quarter + start :]
    for at in range(len(own)):
        own[at] += first[at] + second[at] + third[at]


@numba.njit(nogil=True)
def scatter(places: I32, count: int, updated: F64) -> None:
    for at in range(count):
        updated[places[at]] += 1.0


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


def measure_scattered_lines(ns_per_byte: float) -> dict[str, Any]:
    """What no order of a random graph's rows avoids: updating cache lines far apart. Each is read and written."""
    count, size = 10_000_000, _FAR_PAST_THE_CACHE // 4
    places, threads = np.random.default_rng(0).integers(size, size=count, dtype=np.int32), threads_for(_THREADS)
    works = [functools.partial(scatter, places, count, np.ones(size)) for _ in threads]
    seconds = _best_seconds(lambda: run_together(threads, works), 5)
    return _record("scattered cache lines", "", _THREADS * count, _THREADS * count * (2 * 64 + 4), seconds, ns_per_byte)


def _bytes_of_atoms(block: Block, descends: bool) -> int:
    runs = runs_in_lanes(block) if descends else None
    return runs.firsts.nbytes + runs.lengths.nbytes if runs else block.atoms.nbytes


def measure_pass(case: Case, ns_per_byte: float) -> dict[str, Any]:
    """Of the method that suits the case. Rows of one atom are folded and never passed over, so they are not counted."""
    settings = Settings(grounding="eager", threads=_THREADS)
    with opened(loaded(load_spec(case.model, case.data, None)), settings) as new_inference:
        inference = new_inference()
        x = inference.run(Goal(0.1)).solution.x
    assert isinstance(inference.held, HeldHere)
    problem = inference.held.problem()
    descends = can_descend(problem)
    problem = problem if descends else Pdhg(problem, x, settings.limits()).stepped
    blocks = [each for each in problem.blocks if not (descends and each.kind.is_hard)]
    count = sum(map(len, blocks))
    # Each atom's value is read, and each thread reads and writes its own sum for it.
    size = sum(_bytes_of_atoms(each, descends) + each.slopes.nbytes + each.offsets.nbytes for each in blocks)
    is_used = np.zeros(len(x), bool)
    for each in blocks:
        is_used[each.atoms] = True
    size += len(problem.aty_parts) * 3 * x[is_used].nbytes
    if descends:
        seconds = _best_seconds(lambda: problem.add_forces(push, x), 20)
    else:
        size += sum(4 * each.duals.nbytes for each in blocks)  # anchors and steps are read; duals are written too
        seconds = _best_seconds(lambda: problem.add_forces(step_rows, x, 1.0, 0.5), 20)
    return _record(case.name, "gradient" if descends else "PDHG", count, size, seconds, ns_per_byte)


def _record(case: str, method: str, count: int, size: int, seconds: float, ns_per_byte: float) -> dict[str, Any]:
    return {
        "case": case,
        "method": method,
        "rows": count,
        "bytes": size / count,
        "pass_ns": 1e9 * seconds / count,
        "stream_ns": ns_per_byte * size / count,
        "ratio": 1e9 * seconds / (ns_per_byte * size),
    }

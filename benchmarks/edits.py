"""A run after some links of a classification model have changed, against a fresh run on the same data."""

import statistics
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from benchmarks.cases import Case
from deltapsl import Model
from deltapsl.support.arrays import Array

Record = dict[str, Any]
_EDITS = 5


class _Links:
    def __init__(self, case: Case) -> None:
        self._path, self._rng = case.model.with_name("link.txt"), np.random.default_rng(0)
        self._links = np.loadtxt(self._path, np.int64)
        others = (case.model.with_name(name) for name in ("known.txt", "hidden.txt"))
        self.facts = len(self._links) + sum(each.read_bytes().count(b"\n") for each in others)

    def change(self, count: int) -> tuple[Array, Array]:
        """Half of the changes remove a link, and half add one between any two nodes."""
        places = self._rng.choice(len(self._links), count // 2, replace=False)
        removed, added = self._links[places], self._rng.integers(self._links.max(), size=(count // 2, 2))
        self._links = np.vstack([np.delete(self._links, places, axis=0), added])
        return removed, added

    def save(self) -> None:
        np.savetxt(self._path, self._links, "%d", "\t")


def _record(report: dict[str, Any], seconds: float) -> Record:
    return {"outcome": "ok", "seconds": seconds} | {name: report[name] for name in ("ground_rules", "objective")}


def in_python(case: Case, counts: Sequence[int]) -> Iterator[Record]:
    """The calls that edit are timed too. The fresh run is on the data of the last edit, and must agree with it."""
    links, records = _Links(case), []
    with Model.load(case.model).open() as live:
        live.infer()
        for count in counts:
            times = []
            for _ in range(_EDITS if count < links.facts / 1000 else 1):
                (removed, added), started = links.change(count), time.perf_counter()
                result = live.remove_data("Link", removed).add_data("Link", observations=added).infer()
                times.append(time.perf_counter() - started)
            records.append({"changed": count} | _record(result.report, statistics.median(times)))
    links.save()
    started = time.perf_counter()
    fresh = Model.load(case.model).infer()
    seconds = time.perf_counter() - started
    difference = float(np.abs(fresh["Label"].columns["value"] - result["Label"].columns["value"]).max())
    if difference > fresh.report["value_error"] + result.report["value_error"]:
        raise AssertionError(f"the values differ from a fresh run's by {difference}")
    for record in records:
        yield record | {"engine": "Python", "fresh_seconds": seconds, "share": record["changed"] / links.facts}

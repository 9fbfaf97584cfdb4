"""The whole job, learn then infer then evaluate, beside LINQS PSL on all but the large cases."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.cases import LARGE, Case
from benchmarks.linqs import run_jar
from benchmarks.ours import run_ours
from benchmarks.processes import Caps
from deltapsl import Model

_RUNS = {
    "written": ("infer",),
    "default": ("run",),
    "bfgs": ("run", "--method", "bfgs"),
    "search": ("run", "--method", "search"),
}


def _primary(metrics: list[dict[str, Any]] | None) -> dict[str, Any]:
    return next(({"metric": each["metric"], "value": each["value"]} for each in metrics or () if each["primary"]), {})


def learn_beside_linqs(case: Case, caps: Caps) -> Iterator[dict[str, Any]]:
    """Both engines' values go through one evaluator, since LINQS PSL breaks ties differently."""
    model = Model.load(case.model, case.data)
    if not model.spec.has_data("learn"):
        return
    with tempfile.TemporaryDirectory() as folder:
        if case.name not in LARGE and (finished := run_jar(case, Path(folder), caps, learning=True)):
            metrics = model.evaluate(Path(folder, "inferred")) if finished.outcome == "ok" else None
            record: dict[str, Any] = {"outcome": finished.outcome, "seconds": finished.seconds} | _primary(metrics)
            yield {"case": case.name, "engine": "linqs"} | record
    for name, (command, *flags) in _RUNS.items():
        record = run_ours(case, flags, caps, command=command)
        yield {"case": case.name, "engine": name} | record | _primary(record.pop("metrics", None))

"""The whole job, learn then infer then evaluate: beside LINQS PSL, and with each of our learners."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.cases import Case
from benchmarks.linqs import run_jar
from benchmarks.ours import run_ours
from benchmarks.processes import Caps
from deltapsl import Model
from deltapsl.learning.registry import LEARNERS
from deltapsl.learning.rewriting import reweighted
from deltapsl.learning.search import grid_values

_MOST_FOR_LINQS = 1800.0  # seconds
_SEEDS = 10


def _primary(metrics: list[dict[str, Any]] | None) -> dict[str, Any]:
    return next(({"metric": each["metric"], "value": each["value"]} for each in metrics or () if each["primary"]), {})


def _ours(case: Case, name: str, caps: Caps, command: str, flags: Sequence[str] = ()) -> dict[str, Any]:
    record = run_ours(case, flags, caps, command=command)
    return {"case": case.name, "engine": name} | record | _primary(record.pop("metrics", None))


def learn_beside_linqs(case: Case, caps: Caps) -> Iterator[dict[str, Any]]:
    """Both engines' values go through one evaluator, since LINQS PSL breaks ties differently."""
    model = Model.load(case.model, case.data)
    if not model.spec.has_data("learn"):
        return
    with tempfile.TemporaryDirectory() as folder:
        finished = run_jar(case, Path(folder), replace(caps, seconds=min(caps.seconds, _MOST_FOR_LINQS)), learning=True)
        if finished:
            record = {"case": case.name, "engine": "linqs", "outcome": finished.outcome, "seconds": finished.seconds}
            if finished.outcome == "ok":
                yield record | _primary(model.evaluate(Path(folder, "inferred")))
            else:
                yield record | _unfinished(model, finished.output)
    yield _ours(case, "written", caps, "infer")
    yield _ours(case, "default", caps, "run")


def _unfinished(model: Model, log: str) -> dict[str, Any]:
    """How many steps LINQS PSL took, and the metric of the optimum under the weights that it had reached."""
    soft = [place for place, each in enumerate(model.spec.rules_of("learn")) if each.rule.weight is not None]
    options = model.spec.options_of("learn")
    has_grid = "gridsearch.weights" in options
    steps, weights = _searched(log, grid_values(options)) if has_grid else _descended(log, len(soft))
    if not weights:
        return {}
    model.spec = reweighted(model.spec, dict(zip(soft, weights, strict=True)))
    return {"steps": steps} | _primary(model.infer().report["metrics"])


def _descended(log: str, rules: int) -> tuple[int, list[float]]:
    """The steps of gradient descent, and the last weights that were logged whole."""
    steps = [re.findall(r"(?m)GradientDescent +- ([\d.E-]+): ", each) for each in log.split("- Model:")[1:]]
    steps = [each for each in steps if len(each) == rules]
    return len(steps) - 1, list(map(float, steps[-1])) if steps else []


def _searched(log: str, grid: Sequence[float]) -> tuple[int, list[float]]:
    """How many points of the grid were tried, and the weights of the best."""
    tried = re.findall(r"Weights: ([\d:]+) -- objective: ([\d.E-]+)", log)
    best = min(tried, key=lambda each: float(each[1]))[0].split(":") if tried else []
    return len(tried), [grid[int(place)] for place in best]


def over_seeds(case: Case, caps: Caps) -> Iterator[dict[str, Any]]:
    if Model.load(case.model, case.data).spec.has_data("learn"):
        yield _ours(case, "written", caps, "infer")
        for seed in range(_SEEDS):
            yield _ours(case, f"seed {seed}", caps, "run", ["--seed", str(seed)])


def compare_learners(case: Case, caps: Caps) -> Iterator[dict[str, Any]]:
    if Model.load(case.model, case.data).spec.has_data("learn"):
        for name in (each for each in LEARNERS if each != "grid"):
            yield _ours(case, name, caps, "run", ["--method", name])

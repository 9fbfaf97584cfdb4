"""Each switch of the solver's policy, on and off, on a model that should need it."""

import json
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.cases import Case
from benchmarks.edits import in_python
from benchmarks.families import clusters, cover, relation, squared
from benchmarks.generators import blocked_records, classification, contagion, hanging_path
from deltapsl import Model
from deltapsl.solvers import policy

Timing = Callable[[Path], float]  # it writes a model into a folder, and gives the seconds of a run


def _inferring(make: Callable[[Path], Case], rules: dict[int, str] | None = None, **options: Any) -> Timing:
    """`rules` replace those at their places."""

    def seconds(folder: Path) -> float:
        config = json.loads(make(folder).model.read_text())
        config["rules"] = [(rules or {}).get(at, rule) for at, rule in enumerate(config["rules"])]
        model, started = Model.from_config(config, folder), time.perf_counter()
        assert model.infer(**options).report["status"] == "optimal"
        return time.perf_counter() - started

    return seconds


def switches(scale: float = 1.0) -> dict[str, tuple[str, dict[str, float], Timing]]:
    """By name: the model, the values that turn it off, and the run."""

    def sized(make: Callable[[Path, int], Case], size: int) -> Callable[[Path], Case]:
        return lambda folder: make(folder, max(80, round(scale * size)))

    def editing(folder: Path) -> float:
        return float(next(in_python(sized(classification, 325_000)(folder), [4]))["seconds"])

    no_newton = {"NEWTON_PRICE": math.inf, "NEWTON_FIRST_ENTRIES": 0}
    heavy = _inferring(sized(classification, 10_000), {3: "1e4: Label(A, +C) = 1 ^2"})
    lazy = _inferring(sized(contagion, 200_000), {1: "0.3: !Ill(A)"}, grounding="lazy")
    return {
        "descent": ("classification", {"DESCENT_PASSES": 0}, _inferring(sized(classification, 100_000))),
        "PDHG for heavy rules": ("classification, heavy", {"HEAVY": math.inf}, heavy),
        "PDHG before priors": ("contagion, linear prior", {"WAITS_FOR_PRIORS": False}, lazy),
        "Newton's method": ("hanging path", no_newton, _inferring(sized(hanging_path, 20_000))),
        "Newton's method first": ("small cover", {"NEWTON_FIRST_ENTRIES": 0}, _inferring(sized(cover, 200))),
        "unfinished atoms": ("hanging path", {"PART_OF_ENTRIES": math.inf}, _inferring(sized(hanging_path, 100_000))),
        "sleeping rows": (
            "blocked records, eager",
            {"AWAKE_SHARE": 0},
            _inferring(sized(blocked_records, 8000), grounding="eager"),
        ),
        "few rows at a time": (
            "clusters",
            {"DENSE_ROWS": math.inf},
            _inferring(lambda folder: squared(sized(clusters, 215)(folder)), grounding="eager"),
        ),
        "slight values": (
            "relation",
            {"SLIGHT_ATOMS": math.inf},
            _inferring(lambda folder: squared(sized(relation, 3000)(folder))),
        ),
        "kept terms": ("classification, four links changed", {"EDIT_PASSES": 0}, editing),
    }


def turn_each_off(scale: float = 1.0) -> Iterator[dict[str, Any]]:
    for name, (model, values, seconds) in switches(scale).items():
        with tempfile.TemporaryDirectory() as folder:
            on = min(seconds(Path(folder)) for _ in range(2))
            with patch.multiple(policy, **values):  # type: ignore[call-overload]
                off = seconds(Path(folder))
        yield {"case": name, "engine": model, "outcome": "ok", "seconds": on, "off_seconds": off}

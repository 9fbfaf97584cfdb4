"""A step of training through our layer, beside cvxpylayers' two solvers for the CPU, on one model at growing sizes."""

import importlib.util
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.processes import Caps, run_process

PEERS = ("MOREAU", "DIFFCP")
_PAPERS = (100, 300, 1_000, 3_000, 10_000, 100_000)
_MOST_SECONDS = 300.0  # for four steps


def steps_beside_cvxpylayers(caps: Caps) -> Iterator[dict[str, Any]]:
    """A solver that fails at one size is not tried on larger ones."""
    engines = ["deltapsl", *PEERS * bool(importlib.util.find_spec("cvxpylayers"))]
    caps, ours = replace(caps, seconds=min(caps.seconds, _MOST_SECONDS)), np.empty(0)
    for papers in _PAPERS:
        for engine in list(engines):
            with tempfile.TemporaryDirectory() as folder:
                line = [sys.executable, "-m", "benchmarks.layer_step", engine, str(papers), f"{folder}/step.npz"]
                finished = run_process(line, Path(__file__).parents[1], caps)
                found = dict(np.load(line[-1])) if finished.outcome == "ok" else {}
            record = {"case": f"{papers:,}", "engine": engine, "outcome": finished.outcome, "seconds": finished.seconds}
            if not found:
                engines.remove(engine)
                yield record
                continue
            ours = found["gradient"] if engine == "deltapsl" else ours
            difference = float(np.linalg.norm(found["gradient"] - ours) / np.linalg.norm(ours))
            yield record | {"seconds": float(found["step"]), "difference": difference}

"""A run that goes on from `--state` after some facts have changed, against a fresh run on the same data."""

import shutil
from typing import Any

import numpy as np

from benchmarks.cases import Case
from benchmarks.ours import run_ours
from benchmarks.processes import Caps


def _change(case: Case, pattern: str, share: float) -> None:
    """Some facts of the matching files get the second argument of another."""
    rng = np.random.default_rng(0)
    for path in sorted(case.model.parent.glob(pattern)):
        lines = path.read_text().splitlines()
        for at in np.flatnonzero(rng.random(len(lines)) < share).tolist():
            first, _, *rest = lines[at].split("\t")
            lines[at] = "\t".join([first, lines[rng.integers(len(lines))].split("\t")[1], *rest])
        by_key = {line if line.count("\t") < 2 else line.rpartition("\t")[0]: line for line in lines}
        path.write_text("\n".join(by_key.values()) + "\n")


def going_on(case: Case, pattern: str, share: float, caps: Caps, repeats: int) -> dict[str, Any]:
    """The quickest of some runs each, which take turns."""
    first, state = case.model.with_name("first state"), case.model.with_name("state")
    run_ours(case, ["--state", str(first)], caps)
    _change(case, pattern, share)
    pairs = []
    for _ in range(repeats):
        shutil.copytree(first, state, dirs_exist_ok=True)
        pairs.append((run_ours(case, ["--state", str(state)], caps), run_ours(case, (), caps)))
    kept, fresh = (min(own, key=lambda run: run["seconds"]) for own in zip(*pairs))
    if abs(kept["objective"] - fresh["objective"]) > 2e-4 * fresh["objective"]:
        raise AssertionError(f"the objective is {kept['objective']}, and that of a fresh run {fresh['objective']}")
    return kept | {"fresh_seconds": fresh["seconds"], "ratio": kept["seconds"] / fresh["seconds"]}

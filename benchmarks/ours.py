"""Running deltapsl as a whole process, and having its answer scored by someone else."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from benchmarks.cases import SHARED, Case
from benchmarks.linqs import jar
from benchmarks.processes import Caps, run_process

Scorer = Callable[[Case, Path], dict[str, Any]]


def unscored(case: Case, inferred: Path) -> dict[str, Any]:
    return {}


def refereed(case: Case, inferred: Path) -> dict[str, Any]:
    """The objective and violation on the ground program that LINQS PSL builds, where it can build one."""
    referee = SHARED / "referee.py"
    if not referee.exists() or not jar() or "open-world" in (case.data or case.model).read_text():
        return {}
    command = [sys.executable, str(referee), "score", *case.arguments, "--inferred", str(inferred)]
    scored = subprocess.run(command, capture_output=True, text=True)
    return json.loads(scored.stdout) | {"refereed": True} if scored.returncode == 0 else {}


def run_ours(
    case: Case, flags: Sequence[str], caps: Caps, score: Scorer = unscored, repeats: int = 1, command: str = "infer"
) -> dict[str, Any]:
    """The run of median time."""
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "deltapsl", command, *case.arguments, "-o", "inferred", *flags]
        runs = [run_process(line, Path(folder), caps)]
        while len(runs) < repeats and runs[0].outcome == "ok" and runs[0].seconds < 10:
            runs.append(run_process(line, Path(folder), caps))
        finished = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
        record: dict[str, Any] = {"outcome": finished.outcome, "seconds": finished.seconds, "peak_mb": finished.peak_mb}
        if finished.outcome != "ok":
            return record
        report = json.loads(Path(folder, "inferred", "report.json").read_text())
        record |= {name: report.get(name) for name in ("objective", "ground_rules", "iterations", "metrics", "cluster")}
        record |= {name: report[name] for name in ("backend", "unknowns", "scratch_mb", "calibration")}
        record |= {"stages": report["seconds"], "violation": report["max_violation"], "rounds": len(report["rounds"])}
        record["comparison"] = report.get("learning", {}).get("comparison")
        record["peak_mb"] = max(record["peak_mb"], report["peak_memory_mb"])
        return record | score(case, Path(folder, "inferred"))


def run_in_turn(
    variants: Mapping[str, tuple[Case, Sequence[str]]], caps: Caps, repeats: int, score: Scorer = unscored
) -> Iterator[dict[str, Any]]:
    """The quickest run of each variant. They take turns, since the machine's speed drifts."""
    best = {name: run_ours(*variant, caps, score) for name, variant in variants.items()}
    for _ in range(repeats - 1):
        for name, variant in variants.items():
            if best[name]["outcome"] == "ok" and (again := run_ours(*variant, caps))["seconds"] < best[name]["seconds"]:
                best[name] |= {field: again[field] for field in ("seconds", "stages")}
    return ({"case": variants[name][0].name, "engine": name} | record for name, record in best.items())


def count_groundings(case: Case, backend: str, caps: Caps) -> dict[str, Any]:
    """What `deltapsl ground --json` says."""
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "deltapsl", "ground", *case.arguments, "--json", "--quiet", "--backend", backend]
        finished = run_process(line, Path(folder), caps)
    if finished.outcome != "ok":
        return {"outcome": finished.outcome, "seconds": finished.seconds}
    return {"outcome": "ok"} | json.loads(finished.output[finished.output.index("{\n") :])

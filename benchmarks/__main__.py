"""Run suites of benchmarks, and write results.json, results.md and plots. Run nothing else meanwhile."""

import argparse
import compileall
import json
import platform
import sys
from pathlib import Path
from typing import Any

import psutil

import deltapsl
from benchmarks.cases import named_case, shared_cases
from benchmarks.ours import run_ours
from benchmarks.plots import PLOTS
from benchmarks.processes import Caps
from benchmarks.suites import SUITES, Plan
from benchmarks.tables import TABLES
from deltapsl.support.errors import log
from deltapsl.support.limits import available_threads


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)} (default: all)")
    add(
        "--case", action="append", type=named_case, help="a public case, MODEL or MODEL,DATA (default: the public ones)"
    )
    add("--sizes", type=int, nargs="+", default=[10**each for each in range(3, 8)], help="the unknowns, for the sweeps")
    add("--time-cap", type=float, default=Caps.seconds, metavar="SECONDS", help="for each run")
    add("--memory-cap", type=float, default=Caps.megabytes, metavar="MB", help="for each run")
    add("--repeats", type=int, default=3, help="of deltapsl's runs in the suites that compare them")
    add("-o", "--output", type=Path, default=Path("benchmarks/out"), help="suites that are not run keep their results")
    arguments = parser.parse_args()
    for name in set(arguments.suites) - SUITES.keys():
        parser.error(f"unknown suite {name}")
    return arguments


def _write(results: dict[str, Any], folder: Path) -> None:
    (folder / "results.json").write_text(json.dumps(results, indent=1))
    sections = [f"## {name}\n\n{TABLES[name](records)}" for name, records in results["suites"].items()]
    (folder / "results.md").write_text("\n".join([f"# Results\n\n{results['machine']}\n", *sections]), encoding="utf-8")


def main() -> None:
    arguments = _arguments()
    log.setLevel("ERROR")
    caps = Caps(arguments.time_cap, arguments.memory_cap)
    plan = Plan(arguments.case or list(shared_cases().values()), caps, arguments.sizes, arguments.repeats)
    folder = arguments.output
    folder.mkdir(parents=True, exist_ok=True)
    results = (
        json.loads((folder / "results.json").read_text()) if (folder / "results.json").exists() else {"suites": {}}
    )
    memory = psutil.virtual_memory().total / 2**30
    results["machine"] = (
        f"{available_threads()} cores, {memory:.0f} GB, {platform.machine()}, Python {platform.python_version()}"
    )
    for place in deltapsl.__path__:  # as pip does, unless the install is editable
        compileall.compile_dir(place, quiet=2)
    if plan.cases:
        run_ours(plan.cases[0], [], caps)  # brings the libraries into the disk's cache
    for name in arguments.suites or SUITES:
        records = results["suites"][name] = []
        for record in SUITES[name](plan):
            records.append(record)
            print(
                name,
                *(record.get(field, "") for field in ("case", "size", "engine", "outcome", "seconds")),
                file=sys.stderr,
            )
            _write(results, folder)
        if name in PLOTS and records:
            PLOTS[name](records, folder / f"{name}.png")
    _write(results, folder)
    print((folder / "results.md").read_text(encoding="utf-8"))


if __name__ == "__main__":
    main()

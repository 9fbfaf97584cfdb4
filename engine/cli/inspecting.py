"""The commands that look into a model or a run: ground, compile, check and explain."""

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..support.errors import InputError, Location, log
from ..support.textfile import read_bytes
from .console import clear_progress
from .models import run_of
from .summaries import explanation_text


def ground_command(arguments: Namespace) -> int:
    counts, backend = run_of(arguments).count_ground_rules(arguments.output, in_full=arguments.json)
    total, seconds = sum(each.kept for each in counts), sum(each.seconds for each in counts)
    clear_progress()
    if arguments.json:
        rules = [each.as_dict() for each in counts]
        print(json.dumps({"backend": backend, "kept": total, "seconds": round(seconds, 6), "rules": rules}, indent=1))
        return 0
    print(f"{'ground rules':>13} {'seconds':>8}  rule")
    for each in counts:
        print(f"{each.kept:>13,} {each.seconds:>8.3f}  {each.rule.text}")
    print(f"{total:>13,} {seconds:>8.3f}  total, by {backend}")
    return 0


def compile_command(arguments: Namespace) -> int:
    text = run_of(arguments).souffle_program(arguments.output)
    if arguments.output:
        log.info(f"run it in {arguments.output} with: souffle --no-preprocessor program.dl")
    else:
        sys.stdout.write(text)
    return 0


def check_command(arguments: Namespace) -> int:
    run = run_of(arguments)
    for phase, counts in run.check():
        clear_progress()
        print(f"{'ground rules':>22}  rule, on the data of the {phase} phase")
        for count, rule in counts:
            print(f"{count:>22}  {rule}")
    log.info(f"the model is valid, with {len(run.warnings)} warning(s)")
    return 0


def _report(folder: Path) -> dict[str, Any]:
    path = folder / "report.json"
    try:
        report = json.loads(read_bytes(path))
        return (
            {"files": {}, "options": {}} | report | {name: report[name] for name in ("solver", "distance", "objective")}
        )
    except (ValueError, KeyError, TypeError):
        raise InputError(
            "this is not the report of a run", Location(str(path)), "give a folder that `infer` wrote"
        ) from None


def explain_command(arguments: Namespace) -> int:
    folder = arguments.results
    report = _report(folder)
    if report["solver"] == "highs":
        raise InputError("a 0-1 run has no duals to explain it by", fix="explain a run without --discrete")
    files = {name: Path(path) for name, path in report["files"].items()}
    if "learning" in report:
        files["rules"] = folder / "learned.psl"
    for name, path in files.items():
        setattr(arguments, name, vars(arguments)[name] or path)
    if not arguments.model:
        raise InputError("this run does not say what its model was", fix="give MODEL before the folder")
    arguments.options = report["options"]
    found = run_of(arguments, distance=report["distance"], gap=1e-6).explain(
        folder, arguments.atom, report["objective"]
    )
    clear_progress()
    print(json.dumps(found, indent=1) if arguments.json else explanation_text(found, arguments.top))
    return 0

"""Writing what a command found, and choosing its exit code."""

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..api.run import INTERRUPTED, TIME_LIMIT, Result
from ..support.atomic import staged_file
from ..support.errors import log
from .console import clear_progress
from .exit_codes import AT_LIMIT
from .summaries import learning_summary, summary


def deliver(result: Result, arguments: Namespace, other_files: dict[str, str]) -> int:
    clear_progress()
    paths = {name: vars(arguments)[name] for name in ("model", "data", "rules")}
    result.report["files"] = {name: str(path.resolve()) for name, path in paths.items() if path}
    result.report["options"] = vars(arguments).get("options", {})
    result = result.best() if arguments.best else result
    if arguments.output:
        result.write(arguments.output, other_files, format=arguments.format, keeps_earlier=arguments.command == "linqs")
    elif arguments.format == "csv":
        sys.stdout.writelines(text.decode() for name in result for text in result.csv_lines(name))
    else:
        sys.stdout.writelines(result.lines())
    sys.stdout.flush()
    log.info(summary(result.report))
    return inference_code(result)


def inference_code(result: Result) -> int:
    return 0 if result.report["status"] == "optimal" else AT_LIMIT


def learning_code(report: dict[str, Any]) -> int:
    log.info(learning_summary(report))
    return {INTERRUPTED: 130, TIME_LIMIT: AT_LIMIT}.get(report["stopped"], 0)


def report_beside(rules: Path) -> Path:
    return rules.with_suffix(".report.json")


def save_learned(rules: str, report: dict[str, Any], path: Path | None) -> None:
    clear_progress()
    if not path:
        sys.stdout.write(rules)
        return
    with staged_file(report_beside(path)) as report_file, staged_file(path) as rules_file:
        report_file.write(json.dumps(report, indent=1).encode() + b"\n")
        rules_file.write(rules.encode())

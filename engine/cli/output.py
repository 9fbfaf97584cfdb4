"""Writing what a command found, and choosing its exit code."""

import contextlib
import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..api.run import INTERRUPTED, TIME_LIMIT, LearnedWeights, Result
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
    decides = bool(vars(arguments).get("calibration"))  # `run` prints the values alone, as `infer` does
    if arguments.output:
        result.write(arguments.output, other_files, format=arguments.format, keeps_earlier=arguments.command == "linqs")
    elif arguments.format == "csv":
        sys.stdout.writelines(text.decode() for name in result for text in result.csv_lines(name, decides))
    else:
        sys.stdout.writelines(result.lines(decides))
    sys.stdout.flush()
    log.info(summary(result.report))
    return inference_code(result)


def inference_code(result: Result) -> int:
    return 0 if result.report["status"] == "optimal" else AT_LIMIT


def learning_code(report: dict[str, Any]) -> int:
    log.info(learning_summary(report))
    return {INTERRUPTED: 130, TIME_LIMIT: AT_LIMIT}.get(report["stopped"], 0)


def files_beside(rules: Path) -> tuple[Path, Path]:
    """Those of the report and of the calibration."""
    return rules.with_suffix(".report.json"), rules.with_suffix(".calibration.json")


def json_text(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=1) + "\n"


def save_learned(learned: LearnedWeights, path: Path | None) -> None:
    clear_progress()
    if not path:
        sys.stdout.write(learned.text)
        return
    documents = zip(files_beside(path), (learned.report, learned.calibration))
    texts = {file: json_text(each) for file, each in documents if each} | {path: learned.text}
    with contextlib.ExitStack() as stack:
        for file, text in texts.items():
            stack.enter_context(staged_file(file)).write(text.encode())

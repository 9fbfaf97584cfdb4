"""The commands that solve: infer, learn, run and evaluate."""

import json
import sys
from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ..api.model import Model
from ..api.phases import run_phases
from ..evaluation.evaluators import with_evaluators
from ..inference.result import Result
from ..inference.settings import Settings
from ..learning.training import INTERRUPTED, TIME_LIMIT
from ..model.config import read_rules_file
from ..model.definitions import imported_function
from ..support.atomic import check_writable, staged_file
from ..support.errors import Warnings, log
from . import AT_LIMIT
from .console import clear_progress
from .summaries import learning_summary, metrics_table, summary


def model_of(arguments: Namespace) -> Model:
    model = Model.load(arguments.model, arguments.data, vars(arguments).get("options"))
    model._shares_process = False
    if arguments.rules:
        model._model = replace(model._model, rules={"all": read_rules_file(arguments.rules, Warnings())})
    model._model = with_evaluators(model._model, vars(arguments).get("evaluators", ()))
    for text in arguments.function:
        model.add_function(*imported_function(text))
    return model


def options_of(arguments: Namespace) -> Any:
    return {field.name: vars(arguments)[field.name] for field in fields(Settings) if field.name in arguments}


def _page(arguments: Namespace) -> Path | None:
    """Where --html writes, checked along with the folder of results."""
    page = (arguments.output or Path()) / "report.html" if arguments.html is True else arguments.html
    for path, is_folder in ((arguments.output, True), (page, False)):
        if path:
            check_writable(path, is_folder)
    return page


def deliver(result: Result, arguments: Namespace, other_files: dict[str, str]) -> int:
    clear_progress()
    paths = {name: vars(arguments)[name] for name in ("model", "data", "rules")}
    result.report["files"] = {name: str(path.resolve()) for name, path in paths.items() if path}
    result.report["options"] = vars(arguments).get("options", {})
    if arguments.output:
        result._write(arguments.output, other_files)
    else:
        sys.stdout.writelines(result._lines())
        sys.stdout.flush()
    log.info(summary(result.report))
    return inference_code(result)


def inference_code(result: Result) -> int:
    return 0 if result.report["status"] == "optimal" else AT_LIMIT


def learning_code(report: dict[str, Any]) -> int:
    log.info(learning_summary(report))
    return {INTERRUPTED: 130, TIME_LIMIT: AT_LIMIT}.get(report["stopped"], 0)


def save_learned(rules: str, report: dict[str, Any], path: Path | None) -> None:
    clear_progress()
    if not path:
        sys.stdout.write(rules)
        return
    with staged_file(path.with_suffix(".report.json")) as report_file, staged_file(path) as rules_file:
        report_file.write(json.dumps(report, indent=1).encode() + b"\n")
        rules_file.write(rules.encode())


def infer_command(arguments: Namespace) -> int:
    page = _page(arguments)
    return deliver(model_of(arguments).infer(html=page, **options_of(arguments)), arguments, {})


def learn_command(arguments: Namespace) -> int:
    if arguments.output:
        check_writable(arguments.output, is_folder=False)
    learned = model_of(arguments).learn(
        arguments.method, steps=arguments.steps, seed=arguments.seed, **options_of(arguments)
    )
    save_learned(learned.rules, learned.report, arguments.output)
    return learning_code(learned.report)


def run_command(arguments: Namespace) -> int:
    page, model = _page(arguments), model_of(arguments)
    run = model._run(options_of(arguments))
    learned, result = run_phases(run, model._model, arguments.method, arguments.seed, arguments.steps, bool(page))
    code = learning_code(learned.report) if learned else 0
    if result:
        if page:
            result._write_page(page)
        return max(code, deliver(result, arguments, {"learned.psl": learned.text} if learned else {}))
    if learned:
        save_learned(learned.text, learned.report, arguments.output and arguments.output / "learned.psl")
    if not code:
        log.info("the config asks for no inference; set the option runtime.inference to true for it")
    return code


def evaluate_command(arguments: Namespace) -> int:
    metrics = model_of(arguments).evaluate(arguments.results)
    print(json.dumps(metrics, indent=1) if arguments.json else metrics_table(metrics))
    return 0

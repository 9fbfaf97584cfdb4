"""The commands that solve: infer, learn, run and evaluate."""

import json
from argparse import Namespace
from pathlib import Path

from ..api.run import TIME_LIMIT, LearningRequest, Result, Run, refuse_overwriting
from ..support.atomic import check_writable, staged_folder
from ..support.errors import InputError, log
from .console import clear_progress
from .exit_codes import AT_LIMIT
from .models import run_of
from .output import deliver, files_beside, json_text, learning_code, save_learned
from .summaries import folds_table, metrics_table

_RULES, _CALIBRATION, _FOLDS = "learned.psl", "learned.calibration.json", "folds.json"


def _page(run: Run, arguments: Namespace, *other_files: str) -> Path | None:
    """Where --html writes, checked along with all else that is to be written."""
    page = (arguments.output or Path()) / "report.html" if arguments.html is True else arguments.html
    run.check_results(arguments.output, arguments.format, arguments.best, *other_files)
    run.check_files(page, arguments.satisfaction)
    return page


def _deliver(run: Run, result: Result, arguments: Namespace, other_files: dict[str, str]) -> int:
    code = deliver(result, arguments, other_files)
    if arguments.satisfaction:
        run.list_satisfaction(result, arguments.satisfaction)
    return code


def _request(arguments: Namespace) -> LearningRequest:
    fixed = [int(each) if each.isdecimal() and len(each) < 10 else each for each in arguments.fix]
    return LearningRequest(arguments.method, arguments.steps, arguments.seed, arguments.holdout, fixed)


def infer_command(arguments: Namespace) -> int:
    run = run_of(arguments)
    page = _page(run, arguments)
    refuse_overwriting([page, arguments.satisfaction], [arguments.calibration] * bool(arguments.calibration))
    return _deliver(run, run.infer(page, arguments.state, arguments.calibration), arguments, {})


def learn_command(arguments: Namespace) -> int:
    run = run_of(arguments)
    if arguments.output:
        run.check_files(arguments.output)
        run.check_files(*files_beside(arguments.output))
    learned = run.learn(_request(arguments))
    save_learned(learned, arguments.output)
    return learning_code(learned.report)


def run_command(arguments: Namespace) -> int:
    run = run_of(arguments)
    if arguments.folds is not None:
        return _cross_validate(run, arguments)
    if arguments.hide:
        raise InputError("--hide names the predicate for --folds", fix="give --folds too, such as --folds 5")
    page = _page(run, arguments, *[_RULES, _CALIBRATION, "learned.report.json"] * run.learns)
    learned, result = run.phases(_request(arguments), page, calibrates=True)
    code = learning_code(learned.report) if learned else 0
    if result:
        files = {_RULES: learned.text} if learned else {}
        files |= {_CALIBRATION: json_text(learned.calibration)} if learned and learned.calibration else {}
        return max(code, _deliver(run, result, arguments, files))
    if learned:
        save_learned(learned, arguments.output and arguments.output / _RULES)
    if not code:
        log.info("the config asks for no inference; set the option runtime.inference to true for it")
    return code


def _cross_validate(run: Run, arguments: Namespace) -> int:
    for name in (each for each in ("html", "best", "satisfaction", "checkpoint") if vars(arguments)[each]):
        raise InputError(f"--folds only scores the model, so it cannot go with --{name}", fix="leave one of them out")
    if arguments.output:
        check_writable(arguments.output, is_folder=True)
        run.check_files(arguments.output / _FOLDS)
    report = run.cross_validate(_request(arguments), arguments.folds, arguments.hide)
    clear_progress()
    if arguments.output:
        with staged_folder(arguments.output) as staging:
            (staging / _FOLDS).write_text(json_text(report), encoding="utf-8")
    print(folds_table(report))
    return AT_LIMIT * any(each["stopped"] == TIME_LIMIT for each in report["folds"])


def evaluate_command(arguments: Namespace) -> int:
    metrics = run_of(arguments).evaluate(arguments.results)
    print(json.dumps(metrics, indent=1) if arguments.json else metrics_table(metrics))
    return 0

"""The commands that solve: infer, learn, run and evaluate."""

import json
from argparse import Namespace
from pathlib import Path

from ..api.run import LearningRequest
from ..support.atomic import check_writable
from ..support.errors import log
from .models import run_of
from .output import deliver, learning_code, save_learned
from .summaries import metrics_table


def _page(arguments: Namespace) -> Path | None:
    """Where --html writes, checked along with the folder of results."""
    page = (arguments.output or Path()) / "report.html" if arguments.html is True else arguments.html
    for path, is_folder in ((arguments.output, True), (page, False)):
        if path:
            check_writable(path, is_folder)
    return page


def _request(arguments: Namespace) -> LearningRequest:
    return LearningRequest(arguments.method, arguments.steps, arguments.seed)


def infer_command(arguments: Namespace) -> int:
    page = _page(arguments)
    return deliver(run_of(arguments).infer(page, arguments.state), arguments, {})


def learn_command(arguments: Namespace) -> int:
    if arguments.output:
        check_writable(arguments.output, is_folder=False)
    learned = run_of(arguments).learn(_request(arguments))
    save_learned(learned.text, learned.report, arguments.output)
    return learning_code(learned.report)


def run_command(arguments: Namespace) -> int:
    page = _page(arguments)
    learned, result = run_of(arguments).phases(_request(arguments), page)
    code = learning_code(learned.report) if learned else 0
    if result:
        return max(code, deliver(result, arguments, {"learned.psl": learned.text} if learned else {}))
    if learned:
        save_learned(learned.text, learned.report, arguments.output and arguments.output / "learned.psl")
    if not code:
        log.info("the config asks for no inference; set the option runtime.inference to true for it")
    return code


def evaluate_command(arguments: Namespace) -> int:
    metrics = run_of(arguments).evaluate(arguments.results)
    print(json.dumps(metrics, indent=1) if arguments.json else metrics_table(metrics))
    return 0

"""What `link` and `align` share: each writes a project, runs it, and writes one file."""

from argparse import Namespace
from pathlib import Path

from deltapsl.rules_lib.projects import RESULTS, Job

from ..api.preparing import EMBEDDING_MODEL
from ..api.run import OPTION_NAMES, Result, refuse_overwriting
from ..support.atomic import check_writable
from ..support.errors import InputError, log
from .output import inference_code
from .summaries import summary


def job_of(arguments: Namespace, inputs: list[Path]) -> Job:
    if not 0 <= (arguments.threshold or 0) <= 1:
        raise InputError(f"the threshold is {arguments.threshold:g}", fix="give one from 0 to 1")
    check_writable(arguments.output, is_folder=False)
    refuse_overwriting([arguments.output, arguments.keep and arguments.keep / "model.json"], inputs)
    return Job({name: vars(arguments)[name] for name in OPTION_NAMES if name in arguments}, arguments.keep)


def embedding_of(arguments: Namespace) -> str | None:
    """A folder is named in full, since a project that is kept may be run from anywhere."""
    model = EMBEDDING_MODEL if arguments.embedding is True else arguments.embedding
    return str(Path(model).resolve()) if model and Path(model).is_dir() else model


def finish(result: Result, arguments: Namespace) -> int:
    log.info(summary(result.report | {"metrics": []}).partition("\nseconds")[0])
    if arguments.keep:
        log.info(f"kept {arguments.keep}; try: deltapsl explain {arguments.keep / RESULTS} \"Same('LEFT', 'RIGHT')\"")
    return inference_code(result)

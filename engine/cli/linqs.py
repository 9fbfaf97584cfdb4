"""Running under LINQS PSL's own flags, so that a run.sh needs one line changed."""

import sys
from argparse import Namespace
from pathlib import Path

from ..api.phases import run_phases
from ..model.options import flag
from ..support.atomic import check_writable, staged_file
from ..support.errors import InputError
from .inspecting import ground_rules
from .solving import deliver, inference_code, learning_code, model_of

_OUTPUT = "runtime.inference.output"


def _options(arguments: Namespace) -> dict[str, str]:
    options = {}
    for text in arguments.defined:
        name, is_pair, value = text.partition("=")
        if not is_pair:
            raise InputError(f"-D {text} has no value", fix="write -D key=value")
        options[name.strip()] = value.strip()
    if arguments.int_ids:
        options["runtime.db.intids"] = "true"
    for name, method in (("runtime.inference", arguments.infer), ("runtime.learn", arguments.learn)):
        if method is not None:
            options |= {name: "true"} | ({f"{name}.method": method} if method else {})
    if arguments.groundrules is not None:
        options |= {f"{_OUTPUT}.groundrules": "true", f"{_OUTPUT}.groundrules.path": arguments.groundrules}
    return options


def linqs_command(arguments: Namespace) -> int:
    arguments.options = _options(arguments)
    model = model_of(arguments)
    options = model._model.options_of("learn") | model._model.options_of("infer")

    def path(name: str) -> Path | None:
        return Path(options[name].text) if name in options and options[name].text else None

    arguments.output = arguments.output or path(f"{_OUTPUT}.results.dir")
    if arguments.output:
        check_writable(arguments.output, is_folder=True)
    run = model._run({})
    learned, result = (None, None) if flag(options, "inference.skip", False) else run_phases(run, model._model)
    code = learning_code(learned.report) if learned else 0
    if learned:
        beside = arguments.model.with_name(f"{arguments.model.stem}-learned.psl") if arguments.data else None
        if target := path("runtime.learn.output.model.path") or beside:
            with staged_file(target) as file:
                file.write(learned.text.encode())
        elif not (result and arguments.output):
            sys.stdout.write(learned.text)
    if flag(options, f"{_OUTPUT}.groundrules", False):
        instance = run.instance(learned.model if learned else model._model, "infer")
        ground_rules(run, instance, path(f"{_OUTPUT}.groundrules.path") or Path("/dev/stdout"))
    if result and (flag(options, f"{_OUTPUT}.results", True) or arguments.output):
        code = max(code, deliver(result, arguments, {"learned.psl": learned.text} if learned else {}))
    elif result:
        code = max(code, inference_code(result))
    return code

"""Running under LINQS PSL's own flags, so that a run.sh needs one line changed."""

import sys
from argparse import Namespace
from pathlib import Path

from ..api.run import Run
from ..api.specs import option_flag, option_text
from ..support.atomic import check_writable, staged_file
from ..support.errors import InputError
from .models import spec_of
from .output import deliver, inference_code, learning_code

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
    spec = spec_of(arguments)

    def flag(name: str, default: bool) -> bool:
        return option_flag(spec, name, default, "learn", "infer")

    def path(name: str) -> Path | None:
        text = option_text(spec, name, "learn", "infer")
        return Path(text) if text else None

    arguments.output = arguments.output or path(f"{_OUTPUT}.results.dir")
    if arguments.output:
        check_writable(arguments.output, is_folder=True)
    run = Run(spec, owns_process=True)
    learned, result = (None, None) if flag("inference.skip", False) else run.phases()
    code = learning_code(learned.report) if learned else 0
    if learned:
        beside = arguments.model.with_name(f"{arguments.model.stem}-learned.psl") if arguments.data else None
        if target := path("runtime.learn.output.model.path") or beside:
            with staged_file(target) as file:
                file.write(learned.text.encode())
        elif not (result and arguments.output):
            sys.stdout.write(learned.text)
    if flag(f"{_OUTPUT}.groundrules", False):
        output = path(f"{_OUTPUT}.groundrules.path") or Path("/dev/stdout")
        run.count_ground_rules(output, learned.spec if learned else None)
    if result and (flag(f"{_OUTPUT}.results", True) or arguments.output):
        code = max(code, deliver(result, arguments, {"learned.psl": learned.text} if learned else {}))
    elif result:
        code = max(code, inference_code(result))
    return code

"""Finding a command, and turning its failures into messages and exit codes."""

import sys
from argparse import Namespace

from ..support.errors import InfeasibleError, PslError
from ..support.lazy import Lazy
from ..support.limits import OutOfRoom, OutOfTime
from .console import console
from .exit_codes import AT_LIMIT, BAD_INPUT, INFEASIBLE

COMMANDS = {
    "infer": Lazy(__name__, "solving", "infer_command"),
    "learn": Lazy(__name__, "solving", "learn_command"),
    "run": Lazy(__name__, "solving", "run_command"),
    "evaluate": Lazy(__name__, "solving", "evaluate_command"),
    "ground": Lazy(__name__, "inspecting", "ground_command"),
    "compile": Lazy(__name__, "inspecting", "compile_command"),
    "check": Lazy(__name__, "inspecting", "check_command"),
    "explain": Lazy(__name__, "inspecting", "explain_command"),
    "new": Lazy(__name__, "library", "new_command"),
    "link": Lazy(__name__, "linking", "link_command"),
    "align": Lazy(__name__, "aligning", "align_command"),
    "linqs": Lazy(__name__, "linqs", "linqs_command"),
}


def dispatch(arguments: Namespace) -> int:
    try:
        with console(arguments.quiet):
            return COMMANDS[arguments.command](arguments)
    except PslError as error:
        print(f"error: {error}", file=sys.stderr)
        return INFEASIBLE if isinstance(error, InfeasibleError) else BAD_INPUT
    except (MemoryError, OutOfRoom):
        print(
            "error: out of memory\n  fix: set --memory-limit to what is free, or try --grounding lazy", file=sys.stderr
        )
        return BAD_INPUT
    except OutOfTime:
        print("stopped at the time limit, before there was an answer\n  fix: raise --time-limit", file=sys.stderr)
        return AT_LIMIT

"""Finding a command, and turning its failures into messages and exit codes."""

import importlib
import sys
from argparse import Namespace

from ..support.errors import InfeasibleError, PslError
from ..support.limits import OutOfRoom, OutOfTime
from . import AT_LIMIT, BAD_INPUT, INFEASIBLE
from .console import console

_MODULES = {
    "solving": ("infer", "learn", "run", "evaluate"),
    "inspecting": ("ground", "compile", "check", "explain"),
    "library": ("new", "align"),
    "linqs": ("linqs",),
}


def dispatch(arguments: Namespace) -> int:
    module = next(name for name, commands in _MODULES.items() if arguments.command in commands)
    try:
        with console(arguments.quiet):
            return getattr(importlib.import_module(f"deltapsl.cli.{module}"), f"{arguments.command}_command")(arguments)
    except PslError as error:
        print(f"error: {error}", file=sys.stderr)
        return INFEASIBLE if isinstance(error, InfeasibleError) else BAD_INPUT
    except (MemoryError, OutOfRoom):
        print(
            "error: out of memory\n  fix: set --memory-limit to what is free, or try --grounding lazy", file=sys.stderr
        )
        return BAD_INPUT
    except OutOfTime:
        print("stopped at the time limit", file=sys.stderr)
        return AT_LIMIT

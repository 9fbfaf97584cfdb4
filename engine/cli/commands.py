"""Running a command, and turning its failures into messages and exit codes."""

import sys
from argparse import Namespace

from ..support.errors import InfeasibleError, PslError
from ..support.limits import OutOfRoom, OutOfTime
from .arguments import function_of
from .console import console
from .exit_codes import AT_LIMIT, BAD_INPUT, INFEASIBLE


def dispatch(arguments: Namespace) -> int:
    try:
        with console(arguments.quiet):
            return function_of(arguments.command)(arguments)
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

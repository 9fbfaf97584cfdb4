"""The command line. Nothing heavy is imported until the arguments are known to be good."""

import contextlib
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence

from .arguments import parse_arguments
from .exit_codes import BAD_INPUT

_OBJECTS_PER_COLLECTION = 100_000  # more than the imports make, since searching those frees almost nothing


class Terminated(KeyboardInterrupt):
    """SIGTERM, raised so that temporary files and child processes are cleaned up."""


def _terminate(*_: object) -> None:
    raise Terminated


def script() -> int:
    """For a process of its own, where searching the imported modules for garbage would take a tenth of a small job."""
    try:
        return _execute(sys.argv[1:], owns_process=True)
    finally:
        gc.freeze()


def main(argv: Sequence[str] | None = None) -> int:
    return _execute(sys.argv[1:] if argv is None else argv, owns_process=False)


def _dispatch(argv: Sequence[str], owns_process: bool) -> int:
    arguments = parse_arguments(argv)
    if owns_process and not getattr(arguments, "cluster", None):  # Dask's replies hold large arrays in reference cycles
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
    from .commands import dispatch

    return dispatch(arguments)


def _execute(argv: Sequence[str], owns_process: bool) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads would spin on the solver's cores
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _terminate)
    sys.stdout = sys.stdout or open(os.devnull, "w")  # noqa: SIM115  (it is None if it was closed)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # results are UTF-8 wherever they go
    try:
        try:
            return _dispatch(argv, owns_process)
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt as stop:
        print("deltapsl: interrupted", file=sys.stderr)
        return 128 + (signal.SIGTERM if isinstance(stop, Terminated) else signal.SIGINT)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        _discard_output()
        return 141
    except OSError as error:  # files are told of where they are written, so this is mostly stdout
        _discard_output()
        where = f"{error.filename}: " if error.filename else "cannot write the output: "
        print(f"error: {where}{error.strerror or error}\n  fix: make room, or write elsewhere", file=sys.stderr)
        return BAD_INPUT


def _discard_output() -> None:
    """Or Python would try to write the rest at exit, and fail again."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

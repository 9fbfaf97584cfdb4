"""Running another library's solver in a child process, so that an interrupt or the time limit stops it at once.

`multiprocessing` cannot serve: it would either run the user's script again, or fork a process that has threads.
A child is used again within a few seconds, since its imports take longer than most calls do.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from ..support.errors import BackendError
from ..support.limits import Limits, OutOfTime, note_child_memory, peak_memory
from ..support.progress import progress

R = TypeVar("R")

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_IDLE_SECONDS, _POLL_SECONDS = 10.0, 0.1
_idle: dict[int, tuple["_Child", float]] = {}  # by process id, since a forked process must not use its parent's


class _Child:
    def __init__(self) -> None:
        command = [sys.executable, "-c", _START, *map(os.path.abspath, sys.path)]
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._process: Any = subprocess.Popen(command, start_new_session=True, **pipes)  # Ctrl-C is the parent's
        self._replies = _read_in_background(self._process.stdout, self.stop)

    def call(self, request: object, limits: Limits) -> Any:
        pickle.dump(request, self._process.stdin, pickle.HIGHEST_PROTOCOL)
        self._process.stdin.flush()
        while limits.grounding_seconds_left > 0:
            with contextlib.suppress(queue.Empty):
                if (reply := self._replies.get(timeout=_POLL_SECONDS)) is None:
                    raise ChildProcessError(f"its process ended with code {self._process.wait()}")
                return reply
            progress.update()
        raise OutOfTime

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._process.stdin.close()


def run_solver(name: str, limits: Limits, function: Callable[..., R], *arguments: object) -> R:
    """Raises what the function raises, or OutOfTime if it has not heeded the time limit by the end of its grace."""
    child, since = _idle.pop(os.getpid(), (None, 0.0))
    try:
        child = child if child and time.monotonic() < since + _IDLE_SECONDS / 2 else _Child()
        try:
            result, error, memory = child.call((function, arguments), limits)
        except BaseException:
            child.stop()
            raise
        _idle[os.getpid()] = child, time.monotonic()
        note_child_memory(memory)
        if error:
            raise error
        return result
    except (OSError, MemoryError) as error:
        cause = f"the solver {name} failed: {str(error) or 'it ran out of memory'}"
        raise BackendError(cause, fix="free some memory, or use the default solver") from None


def serve() -> None:
    """The child's side. It ends when it has been idle, or when the parent does."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the replies
    requests = _read_in_background(sys.stdin.buffer, lambda: os._exit(1))
    with contextlib.suppress(queue.Empty):
        while request := requests.get(timeout=_IDLE_SECONDS):
            try:
                reply: tuple[Any, Any] = request[0](*request[1]), None
            except Exception as error:
                reply = None, error
            pickle.dump((*reply, peak_memory()), replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()
    os._exit(0)


def _read_in_background(stream: Any, at_end: Callable[[], object]) -> "queue.SimpleQueue[Any]":
    """The messages of a stream, and then None."""
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read() -> None:
        with contextlib.suppress(Exception), stream:
            while True:
                messages.put(pickle.load(stream))
        messages.put(None)
        at_end()

    threading.Thread(target=read, daemon=True).start()
    return messages

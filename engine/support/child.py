"""Calling a function in a child process, which can be stopped at once.

Native solvers do not return to Python until they are done, and some put in signal handlers of their own.
A child is kept for a few seconds, since its imports take longer than most calls do.
"""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, Any, TypeVar

from .limits import OutOfTime, note_child_memory, peak_memory
from .progress import progress

R = TypeVar("R")

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import deltapsl.support.child as c; c.serve()"
)
_IDLE_SECONDS = 10.0
_POLL_SECONDS = 0.1


class ChildFailed(Exception):
    """The child could not start, or ended without an answer."""


class _Child:
    def __init__(self) -> None:
        # The user's settings for Numba, in the environment or the working folder, are not meant for our kernels.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=os.path.dirname(__file__),
            env=environment,
            start_new_session=True,  # so that Ctrl-C reaches only the parent
        )
        self.retirement: threading.Timer | None = None
        self._send([os.path.abspath(each) for each in sys.path])
        self._replies = _read_in_background(self._process.stdout, lambda: None)

    def call(self, request: object, seconds: float) -> Any:
        deadline = time.monotonic() + seconds
        self._send(request)
        while time.monotonic() < deadline:
            with contextlib.suppress(queue.Empty):
                if (reply := self._replies.get(timeout=_POLL_SECONDS)) is None:
                    raise ChildFailed(f"its process ended with code {self._process.wait()}")
                return reply
            progress.update()
        raise OutOfTime

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]

    def _send(self, message: object) -> None:
        assert self._process.stdin
        pickle.dump(message, self._process.stdin, pickle.HIGHEST_PROTOCOL)
        self._process.stdin.flush()


_idle: dict[int, list[_Child]] = {}  # by process id, since a forked process must not use its parent's


def call_in_child(function: Callable[..., R], *arguments: object, seconds: float = math.inf) -> R:
    """Raises what the function raises, or OutOfTime. On an interrupt the child is killed."""
    idle, child = _idle.setdefault(os.getpid(), []), None
    try:
        with contextlib.suppress(IndexError):
            child = idle.pop()
            child.retirement.cancel()  # type: ignore[union-attr]
        child = child or _Child()
        is_result, content, memory = child.call((function, arguments), seconds)
    except BaseException as error:
        if child:
            child.stop()
        if isinstance(error, OSError):
            raise ChildFailed(f"its process could not be run: {error}") from None
        raise
    note_child_memory(memory)
    child.retirement = threading.Timer(_IDLE_SECONDS, _retire, (child, idle))
    child.retirement.daemon = True
    child.retirement.start()
    idle.append(child)
    if not is_result:
        raise content
    return content


def _retire(child: _Child, idle: list[_Child]) -> None:
    with contextlib.suppress(ValueError):  # a caller has just taken it
        idle.remove(child)
        child.stop()


def _read_in_background(stream: IO[bytes] | None, at_end: Callable[[], object]) -> "queue.SimpleQueue[Any]":
    """The messages of a stream, and then None."""
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read() -> None:
        assert stream
        with contextlib.suppress(Exception), stream:
            while True:
                messages.put(pickle.load(stream))
        messages.put(None)
        at_end()

    threading.Thread(target=read, daemon=True).start()
    return messages


def serve() -> None:
    """The child's side. It ends when the parent does."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the replies
    requests = _read_in_background(sys.stdin.buffer, lambda: os._exit(1))
    while request := requests.get():
        try:
            reply = True, request[0](*request[1])
        except Exception as error:
            reply = False, error
        pickle.dump((*reply, peak_memory()), replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()

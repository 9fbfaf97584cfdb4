"""A scheduler and workers on this machine.

Dask's own local workers are started by `multiprocessing`, which runs the user's script again in each of them,
and their supervisors change this process's environment. These are plain processes, and end when this one does.
"""

import asyncio
import contextlib
import importlib
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator

from distributed import LocalCluster, Worker

from ..support.errors import BackendError, quieted
from ..support.temporary import temporary_folder

_LOOPBACK = "127.0.0.1"
_START_SECONDS = 120
_POLL_SECONDS = 0.05
_ENVIRONMENT = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",  # it samples a hundred times a second
    "OPENBLAS_NUM_THREADS": "1",
}
_LOGGERS = (
    "scheduler",
    "core",
    "http.proxy",
    "batched",
    "node",
    "comm",
    "comm.tcp",
    "deploy.spec",
    "diskutils",
    "worker.memory",
)


@contextlib.contextmanager
def local_cluster(count: int, threads: int) -> Iterator[Callable[[], LocalCluster]]:
    """Gives a function that waits until the workers are there."""
    with contextlib.ExitStack() as stack:
        folder = str(stack.enter_context(temporary_folder()))
        stack.enter_context(quieted(*(f"distributed.{name}" for name in _LOGGERS), everywhere=True))
        options = {"host": _LOOPBACK, "dashboard_address": f"{_LOOPBACK}:0", "scheduler_port": 0, "silence_logs": False}
        logger = logging.getLogger("distributed.scheduler")
        handlers = set(logger.handlers)
        cluster = stack.enter_context(LocalCluster(n_workers=0, **options))
        for handler in set(logger.handlers) - handlers:  # Dask leaves it until the scheduler is collected
            stack.callback(logger.removeHandler, handler)
        workers = [
            stack.enter_context(contextlib.closing(_Process(cluster.scheduler_address, threads, folder)))
            for _ in range(count)
        ]

        def ready() -> LocalCluster:
            deadline = time.monotonic() + _START_SECONDS
            while len(cluster.scheduler.workers) < count:
                if any(each.restarts for each in workers) or time.monotonic() > deadline:
                    raise BackendError("a local worker did not start", fix="check that `dask worker --help` runs here")
                time.sleep(_POLL_SECONDS)
            return cluster

        yield ready


class _Process:
    """One worker, which is started again if it dies."""

    def __init__(self, scheduler: str, threads: int, folder: str) -> None:
        self._command = [sys.executable, "-P", "-m", __name__, scheduler, str(threads), folder]
        self._is_closed, self._lock = threading.Event(), threading.Lock()
        self.restarts = 0
        self._process = self._start()
        threading.Thread(target=self._supervise, daemon=True).start()

    def close(self) -> None:
        with self._lock:
            self._is_closed.set()
        with self._process:
            self._process.kill()

    def _start(self) -> subprocess.Popen[bytes]:
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        environment = _ENVIRONMENT | os.environ | {"PYTHONPATH": path}
        return subprocess.Popen(self._command, stdin=subprocess.PIPE, env=environment, start_new_session=True, **quiet)  # type: ignore[call-overload]

    def _supervise(self) -> None:
        while not self._is_closed.wait(4 * _POLL_SECONDS):
            with self._lock:
                if self._process.poll() is not None and not self._is_closed.is_set():
                    with self._process:
                        self._process, self.restarts = self._start(), self.restarts + 1


async def _work(scheduler: str, threads: str, folder: str) -> None:
    # Dask's own memory limit would kill what ours refuses.
    options = {"host": _LOOPBACK, "dashboard_address": f"{_LOOPBACK}:0", "memory_limit": 0, "local_directory": folder}
    async with Worker(scheduler, nthreads=int(threads), **options) as worker:  # type: ignore[arg-type]
        await worker.finished()


def _end_with_parent() -> None:
    sys.stdin.buffer.read()
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    importlib.import_module(".share", __package__)  # the first task would wait for it
    asyncio.run(_work(*sys.argv[1:]))
    os._exit(0)

"""Threads that run one short call each, thousands of times. Bare queues wake them sooner than a pool does."""

import functools
import itertools
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from queue import SimpleQueue
from typing import Any, TypeVar

from .progress import progress

T = TypeVar("T")
R = TypeVar("R")
Work = Callable[[], Any]
_POLL_SECONDS = 0.1


class Thread:
    """Runs one piece of work at a time."""

    def __init__(self) -> None:
        self._orders: SimpleQueue[Work | None] = SimpleQueue()
        self._replies: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
        self.is_busy = False
        threading.Thread(target=_serve, args=(self._orders, self._replies), daemon=True).start()
        weakref.finalize(self, self._orders.put, None)

    def start(self, work: Work) -> None:
        if self.is_busy:  # an error in the caller left the last reply unread
            self._replies.get()
        self.is_busy = True
        self._orders.put(work)

    def finish(self) -> Any:
        result, error = self._replies.get()
        self.is_busy = False
        if error:
            raise error
        return result


class CallingThread:
    """Stands in for a thread: the caller does the work itself when it asks for the result."""

    def start(self, work: Work) -> None:
        self._work = work

    def finish(self) -> Any:
        return self._work()


def threads_for(count: int) -> list[CallingThread | Thread]:
    """The first is the caller's own. So start all of them, and then finish them in order."""
    return [CallingThread(), *(Thread() for _ in range(count - 1))]


def run_together(threads: Sequence[CallingThread | Thread], works: Iterable[Work]) -> list[Any]:
    for thread, work in zip(threads, works):
        thread.start(work)
    return [thread.finish() for thread in threads]


def mapped(
    function: Callable[[T], R], items: Sequence[T], threads: int, stop: Callable[[], object] = lambda: None
) -> Iterator[R]:
    """The results in order, worked out a few ahead of the caller. At the end, `stop` is to hurry the calls that run."""
    if threads <= 1:
        yield from map(function, items)
        return
    from concurrent.futures import ThreadPoolExecutor, wait

    pool, waiting = ThreadPoolExecutor(threads), iter(items)
    try:
        running = deque(pool.submit(function, item) for item in itertools.islice(waiting, threads + 1))
        while running:
            while not wait([running[0]], timeout=_POLL_SECONDS).done:
                progress.update()
            running.extend(pool.submit(function, item) for item in itertools.islice(waiting, 1))
            yield running.popleft().result()
    finally:
        stop()
        pool.shutdown(cancel_futures=True)


def consume(function: Callable[[T], object], items: Iterator[T]) -> None:
    """Call a function on each item in turn. From the second on, that runs beside the making of the next."""
    for item in itertools.islice(items, 1):
        function(item)
    thread = None
    try:
        for item in items:
            if thread:
                thread.finish()
            thread = thread or Thread()
            thread.start(functools.partial(function, item))
    finally:
        if thread and thread.is_busy:
            thread.finish()


def _serve(orders: SimpleQueue[Work | None], replies: SimpleQueue[tuple[Any, BaseException | None]]) -> None:
    while work := orders.get():
        try:
            replies.put((work(), None))
        except BaseException as error:
            replies.put((None, error))
        del work  # an idle thread must not keep the work's arrays alive

"""Threads that run one short call each, thousands of times. Bare queues wake them sooner than a pool does."""

import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue

Work = Callable[[int], object]


def _serve(share: int, orders: SimpleQueue[Work | None], done: SimpleQueue[BaseException | None]) -> None:
    while work := orders.get():
        try:
            work(share)
            del work  # it may refer to the threads, which must be free to end
            done.put(None)
        except BaseException as error:
            done.put(error)


class Threads:
    """The caller's thread takes share 0."""

    def __init__(self, size: int) -> None:
        self._orders: list[SimpleQueue[Work | None]] = [SimpleQueue() for _ in range(size - 1)]
        self._done: SimpleQueue[BaseException | None] = SimpleQueue()
        for share, orders in enumerate(self._orders, 1):
            threading.Thread(target=_serve, args=(share, orders, self._done), daemon=True).start()
            weakref.finalize(self, orders.put, None)

    def run(self, work: Work) -> None:
        for orders in self._orders:
            orders.put(work)
        try:
            work(0)
        finally:
            errors = [self._done.get() for _ in self._orders]
        for error in filter(None, errors):
            raise error

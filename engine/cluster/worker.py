"""The shares of one run, as Dask actors. A share whose worker dies is made again on another."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from distributed import CancelledError, Client, KilledWorker

from ..support.errors import BackendError, Warnings
from .actor import Share, worker_failure

Arguments = Callable[[int], tuple[Any, ...]]  # for each share

_POLL_SECONDS = 1.0
_WAIT_FOR_WORKERS = 60
_MOST_LOSSES = 3  # of one share


class Crew:
    def __init__(
        self, client: Client, begin: Callable[[int, dict[str, Any]], tuple[Any, ...]], warnings: Warnings
    ) -> None:
        """`begin` gives a share's first arguments, from its number and what Dask knows of its worker."""
        self._client, self._begin, self._warnings = client, begin, warnings
        self.workers = sorted(self.alive())
        self.size = len(self.workers)
        self.losses: Counter[int] = Counter()
        self._actors: dict[int, Any] = {}
        # The calls that made the rows, and those that set up the solve at hand.
        self.history: list[tuple[str, Arguments]] = []
        self.session: list[tuple[str, Arguments]] = []

    def call(
        self, method: str, arguments: Arguments = lambda share: (), log: list[tuple[str, Arguments]] | None = None
    ) -> list[Any]:
        """On all shares at once. A call that changes their state names the log to be replayed from."""
        if not self._actors:
            self._hire(list(range(self.size)))
        pending = [self._send(share, method, arguments(share)) for share in range(self.size)]
        replies = []
        for share, sent in enumerate(pending):
            while (reply := self._reply(share, sent)) is None:
                self._replace(share)
                sent = self._send(share, method, arguments(share))
            replies.append(reply)
        if log is not None:
            log.append((method, arguments))
        return list(map(_unwrapped, replies))

    def dismiss(self) -> None:
        for sent in [self._send(share, "end", ()) for share in self._actors]:
            with contextlib.suppress(Exception):
                sent.result(_POLL_SECONDS)
        self._actors.clear()

    def alive(self) -> dict[str, Any]:
        return self._client.sync(self._client.scheduler.identity, n_workers=-1)["workers"]

    def _hire(self, shares: list[int]) -> None:
        """Shares that fail to start are found by the next call."""
        alive, begun = self.alive(), {}
        for share in shares:
            worker = self.workers[share]
            future = self._client.submit(Share, actor=True, workers=[worker], pure=False)
            self._actors[share] = self._awaited(share, future)
            begun[share] = self._send(share, "begin", self._begin(share, alive.get(worker, {})))
        for share, sent in begun.items():
            if reply := self._reply(share, sent):
                _unwrapped(reply)

    def _replace(self, share: int) -> None:
        lost = self.workers[share]
        self.losses[share] += 1
        if self.losses[share] > _MOST_LOSSES:
            fix = "look in the workers' logs; if they ran out of memory, add workers"
            raise BackendError(f"one share of the rows has lost its worker {self.losses[share]} times", fix=fix)
        self._warnings.add(f"the worker {lost} was lost, so its share is grounded again")
        deadline = time.monotonic() + _WAIT_FOR_WORKERS
        while not (others := sorted(self.alive().keys() - {lost})):
            if time.monotonic() > deadline:
                raise BackendError("the cluster has no worker left", fix="start one; --checkpoint keeps the progress")
            time.sleep(_POLL_SECONDS)
        self.workers[share] = min(others, key=self.workers.count)
        self._hire([share])
        for method, arguments in self.history + self.session:
            if (reply := self._reply(share, self._send(share, method, arguments(share)))) is None:
                return self._replace(share)
            _unwrapped(reply)

    def _send(self, share: int, method: str, arguments: tuple[Any, ...]) -> Any:
        if self._actors[share] is None:
            return None
        try:
            with self._client.as_current():  # an actor finds its client this way
                return self._actors[share].call(method, *arguments)
        except (ValueError, RuntimeError):  # Dask knows that the actor is gone
            return None

    def _reply(self, share: int, sent: Any) -> tuple[bool, Any] | None:
        return sent and self._awaited(share, sent)

    def _awaited(self, share: int, future: Any) -> Any:
        """The result, or None if the worker is gone."""
        while True:
            try:
                return future.result(_POLL_SECONDS)
            except TimeoutError:
                if self.workers[share] not in self.alive():
                    return None
            except (OSError, CancelledError, KilledWorker):  # a share returns its own, so these are the transport's
                return None
            except Exception as error:
                if self.workers[share] not in self.alive():
                    return None
                raise worker_failure(error) from None


def _unwrapped(reply: tuple[bool, Any]) -> Any:
    is_result, content = reply
    if not is_result:
        raise content
    return content

"""Messages from worker to worker, for tasks that run together. They go over Dask's own connections, so with its TLS."""

import asyncio
import queue
import threading
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from distributed import get_worker
from distributed.protocol import to_serialize

_POLL_SECONDS = 0.2
_HANDLER = "deltapsl_deliver"


class CalledOff(Exception):
    """Another task of the team has failed, or its worker is gone."""


class _Box:
    def __init__(self) -> None:
        self.is_closed, self.loop = False, asyncio.get_running_loop()
        self.notes: dict[int, Any] = {}  # what each task last left for the driver
        self._queues: dict[tuple[int, int], queue.SimpleQueue[Any]] = defaultdict(queue.SimpleQueue)
        self._lock = threading.Lock()

    def between(self, sender: int, receiver: int) -> "queue.SimpleQueue[Any]":
        with self._lock:
            return self._queues[sender, receiver]


_boxes: dict[str, _Box] = {}  # by team


def open_box(team: str, dask_worker: Any) -> None:
    """It must run on each worker before any task of the team does."""
    _boxes.setdefault(team, _Box())
    dask_worker.handlers[_HANDLER] = _deliver


def close_box(team: str) -> None:
    if box := _boxes.pop(team, None):
        box.is_closed = True


def read_notes(team: str) -> dict[int, Any]:
    return dict(_boxes[team].notes) if team in _boxes else {}


def _deliver(team: str, sender: int, receiver: int, content: Any) -> None:
    if box := _boxes.get(team):
        box.between(sender, receiver).put(content)


class Mail:
    """One task's end. The tasks are numbered by their places among the addresses."""

    def __init__(self, team: str, addresses: Sequence[str], rank: int) -> None:
        if team not in _boxes:
            raise CalledOff
        self._team, self._addresses, self._box, self._worker = team, addresses, _boxes[team], get_worker()
        self._loop = self._box.loop
        self.rank, self.count = rank, len(addresses)

    def exchange(self, letters: Sequence[Any]) -> list[Any]:
        """Give each task its letter, and return the one from each. All must call this at the same point."""
        others = [rank for rank in range(self.count) if rank != self.rank]
        sent = asyncio.run_coroutine_threadsafe(self._send(letters, others), self._loop)
        received = [self._receive(rank, sent) if rank != self.rank else letters[rank] for rank in range(self.count)]
        while not self._is_done(sent, _POLL_SECONDS):  # until then, the caller must not change what it sent
            pass
        return received

    def gather(self, letter: Any) -> list[Any]:
        return self.exchange([letter] * self.count)

    def note(self, content: Any) -> None:
        self._box.notes[self.rank] = content

    async def _send(self, letters: Sequence[Any], ranks: list[int]) -> None:
        calls = (
            getattr(self._worker.rpc(self._addresses[rank]), _HANDLER)(
                team=self._team, sender=self.rank, receiver=rank, content=to_serialize(_Letter(letters[rank]))
            )
            for rank in ranks
        )
        await asyncio.gather(*calls)

    def _receive(self, rank: int, sent: Any) -> Any:
        while True:
            try:
                return self._box.between(rank, self.rank).get(timeout=_POLL_SECONDS).content
            except queue.Empty:
                self._is_done(sent, 0)

    def _is_done(self, sent: Any, seconds: float) -> bool:
        if self._box.is_closed:
            raise CalledOff
        try:
            sent.result(seconds)
        except OSError:  # which includes a time that ran out
            if sent.done() and sent.exception():
                raise CalledOff from None
            return False
        return True


class _Letter:
    """Dask would take a list apart, and send it back as a tuple."""

    def __init__(self, content: Any) -> None:
        self.content = content

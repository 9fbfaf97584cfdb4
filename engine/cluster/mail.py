"""Messages from worker to worker, for tasks that run together. They go over Dask's own connections, so with its TLS."""

import asyncio
import contextlib
import queue
import threading
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from distributed.protocol import to_serialize

_POLL_SECONDS = 0.2
_HANDLER = "deltapsl_deliver"


class CalledOff(Exception):
    """Another task of the team has failed, or its worker is gone."""


class _Box:
    """What one worker has for one team. Only the queues and the notes are used outside its event loop."""

    def __init__(self, worker: Any) -> None:
        self.is_closed, self.loop, self._pool = False, asyncio.get_running_loop(), worker.rpc
        self.notes: dict[int, Any] = {}  # what each task last left for the driver
        self._queues: dict[tuple[int, int], queue.SimpleQueue[Any]] = defaultdict(queue.SimpleQueue)
        self._connections: dict[tuple[int, int], Any] = {}
        self._lock = threading.Lock()

    def between(self, sender: int, receiver: int) -> "queue.SimpleQueue[Any]":
        with self._lock:
            return self._queues[sender, receiver]

    async def send(self, team: str, sender: int, addresses: Sequence[str], letters: Sequence[Any]) -> None:
        """No reply is asked for, since the next letter is one."""
        try:
            for receiver, (address, letter) in enumerate(zip(addresses, letters)):
                if receiver != sender:
                    if (sender, receiver) not in self._connections:
                        self._connections[sender, receiver] = await self._pool.connect(address), address
                    fields = {
                        "team": team,
                        "sender": sender,
                        "receiver": receiver,
                        "letter": to_serialize(Whole(letter)),
                    }
                    await self._connections[sender, receiver][0].write({"op": _HANDLER, "reply": False, **fields})
        except OSError:
            self.is_closed = True

    def close(self) -> None:
        self.is_closed = True
        while self._connections:
            connection, address = self._connections.popitem()[1]
            self._pool.reuse(address, connection)


_boxes: dict[str, _Box] = {}  # by team


def open_box(team: str, dask_worker: Any) -> None:
    """It must run on each worker before any task of the team does."""
    _boxes.setdefault(team, _Box(dask_worker))
    dask_worker.handlers[_HANDLER] = _deliver


def close_box(team: str) -> None:
    if box := _boxes.pop(team, None):
        box.close()


def read_notes(team: str) -> dict[int, Any]:
    return dict(_boxes[team].notes) if team in _boxes else {}


def _deliver(team: str, sender: int, receiver: int, letter: "Whole") -> None:
    if box := _boxes.get(team):
        box.between(sender, receiver).put(letter.content)


class Mail:
    """One task's end. The tasks are numbered by their places among the addresses."""

    def __init__(self, team: str, addresses: Sequence[str], rank: int) -> None:
        if team not in _boxes:
            raise CalledOff
        self._team, self._addresses, self._box = team, addresses, _boxes[team]
        self.rank, self.count = rank, len(addresses)

    def exchange(self, letters: Sequence[Any]) -> list[Any]:
        """Give each task its letter, and return the one from each.

        All must call this at the same point. An array in a letter may be read at any later time, so it must not change.
        """
        sent = asyncio.run_coroutine_threadsafe(
            self._box.send(self._team, self.rank, self._addresses, letters), self._box.loop
        )
        sent.result()
        return [letters[rank] if rank == self.rank else self._receive(rank) for rank in range(self.count)]

    def gather(self, letter: Any) -> list[Any]:
        return self.exchange([letter] * self.count)

    def note(self, content: Any) -> None:
        self._box.notes[self.rank] = content

    def _receive(self, rank: int) -> Any:
        while not self._box.is_closed:
            with contextlib.suppress(queue.Empty):
                return self._box.between(rank, self.rank).get(timeout=_POLL_SECONDS)
        raise CalledOff


class Whole:
    """Content that Dask leaves alone. It would search a list for tasks, copy it, or send it on as a tuple."""

    def __init__(self, content: Any) -> None:
        self.content = content

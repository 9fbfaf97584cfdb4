"""Calling the actors of one ground program. A share whose worker dies is made again on another."""

import contextlib
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from distributed import CancelledError, Client, KilledWorker

from ..support.errors import BackendError, Warnings
from .actor import Actor, worker_failure

P = ParamSpec("P")
R = TypeVar("R")
Reply = tuple[bool, Any]  # whether the call succeeded, and its result or its error

_POLL_SECONDS = 1.0
_WAIT_FOR_WORKERS = 60
_MOST_LOSSES = 3  # of one share


class Call(Generic[R]):
    """A method of the actor, with its arguments."""

    def __init__(self, method: Callable[Concatenate[Actor, P], R], *arguments: P.args, **_: P.kwargs) -> None:
        self.method, self.arguments = method, arguments


Log = defaultdict[int, list[Call[Any]]]  # by share


class Workers:
    def __init__(
        self, client: Client, begin: Callable[[int, int, dict[str, Any]], Call[None]], warnings: Warnings
    ) -> None:
        """`begin` gives an actor's first call, from its share, the number of shares and its worker's record."""
        self._client, self._begin, self._warnings = client, begin, warnings
        self.addresses = sorted(self.alive())  # by share
        self.count = len(self.addresses)
        self.losses: Counter[int] = Counter()
        # A new actor is given these calls again: those that made the rows, and those that set up the solve at hand.
        self.history: Log = defaultdict(list)
        self.setup: Log = defaultdict(list)
        self._actors: dict[int, Any] = {}
        self._pending: dict[int, tuple[Call[Any], Any, Log | None]] = {}

    def send(self, share: int, call: Call[Any], log: Log | None = None) -> None:
        """A call that changes the actor's state names the log to be kept in."""
        if not self._actors:
            self._start_actors(list(range(self.count)))
        self._pending[share] = call, self._submit(share, call), log

    def receive(self, share: int) -> Any:
        return _unwrapped(self._reply_to_pending(share))

    def call_each(self, calls: Sequence[Call[R]], log: Log | None = None) -> list[R]:
        """One call for each share, all at once. An error is raised only when all have ended."""
        for share, call in enumerate(calls):
            self.send(share, call, log)
        return list(map(_unwrapped, [self._reply_to_pending(share) for share in range(self.count)]))

    def call_all(self, call: Call[R], log: Log | None = None) -> list[R]:
        return self.call_each([call] * self.count, log)

    def close(self) -> None:
        for future in [self._submit(share, Call(Actor.end)) for share in self._actors]:
            with contextlib.suppress(Exception):
                future.result(_POLL_SECONDS)
        self._actors.clear()

    def alive(self) -> dict[str, Any]:
        return self._client.sync(self._client.scheduler.identity, n_workers=-1)["workers"]

    def _reply_to_pending(self, share: int) -> Reply:
        call, future, log = self._pending.pop(share)
        while (reply := self._reply(share, future)) is None:
            self._replace(share)
            future = self._submit(share, call)
        if log is not None:
            log[share].append(call)
        return reply

    def _start_actors(self, shares: list[int]) -> None:
        """If a worker is lost meanwhile, the next call notices that."""
        alive, begun = self.alive(), {}
        for share in shares:
            address = self.addresses[share]
            future = self._client.submit(Actor, actor=True, workers=[address], pure=False)
            self._actors[share] = self._awaited(share, future)
            begun[share] = self._submit(share, self._begin(share, self.count, alive.get(address, {})))
        for share, future in begun.items():
            if reply := self._reply(share, future):
                _unwrapped(reply)

    def _replace(self, share: int) -> None:
        lost = self.addresses[share]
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
        self.addresses[share] = min(others, key=self.addresses.count)
        self._start_actors([share])
        for call in self.history[share] + self.setup[share]:
            if (reply := self._reply(share, self._submit(share, call))) is None:
                return self._replace(share)
            _unwrapped(reply)

    def _submit(self, share: int, call: Call[Any]) -> Any:
        """A future, or None if the worker is gone."""
        if self._actors[share] is None:
            return None
        try:
            with self._client.as_current():  # an actor finds its client this way
                return self._actors[share].call(call.method, *call.arguments)
        except (ValueError, RuntimeError):  # Dask knows that the actor is gone
            return None

    def _reply(self, share: int, future: Any) -> Reply | None:
        return future and self._awaited(share, future)

    def _awaited(self, share: int, future: Any) -> Any:
        """The result, or None if the worker is gone."""
        while True:
            try:
                return future.result(_POLL_SECONDS)
            except TimeoutError:
                if self.addresses[share] not in self.alive():
                    return None
            except (OSError, CancelledError, KilledWorker):  # an actor returns its own errors, so these are Dask's
                return None
            except Exception as error:
                if self.addresses[share] not in self.alive():
                    return None
                raise worker_failure(error) from None


def _unwrapped(reply: Reply) -> Any:
    is_result, content = reply
    if not is_result:
        raise content
    return content

"""The driver's side of the shares of a ground program. Each is a future, which Dask makes again if it is lost."""

import contextlib
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import dask.config
import numpy as np
from distributed import CancelledError, Client, KilledWorker, wait

from ..support.arrays import Array
from ..support.errors import BackendError, Warnings
from ..support.progress import progress
from . import mail
from . import share as tasks
from .mail import Whole
from .share import Reply, Setup, Share, worker_failure

R = TypeVar("R")
_POLL_SECONDS = 0.5
_WAIT_FOR_WORKERS = 60
_MOST_TRIES = 4


class _Lost(Exception):
    """A worker has gone, and with it a task that Dask cannot simply run again."""


class Workers:
    def __init__(
        self, client: Client, pickled: Callable[[], Array], setup: Callable[[int], Setup], warnings: Warnings
    ) -> None:
        """`pickled` gives the instance. It is called only when the shares are first needed."""
        self._client, self._pickled, self._warnings = client, pickled, warnings
        self._addresses = sorted(self._alive())  # where each share was last seen
        self.count, self.lost = len(self._addresses), set[str]()
        self._setup, self._shares = setup(self.count), list[Any]()

    def change(self, method: Callable[..., R], *arguments: Any) -> list[R]:
        """Call a method that changes the rows of each share. Its arguments stay in Dask's graph."""
        self._locate()
        whole = Whole(arguments)
        self._shares = [self._near(at, tasks.changed, each, method, whole) for at, each in enumerate(self._shares)]
        return _unwrapped(
            self._results([self._near(at, tasks.last_reply, each) for at, each in enumerate(self._shares)])
        )

    def call(self, method: Callable[..., R], *arguments: Any, x: Sequence[Array | None] = ()) -> list[R]:
        """Call a method that leaves the rows as they are. An x goes straight to the workers, as its last argument."""

        def attempt() -> list[Reply]:
            bulk = self._scattered(x)
            return self._results(
                [
                    self._near(at, tasks.called, each, method, Whole(arguments), *bulk)
                    for at, each in enumerate(self._shares)
                ]
            )

        return self._retried(attempt)

    def call_in_team(
        self, seconds: Callable[[], float], *arguments: Any, x: Array | None, watch: Callable[[dict[int, Any]], None]
    ) -> list[Any]:
        """Call `Share.in_team` on all shares at once. `watch` is shown their notes now and then."""

        def attempt() -> list[Reply]:
            addresses, bulk = list(self._addresses), self._scattered([x])
            with self._boxes() as team:
                futures = []
                for at, share in enumerate(self._shares):
                    own = Whole((seconds(), *arguments, (team, addresses, at)))
                    call = tasks.called, share, Share.in_team, own, *bulk
                    futures.append(self._client.submit(_apply, *call, workers=[addresses[at]], pure=False))
                return self._team_results(futures, team, watch)

        return self._retried(attempt)

    def close(self) -> None:
        with contextlib.suppress(Exception):
            done = [(at, each) for at, each in enumerate(self._shares) if each.status == "finished"]
            _are_done([self._near(at, Share.end, each) for at, each in done], "ALL_COMPLETED")
        self._shares = []

    def _started(self) -> list[Any]:
        if not self._shares:
            # Data that is scattered is no part of the graph, and could not be made again.
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"}):
                instance = self._near(0, np.asarray, Whole(self._pickled()))
            parts = self._near(0, tasks.parts_of, instance, self.count)
            self._shares = [self._near(at, tasks.begun, instance, parts, self._setup, at) for at in range(self.count)]
        return self._shares

    def _near(self, share: int, function: Callable[..., Any], *arguments: Any) -> Any:
        """A task that runs where the share was last seen, or wherever Dask likes if that worker is gone."""
        return self._client.submit(
            _apply, function, *arguments, workers=[self._addresses[share]], allow_other_workers=True, pure=False
        )

    def _scattered(self, values: Sequence[Array | None]) -> list[Any]:
        options = {"workers": sorted(set(self._addresses)), "broadcast": True, "direct": True, "hash": False}
        return [None if each is None else self._client.scatter(each, **options) for each in values]

    def _retried(self, attempt: Callable[[], list[Reply]]) -> list[Any]:
        for _ in range(_MOST_TRIES):
            self._locate()
            try:
                return _unwrapped(attempt())
            except (_Lost, mail.CalledOff, CancelledError, OSError):
                time.sleep(_POLL_SECONDS)  # so that the scheduler knows of it
        fix = "look in the workers' logs; if they ran out of memory, add workers"
        raise BackendError(
            f"the workers were lost, or could not reach each other, {_MOST_TRIES} times in a row", fix=fix
        )

    def _locate(self) -> None:
        """Wait until each share is on some worker, and note which."""
        while True:
            self._wait(shares := self._started())
            holders = self._client.who_has(shares)
            if all(holders.get(each.key) for each in shares):
                for at, own in enumerate(holders[each.key] for each in shares):
                    if self._addresses[at] not in own:
                        self._note_losses()
                        self._addresses[at] = own[0]
                return
            time.sleep(_POLL_SECONDS / 10)

    def _results(self, futures: list[Any]) -> list[Reply]:
        self._wait(futures)
        return self._client.gather(futures, direct=True)

    def _wait(self, futures: list[Any]) -> None:
        deadline = time.monotonic() + _WAIT_FOR_WORKERS
        while not _are_done(futures, "ALL_COMPLETED"):
            if self._note_losses():
                deadline = time.monotonic() + _WAIT_FOR_WORKERS
            elif time.monotonic() > deadline:
                raise BackendError("the cluster has no worker left", fix="start one; --checkpoint keeps the progress")
        for future in futures:
            if future.status == "error":
                raise _failure(future.exception())

    def _team_results(self, futures: list[Any], team: str, watch: Callable[[dict[int, Any]], None]) -> list[Reply]:
        """It ends at the first failure, since the others would wait for that task."""
        replies: dict[Any, Reply] = {}
        while waiting := [each for each in futures if each not in replies]:
            if not _are_done(waiting, "FIRST_COMPLETED"):
                if not self._note_losses() >= set(self._addresses):
                    raise _Lost
                notes = self._client.run(mail.read_notes, team, workers=sorted(set(self._addresses)))
                watch({rank: note for own in notes.values() for rank, note in own.items()})
            for future in (each for each in waiting if each.done()):
                with contextlib.suppress(TimeoutError):  # its worker went just after it
                    replies[future] = future.result(_WAIT_FOR_WORKERS)
                    if not replies[future][0]:
                        return [replies[future]]
        return [replies[each] for each in futures]

    @contextlib.contextmanager
    def _boxes(self) -> Iterator[str]:
        team, addresses = uuid.uuid4().hex, sorted(set(self._addresses))
        try:
            if not self._note_losses() >= set(addresses):
                raise _Lost
            self._client.run(mail.open_box, team, workers=addresses)
            yield team
        finally:
            with contextlib.suppress(Exception):
                self._client.run(
                    mail.close_box, team, workers=sorted(self._note_losses().intersection(addresses)), on_error="ignore"
                )

    def _note_losses(self) -> set[str]:
        """Returns the workers that are alive."""
        alive = set(self._alive())
        for address in sorted(set(self._addresses) - alive - self.lost):
            self._warnings.add(f"the worker {address} was lost, so its share is grounded again")
            self.lost.add(address)
        return alive

    def _alive(self) -> dict[str, Any]:
        return self._client.sync(self._client.scheduler.identity, n_workers=-1)["workers"]


def _apply(function: Callable[..., R], *arguments: Any) -> R:
    return function(*(each.content if isinstance(each, Whole) else each for each in arguments))


def _are_done(futures: list[Any], when: str) -> bool:
    try:
        with futures[0].client.as_current():
            wait(futures, timeout=_POLL_SECONDS, return_when=when)
    except TimeoutError:
        progress.update()
        return False
    return True


def _failure(error: BaseException) -> BackendError:
    if isinstance(error, KilledWorker):
        fix = "look in the workers' logs; if they ran out of memory, add workers"
        return BackendError("one share of the rows has lost its worker several times", fix=fix)
    return worker_failure(error)


def _unwrapped(replies: Sequence[Reply]) -> list[Any]:
    for is_result, content in replies:
        if not is_result:
            raise content
    return [content for _, content in replies]

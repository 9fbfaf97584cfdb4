"""What one worker holds of a ground program, and the tasks that Dask runs on it.

A task that adds rows returns the share, so each state of it is the result of a task. Dask can then make a lost share
again from its graph, and move or spill one. All that a solve leaves in it is only a warm start.
"""

import os
import pickle
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from distributed import get_worker, secede

from ..backends.registry import open_backend
from ..data.instance import Instance
from ..datalog.views import views_of
from ..grounding.executor import LocalExecutor
from ..grounding.requests import Growth, Request, Sizing
from ..program.ground_rule import Conflict
from ..program.shares import Pass, Rows
from ..support.arrays import Array
from ..support.errors import BackendError, PslError, log, quieted
from ..support.limits import Limits, OutOfTime, default_memory, peak_memory
from .mail import CalledOff
from .ownership import OwnershipByPart
from .partition import partition
from .provisional import ProvisionalAtoms
from .solving import Solves

Reply = tuple[bool, Any]  # whether a call succeeded, and its result or its error


@dataclass(frozen=True)
class Setup:
    backend: str
    memory: int | None
    scratch: str | None
    shares: int


@dataclass(frozen=True)
class Holdings:
    """What the driver must know of a share after it has grounded."""

    counts: Array  # rows by rule
    new_atoms: dict[str, Array]  # the keys of open-world atoms that wait for their ids
    warnings: list[str]


def worker_failure(error: BaseException) -> BackendError:
    """As text, since not every exception can travel."""
    fix = "check that each worker has the memory, the disk space and the packages that this process has"
    return BackendError(f"a worker failed: {type(error).__name__}: {error}", fix=fix)


def parts_of(pickled: Array, shares: int) -> Array:
    return partition(pickle.loads(pickled.data), shares)


def begun(pickled: Array, parts: Array, setup: Setup, number: int) -> "Share":
    return Share(pickle.loads(pickled.data), parts, setup, number)


def changed(share: "Share", method: Callable[..., Any], arguments: tuple[Any, ...]) -> "Share":
    share.last_reply = called(share, method, arguments)
    return share


def last_reply(share: "Share") -> Reply:
    return share.last_reply


def called(share: "Share", method: Callable[..., Any], arguments: Sequence[Any], *bulk: Any) -> Reply:
    """A failure is returned, so that the driver can tell it from a lost worker."""
    secede()  # a worker that has taken over a second share must run both at once
    try:
        with share.lock, quieted(log.name):  # the driver shows the warnings
            return True, method(share, *arguments, *bulk)
    except (PslError, OutOfTime, Conflict, CalledOff) as error:
        return False, error.with_traceback(None)
    except Exception as error:
        return False, worker_failure(error)


class Share:
    def __init__(self, instance: Instance, parts: Array, setup: Setup, number: int) -> None:
        worker = get_worker()
        scratch = setup.scratch if setup.scratch and os.path.isdir(setup.scratch) else worker.local_directory
        # Dask pauses a worker at 80% of its limit.
        memory = setup.memory or int(0.75 * (worker.memory_manager.memory_limit or 0)) or default_memory()
        limits = Limits(worker.state.nthreads, memory, scratch=scratch)
        self._instance, self._views, self._backend = instance, views_of(instance), open_backend(setup.backend, limits)
        self._provisional = ProvisionalAtoms(instance.database)
        ownership = OwnershipByPart(instance.families, self._views.at(), parts, number, setup.shares)
        self._executor = LocalExecutor(
            instance, self._views, self._backend, limits, ownership=ownership, create=self._provisional.create
        )
        self.lock, self.solves = threading.Lock(), Solves(self._executor.program)
        self.last_reply: Reply = True, None

    def __getstate__(self) -> dict[str, Any]:
        if self.lock.locked():
            raise RuntimeError("a share that is in use cannot be moved")
        self._views.forget()
        return {name: each for name, each in vars(self).items() if name not in ("lock", "solves")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=threading.Lock(), solves=Solves(state["_executor"].program))

    def end(self) -> None:
        self._backend.close()

    def sizes(self) -> tuple[int, int]:
        """The most memory that the worker has held, and the bytes that have gone to disk."""
        return peak_memory(), scratch.size if (scratch := self._executor.program.scratch) else 0

    def plan(self, sizing: Sizing, shares: int) -> list[int]:
        return self._executor.plan(sizing, shares)

    def ground(self, requests: Sequence[Request], seconds: float) -> tuple[Growth, Holdings]:
        self.solves.forget_rows()
        self._allow(seconds)
        return self._executor.run(requests), self.holdings()

    def holdings(self) -> Holdings:
        return Holdings(self._executor.counts, self._provisional.keys, self._instance.warnings.texts)

    def adopt(self, created: dict[str, Array]) -> None:
        self._provisional.adopt(created, self._executor.program)

    def forget(self) -> None:
        self.solves.forget_rows()
        self._executor.forget()

    def finish_grounding(self) -> None:
        self._executor.finish()

    def run(self, task: Pass[Any], size: int, x: Array | None) -> tuple[Array | None, list[Any]]:
        """A pass over the ground program. Returns its output, if it has one, and its partial results."""
        rows = Rows.on_threads([self._executor.program], size)
        return rows.by_atom(task, x) if task.output else (None, rows.run(task, x))

    def in_team(self, seconds: float, *arguments: Any) -> Any:
        return self.solves.run(self._allow(seconds), *arguments)

    def _allow(self, seconds: float) -> Limits:
        self._backend.limits = self._executor.limits = replace(
            self._executor.limits, seconds=seconds, started=time.monotonic()
        )
        return self._executor.limits

"""The one way to the rows: take x, return A'y and partial sums.

The rows are divided into shares. A `Pass` says what to compute from some rows, and a `Share` says where it runs:
on a thread here, or on a Dask worker in `cluster.remote`. `Rows` runs a pass on all shares and merges the answers.
So a new pass needs no change to any share, and a new kind of share needs no change to any pass.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ..support.arrays import Array
from ..support.threads import CallingThread, Thread, threads_for

R = TypeVar("R")

THREAD_LATENCY = 30_000  # nanoseconds


@dataclass(frozen=True)
class ByAtom:
    """What a pass writes for each atom, and how the entries of two shares are merged."""

    start: float | bool = 0.0  # the entry of an atom that is in no row
    merge: np.ufunc = np.add
    fields: tuple[int, ...] = ()  # the shape of one atom's entry

    def fresh(self, *shape: int) -> Array:
        shape += self.fields
        return np.full(shape, self.start) if self.start else np.zeros(shape, type(self.start))


SUM = ByAtom()


@dataclass(frozen=True)
class Pass(Generic[R]):
    """A call of `function(held, x, out, *arguments)`, where `held` is the rows of one share.

    `x` and `out` have an entry for each atom, and each is left out of the call if the pass has none.
    The function must be one that pickle can find by its name.
    """

    function: Callable[..., R]
    arguments: tuple[Any, ...] = ()
    output: ByAtom | None = None

    def apply(self, held: Any, x: Array | None, out: Array | None) -> R:
        return self.function(held, *[each for each in (x, out) if each is not None], *self.arguments)


class Share(Protocol):
    def start(self, task: Pass[Any], x: Array | None, out: Array | None) -> None:
        """Begin a pass, without waiting for it."""

    def finish(self) -> list[Any]:
        """Wait until the pass has written into `out`. Returns one partial result for each thread that ran it."""


class ThreadShare:
    def __init__(self, held: Any, thread: CallingThread | Thread) -> None:
        self._held, self._thread = held, thread

    def start(self, task: Pass[Any], x: Array | None, out: Array | None) -> None:
        self._thread.start(functools.partial(task.apply, self._held, x, out))

    def finish(self) -> list[Any]:
        return [self._thread.finish()]


@dataclass(frozen=True)
class Rows:
    """All shares of some rows."""

    shares: Sequence[Share]
    size: int  # the number of atoms
    writers: int  # how many shares can write at once; each of those needs an `out` of its own
    latency: int = THREAD_LATENCY  # about the least time that any pass takes, in nanoseconds

    @classmethod
    def on_threads(cls, held: Sequence[Any], size: int) -> "Rows":
        return cls(list(map(ThreadShare, held, threads_for(len(held)))), size, len(held))

    def outputs(self, output: ByAtom = SUM) -> Array:
        """A fresh `out` for each writer."""
        return output.fresh(self.writers, self.size)

    def run(self, task: Pass[R], x: Array | None = None, outputs: Sequence[Array] = ()) -> list[R]:
        """The partial results. The outputs are left unmerged."""
        return [each for results in self.run_each([task] * len(self.shares), x, outputs) for each in results]

    def run_each(self, tasks: Sequence[Pass[R]], x: Array | None, outputs: Sequence[Array] = ()) -> list[list[R]]:
        """Give each share a pass of its own, and keep their results apart."""
        for at, share in enumerate(self.shares):
            share.start(tasks[at], x, outputs[at % self.writers] if outputs else None)
        return [share.finish() for share in self.shares]

    def by_atom(self, task: Pass[R], x: Array | None = None) -> tuple[Array, list[R]]:
        """The merged output, and the partial results."""
        assert task.output
        merged, *others = (task.output.fresh(self.size) for _ in range(self.writers))
        results = self.run(task, x, [merged, *others])
        for other in others:
            task.output.merge(merged, other, out=merged)
        return merged, results

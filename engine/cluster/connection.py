"""Joining or starting a cluster, and checking that its workers can serve."""

import contextlib
import functools
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..backends.base import Backend
from ..data.instance import Instance
from ..grounding.grounder import Grounder
from ..support.errors import BackendError, InputError
from ..support.version import __version__

try:
    import cloudpickle
    from distributed import Client
except ImportError:
    raise BackendError(
        "a cluster needs Dask", fix='install deltapsl with its extra: pip install ".[cluster]"'
    ) from None

from .local import local_cluster
from .remote import RemoteGrounder
from .worker import Crew

if TYPE_CHECKING:
    from ..api.run import Run

_CONNECT_SECONDS = 3
_WAIT_FOR_A_WORKER = 10
_USABLE = 0.75  # of a worker's Dask limit, at 80% of which Dask pauses it


@contextlib.contextmanager
def cluster_grounder(run: "Run", instance: Instance, backend: Backend) -> Iterator[Grounder]:
    with contextlib.ExitStack() as stack:
        if run.client is None:
            with run.stopwatch.stage("connect"):
                run.client = _connect(run, stack)
                stack.callback(setattr, run, "client", None)
                _check_workers(run.client)
        # Packed once, just before grounding adds atoms, so that a lost share can start again from it.
        packed = functools.cache(lambda: np.frombuffer(cloudpickle.dumps(instance), np.uint8))

        def memory_of(worker: dict[str, Any]) -> int | None:
            return run.settings.memory_limit or int(_USABLE * (worker.get("memory_limit") or 0)) or None

        def begin(share: int, worker: dict[str, Any]) -> tuple[Any, ...]:
            return packed(), run.settings.backend, worker.get("nthreads", 1), memory_of(worker), (share, crew.size)

        crew: Crew = Crew(run.client, begin, run.warnings)
        stack.callback(crew.dismiss)
        memory = sum(memory_of(worker) or run.limits.memory // crew.size for worker in crew.alive().values())
        try:
            yield RemoteGrounder(instance, backend, run.limits, crew, memory)
        except OSError as error:
            raise BackendError(
                f"the cluster was lost: {error}", fix="start it again; --checkpoint keeps progress"
            ) from None


def _connect(run: "Run", stack: contextlib.ExitStack) -> Client:
    address = run.settings.cluster
    if isinstance(address, Client):
        return address
    if isinstance(address, str) and address.startswith("local:"):
        if not re.fullmatch(r"local:[1-9]\d{0,2}", address):
            raise InputError(f"{address!r} is not a number of workers", fix="write it as local:4")
        count = int(address.removeprefix("local:"))
        address = stack.enter_context(local_cluster(count, max(1, run.limits.threads // count)))
    try:
        return stack.enter_context(
            Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, direct_to_workers=True)
        )
    except (OSError, ValueError, TypeError) as error:
        fix = "check the address, and that `dask scheduler` runs there"
        raise BackendError(f"cannot reach a Dask scheduler at {address}: {error}", fix=fix) from None


def _check_workers(client: Client) -> None:
    def version() -> str:  # nested, so that it travels as code to a worker that lacks deltapsl
        import importlib

        try:
            return importlib.import_module("deltapsl").__version__
        except ImportError:
            return "none"

    try:
        client.wait_for_workers(1, timeout=_WAIT_FOR_A_WORKER)
    except TimeoutError:
        raise BackendError("the scheduler has no workers", fix="start some with `dask worker ADDRESS`") from None
    for worker, found in client.run(version).items():
        if found != __version__:
            cause = f"the worker {worker} has deltapsl version {found}, and this is {__version__}"
            raise BackendError(cause, fix="install the same version on every worker")

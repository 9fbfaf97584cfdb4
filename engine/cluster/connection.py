"""Joining or starting a cluster, and checking that its workers can serve."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.instance import Instance
from ..support.arrays import Array
from ..support.errors import BackendError, InputError
from ..support.limits import Limits
from ..support.progress import Stopwatch
from ..support.version import __version__

try:
    import cloudpickle
    from distributed import Client, LocalCluster
except ImportError:
    raise BackendError(
        "a cluster needs Dask", fix='install deltapsl with its extra: pip install ".[cluster]"'
    ) from None

from .executor import RemoteExecutor
from .local import local_cluster
from .remote import RemoteStore
from .share import Setup
from .workers import Workers

_CONNECT_SECONDS = 3
_WAIT_FOR_A_WORKER = 10


class Cluster:
    """A connection that is made when it is first needed. Several ground programs can share it.

    Local workers are started at once, so that they get ready while the data is loaded.
    """

    def __init__(
        self, address: Any, backend: str, worker_memory: int | None, limits: Limits, stopwatch: Stopwatch
    ) -> None:
        """The address may also be "local:N" or a Dask client. Without `worker_memory`, Dask's limits count."""
        self._address, self._worker_memory = address, worker_memory
        self._backend = backend
        self._limits, self._stopwatch = limits, stopwatch
        self._stack = contextlib.ExitStack()
        self._local: Callable[[], LocalCluster] | None = None
        if isinstance(address, str) and address.startswith("local:"):
            if not re.fullmatch(r"local:[1-9]\d{0,2}", address):
                raise InputError(f"{address!r} is not a number of workers", fix="write it as local:4")
            count = int(address.removeprefix("local:"))
            with stopwatch.stage("connect"):
                self._local = self._stack.enter_context(local_cluster(count, max(1, limits.threads // count)))

    def close(self) -> None:
        self._stack.close()

    @contextlib.contextmanager
    def holding(self, instance: Instance) -> Iterator[tuple[RemoteExecutor, RemoteStore]]:
        """Workers that hold the ground program of an instance, until the block ends."""

        def pickled() -> Array:
            return np.frombuffer(
                cloudpickle.dumps(replace(instance, database=instance.database.for_grounding())), np.uint8
            )

        setup = functools.partial(Setup, self._backend, self._worker_memory, self._limits.scratch)
        with contextlib.closing(Workers(self._client, pickled, setup, instance.warnings)) as workers:
            store = RemoteStore(workers)
            try:
                yield RemoteExecutor(instance, store, self._limits), store
            except OSError as error:
                fix = "start it again; --checkpoint keeps progress"
                raise BackendError(f"the cluster was lost: {error}", fix=fix) from None

    @functools.cached_property
    def _client(self) -> Client:
        with self._stopwatch.stage("connect"):
            client = self._address if isinstance(self._address, Client) else self._connect(self._address)
            _check_workers(client)
        return client

    def _connect(self, address: Any) -> Client:
        address = self._local() if self._local else address
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, direct_to_workers=True)
            return self._stack.enter_context(client)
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

"""Grounding on workers. Each gets the same requests, and keeps the ground rules that it owns."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.instance import Instance
from ..datalog.translation import Job
from ..grounding.requests import Growth, Request
from ..model.potential import Family
from ..support.arrays import Array
from ..support.limits import Limits, OutOfTime, used_memory
from ..support.progress import progress
from .actor import Actor, Holdings
from .remote import RemoteStore
from .worker import Call


class RemoteExecutor:
    is_keyed = False

    def __init__(self, instance: Instance, store: RemoteStore, limits: Limits, memory: int) -> None:
        """`memory` is that of all workers together."""
        self._instance, self._store, self._limits, self._memory = instance, store, limits, memory
        self.counts: Array = np.zeros(len(instance.rules), np.int64)

    def limits_on_rows(self) -> Limits:
        return replace(self._limits, memory=self._memory, other_memory=used_memory())

    def forget(self) -> None:
        raise NotImplementedError

    def run(self, requests: Sequence[Request], planned: dict[Family, list[Job]]) -> Growth:
        workers = self._store.workers
        planned.clear()  # each worker translates the rules itself
        self._store.expect_rows()
        # The requests are kept in case a worker is lost, and the delta tracker changes its levels in place.
        requests = copy.deepcopy(requests)
        try:
            answers = workers.call_all(Call(Actor.ground, requests, self._limits.seconds_left))
        except OutOfTime:
            self._adopt(workers.call_all(Call(Actor.holdings)))
            raise
        for share in range(workers.count):
            workers.history[share].append(Call(Actor.ground, requests, math.inf))
        self._adopt([holdings for _, holdings in answers])
        return sum((growth for growth, _ in answers), Growth())

    def _adopt(self, holdings: list[Holdings]) -> None:
        """Give each open-world atom that some worker has met one id, on the driver and on all workers."""
        met, workers = [each.new_atoms for each in holdings], self._store.workers
        names = sorted({name for each in met for name in each})
        created = {name: np.hstack([each[name] for each in met if name in each]) for name in names}
        for name, keys in created.items():
            self._instance.database.create(name, keys)
        if created:
            workers.call_all(Call(Actor.adopt, created), workers.history)
        self.counts = np.sum([each.counts for each in holdings], axis=0)
        self._store.rows_by_worker = [int(each.counts.sum()) for each in holdings]
        for text in (text for each in holdings for text in each.warnings):
            self._instance.warnings.add(text)
        progress.update(rows=int(self.counts.sum()))

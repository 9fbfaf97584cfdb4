"""Grounding on workers. Each gets the same requests, and keeps the ground rules that it owns."""

import copy
from collections.abc import Sequence

import numpy as np

from ..data.instance import Instance
from ..grounding.requests import Growth, Request, Sizing
from ..support.arrays import Array
from ..support.limits import Limits, OutOfTime
from ..support.progress import progress
from .remote import RemoteStore
from .share import Holdings, Share


class RemoteExecutor:
    is_keyed = False

    def __init__(self, instance: Instance, store: RemoteStore, limits: Limits) -> None:
        self._instance, self._store, self._workers, self._limits = instance, store, store.workers, limits
        self.counts: Array = np.zeros(len(instance.rules), np.int64)

    def plan(self, sizing: Sizing) -> list[int]:
        chosen = self._workers.call(Share.plan, sizing, self._workers.count)
        return [place for place in sizing.families if all(place in own for own in chosen)]

    def run(self, requests: Sequence[Request]) -> Growth:
        try:
            # The delta tracker changes its levels in place, and Dask may read them after this call.
            answers = self._workers.change(Share.ground, copy.deepcopy(requests), self._limits.seconds_left)
        except OutOfTime:
            self._adopt(self._workers.call(Share.holdings))
            raise
        self._adopt([holdings for _, holdings in answers])
        return sum((growth for growth, _ in answers), Growth())

    def forget(self) -> None:
        self._adopt(self._workers.call(Share.holdings))
        self._workers.change(Share.forget)

    def finish(self) -> None:
        self._workers.call(Share.finish_grounding)

    def _adopt(self, holdings: list[Holdings]) -> None:
        """Give each open-world atom that some worker has met one id, on the driver and on all workers."""
        met = [each.new_atoms for each in holdings]
        names = sorted({name for each in met for name in each})
        created = {name: np.hstack([each[name] for each in met if name in each]) for name in names}
        for name, keys in created.items():
            self._instance.database.create(name, keys)
        if created:
            self._workers.change(Share.adopt, created)
        self.counts = np.sum([each.counts for each in holdings], axis=0)
        self._store.rows_by_worker = [int(each.counts.sum()) for each in holdings]
        for text in (text for each in holdings for text in each.warnings):
            self._instance.warnings.add(text)
        progress.update(rows=int(self.counts.sum()))

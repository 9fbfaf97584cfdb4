"""Where a long run has got to. The engine reports; whoever watches decides what to show."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Iterator


class Progress:
    def __init__(self) -> None:
        self.state: dict[str, object] = {}
        self.watcher: Callable[[], None] | None = None

    def update(self, **fields: object) -> None:
        self.state.update(fields)
        if self.watcher:
            self.watcher()


progress = Progress()


class Stopwatch:
    """Seconds per stage."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._started = time.perf_counter()

    @contextlib.contextmanager
    def stage(self, name: str) -> Iterator[None]:
        progress.update(stage=name)
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] += time.perf_counter() - started

    def add(self, name: str, seconds: float) -> None:
        """Count a stage that ended before the stopwatch began."""
        self.seconds[name] += seconds
        self._started -= seconds

    def report(self) -> dict[str, float]:
        seconds = {**self.seconds, "total": time.perf_counter() - self._started}
        return {name: round(each, 4) for name, each in seconds.items()}

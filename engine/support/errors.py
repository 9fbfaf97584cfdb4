"""The engine's errors, and the warnings that a run collects."""

import contextlib
import logging
import threading
from collections.abc import Iterable, Iterator

from deltapsl.grammar.errors import InputError, Location, PslError, raise_together, suggest

__all__ = [
    "BackendError",
    "InfeasibleError",
    "InputError",
    "Location",
    "PslError",
    "TooLargeError",
    "Warnings",
    "log",
    "quieted",
    "raise_together",
    "suggest",
]

log = logging.getLogger("deltapsl")


@contextlib.contextmanager
def quieted(*loggers: str, everywhere: bool = False) -> Iterator[None]:
    """Drops what this thread, or any, sends to some loggers. Their levels are the user's, and stay as they are."""
    thread = threading.get_ident()

    def is_kept(record: logging.LogRecord) -> bool:
        return not everywhere and record.thread != thread

    for name in loggers:
        logging.getLogger(name).addFilter(is_kept)
    try:
        yield
    finally:
        for name in loggers:
            logging.getLogger(name).removeFilter(is_kept)


class InfeasibleError(PslError):
    """The hard rules cannot all hold."""


class BackendError(PslError):
    """A grounding engine is unusable, or failed."""


class TooLargeError(PslError):
    """The ground program would not fit the memory limit."""


class Warnings:
    """Each warning is logged once, and kept for the report."""

    def __init__(self, earlier: Iterable[str] = (), logged: set[str] | None = None) -> None:
        """`earlier` ones have been logged. Several runs that share `logged` log each warning once among them."""
        self._texts = dict.fromkeys(earlier)
        self._logged = set() if logged is None else logged
        self._logged.update(self._texts)
        self.located: list[tuple[str, Location | None]] = []  # as `add` got them

    def add(self, text: str, location: Location | None = None) -> None:
        whole = f"{location}: {text}" if location else text
        if whole not in self._texts:
            self._texts[whole] = None
            self.located.append((text, location))
        if whole not in self._logged:
            self._logged.add(whole)
            log.warning(whole)

    @property
    def texts(self) -> list[str]:
        return list(self._texts)

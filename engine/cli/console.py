"""What the user sees on stderr: warnings and progress."""

import contextlib
import logging
import sys
import time
from collections.abc import Iterator

from ..support.errors import log
from ..support.progress import progress

_TERMINAL_SECONDS, _LOG_SECONDS = 0.25, 5.0  # between two showings of progress
_FORMATS = {
    "stage": "{}",
    "facts": "{}",
    "step": "step {}",
    "round": "round {}",
    "rows": "{:,} rows",
    "gap": "gap {:.1e}",
}


class _Console(logging.Handler):
    """On a terminal, progress is one line that is rewritten; in a log, a plain line now and then."""

    def __init__(self) -> None:
        super().__init__()
        self._is_terminal = sys.stderr.isatty()
        self._started = self._shown_at = time.monotonic()
        self._has_line = False

    def emit(self, record: logging.LogRecord) -> None:
        self.clear()
        print("warning: " * (record.levelno >= logging.WARNING) + record.getMessage(), file=sys.stderr)

    def show_progress(self) -> None:
        now = time.monotonic()
        if now - self._shown_at < (_TERMINAL_SECONDS if self._is_terminal else _LOG_SECONDS):
            return
        self._shown_at = now
        fields = [form.format(progress.state[name]) for name, form in _FORMATS.items() if name in progress.state]
        line = f"[{now - self._started:.0f} s] {', '.join(fields)}"
        self._has_line = self._is_terminal
        text = f"\r\033[K{line[: _columns() - 1]}" if self._is_terminal else f"{line}\n"
        print(text, end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._has_line:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
            self._has_line = False


def _columns() -> int:
    import shutil

    return shutil.get_terminal_size().columns


@contextlib.contextmanager
def console(quiet: bool) -> Iterator[None]:
    handler = _Console()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.ERROR if quiet else logging.INFO)
    progress.state.clear()
    progress.watcher = None if quiet else handler.show_progress
    try:
        yield
    finally:
        handler.clear()
        progress.watcher = None
        log.removeHandler(handler)
        log.setLevel(level)


def clear_progress() -> None:
    for handler in log.handlers:
        if isinstance(handler, _Console):
            handler.clear()

"""Progress on standard error: a bar on a terminal, plain lines in a log, silence in a library."""

import logging
import sys
import time
from types import TracebackType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import rich.progress

log = logging.getLogger("climrank")

_SECONDS_BETWEEN_LINES = 10


def size_in_words(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.1f} MB"


class Progress:
    """One task of known or unknown size. Shown when the climrank logger passes INFO."""

    def __init__(self, label: str, total: float | None, in_bytes: bool = False) -> None:
        self._in_bytes = in_bytes
        self._label, self._total, self._done = label, total, 0.0
        self._bar: rich.progress.Progress | None = None
        self._started = self._reported = time.monotonic()

    def __enter__(self) -> "Progress":
        if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.DownloadColumn() if self._in_bytes else progress.TaskProgressColumn(),
                progress.TimeRemainingColumn(elapsed_when_finished=True),
                console=console.Console(stderr=True),
                redirect_stdout=False,
            )
            self._task = self._bar.add_task(self._label, total=self._total)
            self._bar.start()
        else:
            log.info("%s ...", self._label)
        return self

    def advance(self, amount: float = 1) -> None:
        self._done += amount
        if self._bar is not None:
            self._bar.update(self._task, completed=self._done)
        elif self._total and time.monotonic() - self._reported > _SECONDS_BETWEEN_LINES:
            self._reported = time.monotonic()
            done = f" ({size_in_words(self._done)})" * self._in_bytes
            log.info("%s: %.0f%%%s", self._label, min(100, 100 * self._done / self._total), done)

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            if kind is None:
                self._bar.update(self._task, total=self._done or 1, completed=self._done or 1)
            self._bar.stop()
        elif kind is None:
            log.info("%s: done in %.1f s", self._label, time.monotonic() - self._started)

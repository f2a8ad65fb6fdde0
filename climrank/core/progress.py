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


class Progress:
    """One task of known or unknown size. Shown when the climrank logger passes INFO."""

    def __init__(self, label: str, total: float | None) -> None:
        self._label, self._total, self._done = label, total, 0.0
        self._bar: rich.progress.Progress | None = None
        self._started = self._reported = time.monotonic()

    def __enter__(self) -> "Progress":
        if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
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
            log.info("%s: %.0f%%", self._label, min(100, 100 * self._done / self._total))

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            if kind is None:
                self._bar.update(self._task, total=1, completed=1)
            self._bar.stop()
        elif kind is None:
            log.info("%s: done in %.1f s", self._label, time.monotonic() - self._started)

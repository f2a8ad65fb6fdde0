"""Showing warnings once, as plain lines, and keeping them for a result's record."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from climrank.errors import ClimrankWarning, warn, warning_handlers
from climrank.progress import log


class _StandardError(logging.Handler):
    """Looks sys.stderr up each time, because a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def listening(handler: Callable[[str], None]) -> Iterator[None]:
    """Pass on the text of each warning, from any thread."""
    warning_handlers.append(handler)
    try:
        yield
    finally:
        warning_handlers.remove(handler)


@contextmanager
def console() -> Iterator[None]:
    """Send progress and warnings to standard error while a command runs."""
    shown: set[str] = set()
    handler, level, usual = _StandardError(), log.level, warnings.showwarning

    def show(message: str) -> None:
        if message not in shown:
            shown.add(message)
            log.warning("Warning: %s", message)

    def from_workers(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if issubclass(category, ClimrankWarning):
            warn(str(message))
        else:
            usual(message, category, *place)

    with warnings.catch_warnings(), listening(show):
        warnings.showwarning = from_workers  # type: ignore[assignment]
        warnings.simplefilter("always", ClimrankWarning)
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        try:
            yield
        finally:
            log.removeHandler(handler)
            log.setLevel(level)

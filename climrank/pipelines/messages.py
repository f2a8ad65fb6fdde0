"""Showing warnings once, as plain lines, and keeping them for a result's record."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from climrank.errors import ClimrankWarning
from climrank.progress import log

_listeners: list[Callable[[str], None]] = []


class _StandardError(logging.Handler):
    """Looks sys.stderr up each time, because a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def console() -> Iterator[None]:
    """Send progress and warnings to standard error while a command runs."""
    shown: set[str] = set()
    handler, level = _StandardError(), log.level
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if not issubclass(category, ClimrankWarning):
                return usual(message, category, *place)
            for listener in _listeners:
                listener(str(message))
            if str(message) not in shown:
                shown.add(str(message))
                log.warning("Warning: %s", message)

        warnings.showwarning = show  # type: ignore[assignment]
        warnings.simplefilter("always", ClimrankWarning)
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        try:
            yield
        finally:
            log.removeHandler(handler)
            log.setLevel(level)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Pass on the text of each warning, from any thread, inside `console`."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)

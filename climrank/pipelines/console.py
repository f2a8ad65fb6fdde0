"""Progress and warnings as plain lines on standard error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from climrank.core.errors import diverted
from climrank.core.progress import log


class _StandardError(logging.Handler):
    """Looks sys.stderr up each time, because a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def console() -> Iterator[None]:
    """Send progress and warnings to standard error while a command runs."""
    handler, level = _StandardError(), log.level
    with diverted(lambda message: log.warning("Warning: %s", message)):
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        try:
            yield
        finally:
            log.removeHandler(handler)
            log.setLevel(level)

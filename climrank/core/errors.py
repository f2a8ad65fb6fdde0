"""The one error and the one warning that climrank addresses to its user."""

import difflib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from climrank.core.notes import Code, Note, record


class InputError(ValueError):
    """Bad input or wrong usage. The message names the cause and the remedy."""


class UnavailableError(InputError):
    """An archive lacks what one scenario needs. The other scenarios can still run."""


class ClimrankWarning(UserWarning):
    """Something about the input that the user should know before reporting a result."""

    _note: Note | None = None
    """It travels with the warning from a remote worker."""


_handlers: list[Callable[[Note], None]] = []
"""If there are any, they get the notes. The `warnings` module can lose one when a library in
another thread is catching its own, so the command line does not rely on it."""


def warn(message: str | Note, code: Code = Code.INPUT) -> None:
    """Warn the user, also from a task on a remote dask worker."""
    note = message if isinstance(message, Note) else Note(message, code)
    record(note)
    for handler in _handlers:
        handler(note)
    if not _handlers:
        warning = ClimrankWarning(str(note))
        warning._note = note
        forward = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
        forward(warning, ClimrankWarning, stacklevel=3)


def caveat(message: str, code: Code = Code.INPUT, key: str = "") -> None:
    """Warn of something that could change the answer."""
    warn(Note(message, code, is_caveat=True, key=key))


@contextmanager
def listening(handler: Callable[[Note], None]) -> Iterator[None]:
    """Pass on each note, from any thread."""
    _handlers.append(handler)
    try:
        yield
    finally:
        _handlers.remove(handler)


@contextmanager
def diverted(handler: Callable[[Note], None]) -> Iterator[None]:
    """Give each distinct note to the handler once, those of remote workers too."""
    seen: set[str] = set()
    usual = warnings.showwarning

    def once(note: Note) -> None:
        if (key := note.key or note.text) not in seen:
            seen.add(key)
            handler(note)

    def from_workers(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if isinstance(message, ClimrankWarning):
            warn(message._note or str(message))
        else:
            usual(message, category, *place)

    with warnings.catch_warnings(), listening(once):
        warnings.showwarning = from_workers  # type: ignore[assignment]
        warnings.simplefilter("always", ClimrankWarning)
        yield


@contextmanager
def warned_at_the_end() -> Iterator[None]:
    """Hold the notes of a public function back, and then raise each once, at its caller's line."""
    notes: list[Note] = []
    try:
        with diverted(notes.append):
            yield
    finally:
        for note in notes:
            warnings.warn(str(note), ClimrankWarning, stacklevel=4)


def listed(names: Iterable[object], limit: int = 12) -> str:
    """Join names for a message, leaving out the tail of a long list."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more


def unknown(what: str, given: object, choices: Iterable[object]) -> InputError:
    """Build the error for a name that is not among the choices."""
    names = [str(choice) for choice in choices]
    close = difflib.get_close_matches(str(given), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {what} {given!r}.{hint} Choose from: {listed(names, 40)}.")


def require_choice(what: str, given: object, choices: Iterable[object]) -> None:
    """Raise `unknown` unless `given` is among the choices."""
    allowed = list(choices)
    if given not in allowed:
        raise unknown(what, given, allowed)


def require_level(name: str, value: float) -> None:
    """Raise unless `value` can be a significance level."""
    if not 0 < value < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value}. For 5%, give 0.05.")


def require_extra(what: str, extra: str, *modules: str) -> None:
    """Raise unless the modules of an optional part are installed."""
    try:
        is_there = all(map(find_spec, modules))
    except ImportError:
        is_there = False
    if not is_there:
        raise InputError(
            f"{what} needs the {extra} extra. In climrank's folder, run: pip install '.[{extra}]'"
        )

"""What the user is told beside a result, as data, and how it reaches that result."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partial, wraps
from typing import Any, ParamSpec, Self, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_IN_ENCODING = "climrank_notes"


class Code(StrEnum):
    """What a note is about. Result files store these words."""

    INPUT = "input"
    """The files, the indices or the options."""
    RECORD = "record"
    """The values as a whole."""
    QUALITY = "quality"
    """What quality control flagged, over all places."""
    FINDING = "finding"
    """The test of the yearly amounts. For other places it may not hold."""
    PARTLY_COVERED = "partly covered"
    BREAK_IN_DAYS = "break in days"
    """A common break in dry or drizzly days, which carry little of the rain."""


@dataclass(frozen=True)
class Note:
    text: str
    """For people alone: the program goes by the other fields."""
    code: Code = Code.INPUT
    is_caveat: bool = False
    """Whether it could change the answer, so that every output must repeat it."""
    key: str = field(default="", compare=False)
    """Notes that share one tell of the same fault, and only the first is kept."""

    def __str__(self) -> str:
        return f"{self.text} This could change the answer." if self.is_caveat else self.text


def in_order(notes: Iterable[Note]) -> tuple[Note, ...]:
    """Return each note once, those on the input first, whichever thread raised it first."""
    distinct = {note.key or note.text: note for note in reversed(list(notes))}.values()
    return tuple(sorted(distinct, key=lambda note: (note.code != Code.INPUT, note.text)))


def as_json(notes: Iterable[Note]) -> str:
    return json.dumps([{"text": n.text, "code": n.code, "is_caveat": n.is_caveat} for n in notes])


def from_json(text: str) -> tuple[Note, ...]:
    return tuple(Note(n["text"], Code(n["code"]), n["is_caveat"]) for n in json.loads(text))


class Notes(list[Note]):
    """Those raised so far. Copies of an array share its list, since lazy values add to it later."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


_open_lists: ContextVar[tuple[Notes, ...]] = ContextVar("notes", default=())


def record(note: Note) -> None:
    for notes in _open_lists.get():
        if note not in notes:
            notes.append(note)


@contextmanager
def recording(notes: Notes | None = None) -> Iterator[Notes]:
    """Keep the notes that this thread raises, or that its `deferred` functions will."""
    notes = Notes() if notes is None else notes
    token = _open_lists.set((*_open_lists.get(), notes))
    try:
        yield notes
    finally:
        _open_lists.reset(token)


def deferred(function: Callable[..., Returned]) -> Callable[..., Returned]:
    """Return a dask task whose notes go to the list that is being recorded now."""
    lists = _open_lists.get()
    return partial(_recorded_call, lists[-1], function) if lists else function


def _recorded_call(notes: Notes, function: Callable[..., Returned], *arguments: Any) -> Returned:
    with recording(notes):
        return function(*arguments)


def lists_of(*arrays: object) -> list[Notes]:
    """Return the lists of notes that these arrays carry from `keeps_notes`."""
    return [notes for a in arrays for notes in getattr(a, "encoding", {}).get(_IN_ENCODING, ())]


def keeps_notes(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make the array that a function returns carry its notes, and those of its arguments."""

    @wraps(function)
    def keeping(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with recording() as notes:
            array: Any = function(*arguments, **keywords)
        array.encoding[_IN_ENCODING] = [*lists_of(*arguments, *keywords.values()), notes]
        returned: Returned = array
        return returned

    return keeping

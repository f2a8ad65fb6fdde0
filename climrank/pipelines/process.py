"""The `climrank` process: its arguments, signals and exit status."""

import atexit
import codecs
import gc
import os
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, cast

import typer

from climrank.core.errors import InputError
from climrank.core.files import can_lock
from climrank.core.options import SPECS, flag
from climrank.pipelines.console import console

_MANY_PATHS = [flag(name) for name, spec in SPECS.items() if spec.many]


def _one_path_each(arguments: list[str]) -> list[str]:
    """Turn `--input a b` into `--input a --input b`."""
    spread: list[str] = []
    option = None
    for word in arguments:
        if word.startswith("-"):
            name = word.partition("=")[0]
            option = name if name in _MANY_PATHS else None
        elif option and spread[-1] != option:
            spread.append(option)
        spread.append(word)
    return spread


class _Stop(BaseException):
    """A signal. It unwinds the stack, so that jobs are cancelled and no half file stays."""


def _stop(number: int, frame: object) -> NoReturn:
    signal.signal(number, signal.SIG_DFL)  # a second one ends the process at once
    raise _Stop(number)


def run_line(app: typer.Typer, arguments: list[str]) -> int:
    """Run a command line, and return its exit status."""
    try:
        with console():
            app(_one_path_each(arguments), prog_name="climrank")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except SystemExit as ending:
        return int(ending.code or 0)
    return 0


def _plainer(error: UnicodeError) -> tuple[str | bytes, int]:
    """Batch nodes may be ASCII only, and Windows writes redirected output in a code page."""
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(str.maketrans("–−“”×", '--""x'))
    return text.encode("ascii", "backslashreplace").decode(), error.end


def run_process(app: typer.Typer, arguments: list[str]) -> None:
    os.environ["MPLBACKEND"] = "Agg"
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin beside the workers
    with suppress(OSError), tempfile.NamedTemporaryFile() as probe:
        if not can_lock(Path(probe.name)):  # then HDF5 could write nowhere. It reads this once.
            os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    # Collecting among the libraries' many objects, at import and at exit, takes half a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # A reader needs the GIL for a moment after each chunk, and must not wait long for an import.
    sys.setswitchinterval(2e-4)
    codecs.register_error("plainer", _plainer)
    for stream in (sys.stdout, sys.stderr):
        cast(Any, stream).reconfigure(errors="plainer")
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, _stop)
        sys.exit(run_line(app, arguments))
    except _Stop as stop:
        print(
            "Interrupted. The same command resumes from the finished work.",
            file=sys.stderr,
            flush=True,
        )
        os._exit(128 + stop.args[0])  # without waiting for the threads' running tasks

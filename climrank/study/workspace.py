"""A scenario's unfinished work, kept under a fingerprint of all that it depends on."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import xarray as xr

from climrank.core.errors import InputError
from climrank.core.files import locked, write_whole
from climrank.core.notes import Note, as_json, from_json
from climrank.inputs.formats.sidecars import sidecars
from climrank.inputs.remote.mirror import MARKER, is_mirror
from climrank.study.in_memory import source_files

STATE = ".climrank"
"""The folder, in the output folder, for locks and unfinished work."""


def _digest(text: str, length: int = 16) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:length]


@cache
def _code_digest() -> str:
    """The version number alone would miss an upgrade between releases."""
    package = Path(__file__).parent.parent
    return _digest("".join(path.read_text("utf-8") for path in sorted(package.rglob("*.py"))))


def sources_of(arrays: list[xr.DataArray]) -> list[str]:
    return [str(Path(name).absolute()) for a in arrays for name in source_files(a)]


def file_stamps(names: list[str]) -> str:
    """Digest the files' sizes and times. The change time moves even if a copy kept the other."""
    stamps = []
    for name in names:
        # Of a remote store only the address counts, since its mirror grows as chunks arrive.
        root = Path(name, MARKER) if is_mirror(Path(name)) else Path(name)
        for path in [root, *sidecars(root), *sorted(root.rglob("*"))]:
            if path.is_file():
                stat = path.stat()
                stamps.append(
                    (str(path.resolve()), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
                )
    return _digest(repr(stamps))


def fingerprint_of(names: list[str], settings: object) -> str:
    return _digest(json.dumps([_code_digest(), file_stamps(names), settings], sort_keys=True))


@dataclass(frozen=True)
class Workspace:
    finished: Path
    scratch: Path

    def keep(self, note: Note) -> None:
        """Keep a note, since a resumed run will not read the values that caused it."""
        with suppress(InputError):  # a full disk is reported by the next result that is written
            write_whole(self.finished / f"{_digest(note.text)}.note", as_json([note]))

    def notes(self) -> list[Note]:
        texts = sorted(path.read_text("utf-8") for path in self.finished.glob("*.note"))
        return [note for text in texts for note in from_json(text)]


@contextmanager
def workspace(
    output: Path, scratch: Path | None, name: str, fingerprint: str, fresh: bool
) -> Iterator[Workspace]:
    """Yield the folders for this work. They outlast an interruption, but not success."""
    own = _digest(f"{output.resolve()}/{name}", 12)
    blocks_root = output / STATE / f"blocks-{own}"
    scratch_root = (scratch or output / STATE) / f"climrank-scratch-{own}"
    roots = (blocks_root, scratch_root)
    with locked(output / STATE / f"{own}.lock", f"the scenario {name}"):
        for root in roots:
            for earlier in root.glob("*"):
                if fresh or earlier.name != fingerprint:
                    shutil.rmtree(earlier, ignore_errors=True)
            for partial in root.rglob(".*.partial"):
                partial.unlink(missing_ok=True)
        try:
            yield Workspace(blocks_root / fingerprint, scratch_root / fingerprint)
        except Exception:
            shutil.rmtree(scratch_root, ignore_errors=True)  # it may be what filled the disk
            raise
        for root in roots:
            shutil.rmtree(root, ignore_errors=True)

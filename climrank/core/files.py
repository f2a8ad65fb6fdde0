"""Writing files whole or not at all, and explaining what the file system refuses."""

import errno
import glob
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from climrank.core.errors import InputError

LOCK_ADVICE = (
    "Close the program that has it open or, on a file system without locks (common on Lustre and "
    "NFS), set HDF5_USE_FILE_LOCKING=FALSE."
)
_SUFFIX = ".partial"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once the block has succeeded."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{_SUFFIX}")
    try:
        with writing_to(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
            temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_whole(path: Path, content: str | bytes) -> None:
    """Write a small file atomically, and through to the disk."""
    with atomic(path) as temporary, temporary.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def remove_partials(path: Path) -> None:
    """Remove what a killed process left of its attempts to write `path`."""
    for leftover in path.parent.glob(f".{glob.escape(path.name)}.{'?' * 8}{_SUFFIX}"):
        leftover.unlink(missing_ok=True)


def free_bytes(path: Path) -> int:
    """Return the free space where `path` is, or will be."""
    existing = next(p for p in [path.absolute(), *path.absolute().parents] if p.exists())
    return shutil.disk_usage(existing).free


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn a failure to write into an error that names the cause and the remedy."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "The disk or your quota is full. Free some space, or choose another folder"
        else:
            remedy = "Choose a folder that you can write to"
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. {remedy} (--output, --scratch). "
            "Earlier results are unchanged."
        ) from error


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Take turns with other processes, where the file system has locks."""
    from filelock import FileLock

    lock = FileLock(path)
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(NotImplementedError):  # files are still replaced atomically without it
            lock.acquire()
    try:
        yield
    finally:
        lock.release()

"""From what a user types (files, folders, globs, stores, URLs) to local files."""

import filecmp
import glob
import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from climrank.core.errors import InputError
from climrank.core.keywords import PathLike
from climrank.inputs.file_types import is_zarr
from climrank.inputs.formats.archives import gunzipped, packed_sidecars, unzipped, without_gz
from climrank.inputs.formats.known import SUFFIXES
from climrank.inputs.remote.addresses import is_url
from climrank.inputs.remote.locate import local_copy
from climrank.inputs.remote.mirror import is_mirror

Paths = PathLike | Iterable[PathLike]

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".dly", ".xlsx")


@dataclass(frozen=True)
class Found:
    path: Path
    named: bool
    """False for a file that was only met in a folder, and may hold some other variable."""


def local_path(given: PathLike) -> Path:
    """Return the one existing file or store that a name or a URL stands for, not gzipped."""
    return gunzipped(_existing(given))


def _existing(given: PathLike) -> Path:
    path = local_copy(str(given)) if is_url(given) else Path(given).expanduser()
    if not path.exists():
        raise InputError(f"{given} does not exist. Check the path, which starts from {Path.cwd()}.")
    return path


def expand(paths: Paths) -> list[Found]:
    """List the files, each once, in the order given. Folders are searched at any depth."""
    names = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not names:
        raise InputError("No input files were given.")
    found: dict[Path, Found] = {}
    for path in _without_sidecars([path for name in names for path in matches(name)]):
        is_folder = path.is_dir() and not (is_zarr(path) or is_mirror(path))
        for member in _data_in(path) if is_folder else [path]:
            plain = _plain(member)
            inside = unzipped(plain)
            for file in inside or [plain]:
                found.setdefault(file.resolve(), Found(file, not (is_folder or inside)))
    return list(found.values())


def _without_sidecars(paths: list[Path]) -> list[Path]:
    """A pattern such as maps/* also matches the files that are read with each GeoTIFF."""
    if all(_suffix(path) in SUFFIXES for path in paths):
        return paths
    beside = {file for path in paths for file in packed_sidecars(path).values()}
    return [path for path in paths if path not in beside]


def _suffix(path: Path) -> str:
    return Path(without_gz(path.name)).suffix.lower()


def _plain(path: Path) -> Path:
    """Where `gunzip --keep` has left the same file beside its archive, the two are one."""
    plain = gunzipped(path)
    twin = path.parent / plain.name
    is_twin = twin != path and twin.is_file() and filecmp.cmp(twin, plain, shallow=False)
    return twin if is_twin else plain


def _data_in(folder: Path) -> list[Path]:
    for suffixes in (SUFFIXES, _TABLES, (".zip",)):
        if members := _in_folder(folder, suffixes):
            return members
    raise InputError(
        f"The folder {folder} holds no gridded file or table. Put the files there, or name them "
        "one by one."
    )


def matches(name: PathLike) -> list[Path]:
    text = str(name) if is_url(name) else str(Path(name).expanduser())
    if is_url(text) or Path(text).exists() or not glob.has_magic(text):
        return [_existing(name)]
    found = sorted(glob.glob(text, recursive=True))  # noqa: PTH207 (the pattern may be absolute)
    if not found:
        raise InputError(
            f"No file matches {name}. Check the pattern, which starts from {Path.cwd()}."
        )
    return [Path(match) for match in found]


def _in_folder(folder: Path, suffixes: Collection[str]) -> list[Path]:
    members: list[Path] = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$", "README")):
            continue
        if is_zarr(path) or (not path.is_dir() and _suffix(path) in suffixes):
            members.append(path)
        elif path.is_dir() and not folder.resolve().is_relative_to(path.resolve()):
            members += _in_folder(path, suffixes)
    return members


def split_column(given: str) -> tuple[str, str | None]:
    """Split PATH:COLUMN. A file's own name, a drive letter and a port may hold a colon too."""
    path, colon, column = given.rpartition(":")
    is_whole = Path(given).expanduser().exists() or (is_url(given) and path.count("/") < 3)
    if not colon or is_whole or {*"/\\"} & {*column}:
        return given, None
    return path, column

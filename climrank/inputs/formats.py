"""Recognising NetCDF and Zarr by content, and reading their stored numbers undecoded."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from climrank.arrays import Array
from climrank.errors import InputError
from climrank.files import LOCK_ADVICE
from climrank.inputs.netcdf3 import promised_size

_NETCDF3 = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_FORMATS = {
    b"GRIB": "is GRIB. Convert it first, as with `cdo -f nc4 copy`",
    b"\x1f\x8b": "is compressed with gzip. Unpack it first",
    b"PK\x03\x04": "is a zip archive. Unpack it first",
    b"\xd0\xcf\x11\xe0": "is an old Excel workbook. Save it as .xlsx or CSV",
    b"version https://git-lfs": "is a Git LFS pointer. Run `git lfs pull`",
}


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).exists() for name in ("zarr.json", ".zgroup"))


def is_web_page(start: bytes) -> bool:
    return (
        re.search(rb"(?i)<(!doctype html|html|head|body)[\s>]", start.replace(b"\0", b""))
        is not None
    )


def first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            start = file.read(2048)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Name a readable file.") from error
    if not start:
        raise InputError(f"{path} is empty. Download or save it again.")
    return start


def is_dataset(path: Path) -> bool:
    """Tell whether a path is NetCDF or Zarr."""
    if is_zarr(path):
        return True
    start = first_bytes(path)
    return start.startswith(_NETCDF3) or any(start.startswith(_HDF5, at) for at in (0, 512, 1024))


def refuse_other_formats(path: Path) -> None:
    """Raise for the kinds of file that people mistake for data that we read."""
    start = first_bytes(path)
    if is_web_page(start):
        raise InputError(f"{path} is a web page saved as data. Download the file itself.")
    for magic, advice in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise InputError(f"{path} {advice}.")


def require_whole(path: Path, name: object) -> None:
    """Raise if a NetCDF 3 file is cut short. For NetCDF 4, HDF5 notices that by itself."""
    if not first_bytes(path).startswith(_NETCDF3):
        return
    size = path.stat().st_size
    try:
        with path.open("rb") as file:
            promised = promised_size(file)
    except (EOFError, LookupError, OverflowError, OSError, ValueError):
        raise InputError(
            f"{name} is truncated or damaged in its header. Download it again."
        ) from None
    if size < promised:
        raise InputError(
            f"{name} is truncated: it has {size:,} bytes, and its header promises {promised:,}. "
            "Download it again."
        )


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError) as error:
        cause = getattr(error, "strerror", None) or error
        if _is_locked(path):
            raise InputError(f"Cannot open {path}: HDF5 cannot lock it. {LOCK_ADVICE}") from error
        raise InputError(
            f"Cannot read {path} ({cause}). It is probably truncated or damaged: download it again."
        ) from error


def _is_locked(path: Path) -> bool:
    """The library says "HDF error" both for a damaged file and for a lock, so try the lock."""
    try:
        import fcntl

        with path.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except OSError:
                return True
    except (ImportError, OSError):
        pass
    return False


@contextmanager
def open_raw(path: Path) -> Iterator[xr.Dataset]:
    """Open a file with nothing decoded, and turn a failure to read it into a clear error."""
    if is_zarr(path):
        _require_zarr(path)
        options = {"engine": "zarr", "consolidated": False}
    elif is_dataset(path):
        require_whole(path, path)
        options = {"engine": "netcdf4"}
    else:
        refuse_other_formats(path)
        raise InputError(f"{path} is neither NetCDF nor Zarr. An index table goes to --covariate.")
    with _explained(path), xr.open_dataset(path, decode_cf=False, **options) as dataset:  # type: ignore[arg-type]
        yield dataset


def _require_zarr(path: Path) -> None:
    from importlib.util import find_spec

    if find_spec("zarr") is None:
        raise InputError(f"{path} is a Zarr store. Install the reader: pip install zarr")


def read_raw(path: Path, variable: str, slices: tuple[slice, ...]) -> Array:
    """Read part of a variable, and close the file so that its chunk cache is given back."""
    with _explained(path):
        if is_zarr(path):
            import zarr

            return np.asarray(zarr.open_array(path / variable, mode="r")[slices])
        import netCDF4

        # The netCDF C library is not thread-safe, so this takes the lock that xarray takes.
        with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path) as dataset:
            stored = dataset.variables[variable]
            stored.set_auto_maskandscale(False)
            return np.asarray(stored[slices])

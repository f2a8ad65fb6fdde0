"""Result files."""

import json
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK, NetCDF4DataStore

from climrank.core.errors import InputError
from climrank.core.files import LOCK_ADVICE, atomic, can_lock
from climrank.core.netcdf import as_xarray, opened
from climrank.core.version import RESULT_FORMAT
from climrank.outputs.cf import as_cf


def write_result(
    result: xr.Dataset, path: Path, when_sure: Callable[[], None] | None = None
) -> None:
    """Write a result as CF NetCDF, whole or not at all. `when_sure` runs just before it appears."""
    result = as_cf(result)
    with atomic(path) as temporary, ExitStack() as stack:
        # On a full disk HDF5 hides the cause, and may crash. So try the space first.
        with temporary.open("wb") as file:
            file.write(bytes(result.nbytes + 2**19))
        target = temporary
        if not can_lock(temporary):  # HDF5 insists on a lock
            target = Path(stack.enter_context(tempfile.TemporaryDirectory()), "result.nc")
        try:
            # `to_netcdf` would import dask.distributed, only to choose this lock.
            with NetCDF4DataStore.open(str(target), "w", lock=NETCDF4_PYTHON_LOCK) as store:
                result.dump_to_store(store)
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"HDF5 cannot write {path} ({error}). If the disk is not full, it cannot lock the "
                f"file. {LOCK_ADVICE}"
            ) from error
        if target != temporary:
            shutil.copyfile(target, temporary)
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        if when_sure is not None:
            when_sure()


def result_attributes(path: Path) -> dict[str, Any] | None:
    """Return the global attributes of a result file, or None for some other NetCDF file."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Name a result file, or the folder of a run.")
    try:
        with opened(path) as dataset, NETCDF4_PYTHON_LOCK:
            attrs = {name: dataset.getncattr(name) for name in dataset.ncattrs()}
        return attrs if "climrank_format" in attrs else None
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read {path} ({getattr(error, 'strerror', error)}). If it is "
            f"damaged, move it away and run its scenario again. If it is locked: {LOCK_ADVICE}"
        ) from error


def read_result(path: Path) -> xr.Dataset:
    """Load a result file. It is named after the file, so that renaming one renames its row."""
    attrs = result_attributes(path)
    if attrs is None:
        raise InputError(f"{path} is not a climrank result. Name a file that `climrank run` wrote.")
    if int(attrs["climrank_format"]) > RESULT_FORMAT:
        raise InputError(f"{path} was written by a later climrank. Upgrade to read it.")
    with opened(path) as file:
        result = as_xarray(file, decode_timedelta=False).load()
    return result.assign_attrs(scenario=path.stem, scenario_at_run=attrs.get("scenario", path.stem))


def open_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Load a result file of this or any earlier release. The file is closed again.

    Decisions are 1, 0 or NaN (not tested), as in the result of `trend_test`.
    """
    return read_result(Path(path).expanduser())


def recorded(result: xr.Dataset, attribute: str, default: Any) -> Any:
    """Return one of the global attributes that hold JSON."""
    return json.loads(result.attrs[attribute]) if attribute in result.attrs else default


def is_synthetic(result: xr.Dataset) -> bool:
    return result.attrs.get("synthetic") == "true"

"""Result files."""

import json
import os
import shutil
import tempfile
from collections.abc import Callable, Hashable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK, NetCDF4DataStore

from climrank.cf.netcdf import as_xarray, opened
from climrank.cf.years import INDEX, YEAR, years_from_dataset
from climrank.core.arrays import Array
from climrank.core.errors import InputError
from climrank.core.files import LOCK_ADVICE, atomic, can_lock, reserve
from climrank.core.version import RESULT_FORMAT
from climrank.core.years import YearTable
from climrank.outputs.cf_metadata import as_cf, without_gis_variables

SERIES_GROUP = "series"
_PIECE_BYTES = 2**24
_SERIES_TYPES: dict[Hashable, tuple[str, Any]] = {
    "year": ("i4", None),
    "yearly_weight": ("i1", None),
    "yearly_doubt": ("i1", None),
    "amount_index": ("f8", np.nan),
    "against": ("f8", np.nan),
    "noise_weight": ("f8", np.nan),
    "noise_kind": ("i1", None),
    "noise_fraction": ("f8", None),
}
"""Each variable's type and fill value in the file, unless it is float32 with NaN."""


def write_result(
    result: xr.Dataset,
    path: Path,
    when_sure: Callable[[], None] | None = None,
    series: xr.Dataset | None = None,
) -> None:
    """Write a result as CF NetCDF, whole or not at all. `when_sure` runs just before it appears.

    The table of years, `series`, goes into a group of its own, which leaves the root as it is.
    """
    result = as_cf(result.compute())  # `dump_to_store` would leave lazy variables unwritten
    with atomic(path) as temporary, ExitStack() as stack:
        # On a full disk HDF5 hides the cause, and may crash. So try the space first.
        reserve(temporary, result.nbytes + (0 if series is None else series.nbytes) + 2**19)
        target = temporary
        if not can_lock(temporary):  # HDF5 insists on a lock
            target = Path(stack.enter_context(tempfile.TemporaryDirectory()), "result.nc")
        try:
            # `to_netcdf` would import dask.distributed, only to choose this lock.
            with NetCDF4DataStore.open(str(target), "w", lock=NETCDF4_PYTHON_LOCK) as store:
                result.dump_to_store(store)
                if series is not None:
                    _write_series(store.ds, series)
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


def _write_series(root: Any, series: xr.Dataset) -> None:
    """Write a chunk at a time, and uncompressed: noise packs badly, and slowly."""
    with NETCDF4_PYTHON_LOCK:
        group = root.createGroup(SERIES_GROUP)
        for dim, size in series.sizes.items():
            if dim not in root.dimensions:
                group.createDimension(dim, size)
    for name, variable in series.variables.items():
        dtype, fill = _SERIES_TYPES.get(name, ("f4", np.float32("nan")))
        with NETCDF4_PYTHON_LOCK:
            target = group.createVariable(name, dtype, variable.dims, fill_value=fill)
            target.setncatts(variable.attrs)
            if variable.chunks is None and variable.size:
                target[...] = variable.to_numpy()
        if variable.chunks is not None:
            from dask.array.core import slices_from_chunks
            from dask.local import get_sync

            # `dask.array.store` would import dask.distributed.
            graph, chunks = dict(variable.data.__dask_graph__()), variable.data.chunks
            for at, where in zip(
                np.ndindex(variable.data.numblocks), slices_from_chunks(chunks), strict=True
            ):
                values = get_sync(graph, (variable.data.name, *at))
                with NETCDF4_PYTHON_LOCK:
                    target[where] = values


@lru_cache(maxsize=64)
def _attributes(path: Path, stamp: tuple[int, ...]) -> dict[str, Any]:
    """A run asks several times, and opening a file of so many variables is slow."""
    with opened(path) as dataset, NETCDF4_PYTHON_LOCK:
        return {name: dataset.getncattr(name) for name in dataset.ncattrs()}


def result_attributes(path: Path) -> dict[str, Any] | None:
    """Return the global attributes of a result file, or None for some other NetCDF file."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Name a result file, or the folder of a run.")
    try:
        stat = path.stat()
        stamp = stat.st_dev, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
        attrs = dict(_attributes(path.absolute(), stamp))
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
        result = without_gis_variables(as_xarray(file, decode_timedelta=False).load())
    result.encoding["source"] = str(path.absolute())
    return result.assign_attrs(scenario=path.stem, scenario_at_run=attrs.get("scenario", path.stem))


@dataclass(frozen=True)
class _StoredArray:
    """A variable of the table of years. The file is open only while a slice is read."""

    path: Path
    name: Hashable
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> Array:
        with opened(self.path) as file, NETCDF4_PYTHON_LOCK:
            variable = file[SERIES_GROUP][self.name]
            variable.set_auto_mask(False)
            return np.asarray(variable[key])


def read_series(path: Path) -> xr.Dataset | None:
    """Return a result file's table of years as a Dataset, or None if it has none.

    It has the result's coordinates. Large variables are lazy, so that one place costs little.
    """
    if result_attributes(path) is None:
        return None
    with opened(path) as file:
        if SERIES_GROUP not in file.groups:
            return None
        series = as_xarray(file[SERIES_GROUP], decode_timedelta=False, decode_times=False)
        root = without_gis_variables(as_xarray(file, decode_timedelta=False))
        places = root.coords.to_dataset().load()
        for name, variable in series.data_vars.variables.items():
            if variable.nbytes <= _PIECE_BYTES:
                variable.load()
            else:
                variable.data = _lazily(
                    _StoredArray(path.absolute(), name, variable.shape, variable.dtype)
                )
    return series.assign_coords(places.drop_vars([YEAR, INDEX], errors="ignore").coords)


def _lazily(stored: _StoredArray) -> Any:
    import dask.array

    chunks = ("16MiB",) * (stored.ndim - 1) + (-1,)
    return dask.array.from_array(stored, chunks, name=False, meta=np.empty(0, stored.dtype))


def read_years(path: Path) -> YearTable | None:
    """Return a result file's table of years, or None if it has none."""
    series = read_series(path)
    return None if series is None else years_from_dataset(series)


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

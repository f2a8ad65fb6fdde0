"""Result files."""

import os
import shutil
import tempfile
from collections.abc import Callable, Hashable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK, NetCDF4DataStore

from climrank.cf.netcdf import as_xarray, opened
from climrank.core.arrays import Array
from climrank.core.errors import InputError
from climrank.core.files import LOCK_ADVICE, atomic, can_lock, reserve
from climrank.core.version import RESULT_FORMAT
from climrank.result.carried import Carried
from climrank.result.cf_metadata import as_cf, without_gis_variables
from climrank.result.dataset import (
    finding_first,
    from_dataset,
    in_file_order,
    lacking_variables,
    to_dataset,
)
from climrank.result.model import Result
from climrank.result.years import INDEX, STORED_TYPES, YEAR, years_from_dataset, years_to_dataset

SERIES_GROUP = "series"
_PIECE_BYTES = 2**24


def years_dataset(result: Result) -> xr.Dataset | None:
    """Return the table of years as it is stored, unless its dimensions clash with the places'."""
    runs = result.runs
    if runs.years is None or {YEAR, INDEX} & set(runs.places.grid.dims):
        return None
    of_ensemble = result.years if result.members else None
    return years_to_dataset(runs.years, runs.places.grid.sizes, result.about, of_ensemble)


def write_result(result: Result, path: Path, when_sure: Callable[[], None] | None = None) -> None:
    """Write a result as CF NetCDF, whole or not at all. `when_sure` runs just before it appears.

    The table of years goes into a group of its own, which leaves the root as it is.
    """
    root, series = as_cf(in_file_order(to_dataset(result).compute())), years_dataset(result)
    with atomic(path) as temporary, ExitStack() as stack:
        # On a full disk HDF5 hides the cause, and may crash. So try the space first.
        reserve(temporary, root.nbytes + (0 if series is None else series.nbytes) + 2**19)
        target = temporary
        if not can_lock(temporary):  # HDF5 insists on a lock
            target = Path(stack.enter_context(tempfile.TemporaryDirectory()), "result.nc")
        try:
            # `to_netcdf` would import dask.distributed, only to choose this lock.
            with NetCDF4DataStore.open(str(target), "w", lock=NETCDF4_PYTHON_LOCK) as store:
                root.dump_to_store(store)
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
        dtype, fill = STORED_TYPES.get(name, ("f4", np.float32("nan")))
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


def _stamp(path: Path) -> tuple[int, ...]:
    stat = path.stat()
    return stat.st_dev, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns


@lru_cache(maxsize=64)
def _header(path: Path, stamp: tuple[int, ...]) -> tuple[dict[str, Any], set[str]]:
    """A run asks several times, and opening a file of so many variables is slow."""
    with opened(path) as file, NETCDF4_PYTHON_LOCK:
        return {name: file.getncattr(name) for name in file.ncattrs()}, set(file.variables)


def _read_header(path: Path) -> tuple[dict[str, Any], set[str]]:
    """Return a file's global attributes, and the names of its variables."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Name a result file, or the folder of a run.")
    try:
        return _header(path.absolute(), _stamp(path))
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read {path} ({getattr(error, 'strerror', error)}). If it is "
            f"damaged, move it away and run its scenario again. If it is locked: {LOCK_ADVICE}"
        ) from error


def result_attributes(path: Path) -> dict[str, Any] | None:
    """Return the global attributes of a result file, or None for some other NetCDF file.

    Some variables of a result, which a user has saved, are the user's own file.
    """
    attrs, names = _read_header(path)
    is_result = {"climrank_format", "options"} <= attrs.keys()
    return dict(attrs) if is_result and not lacking_variables(attrs, names, is_file=True) else None


def read_dataset(path: Path) -> xr.Dataset:
    """Load a result's variables. It is named after the file, so renaming one renames its row."""
    attrs, _ = _read_header(path)
    if "climrank_format" not in attrs:
        raise InputError(f"{path} is not a climrank result. Name a file that `climrank run` wrote.")
    if int(attrs["climrank_format"]) > RESULT_FORMAT:
        raise InputError(f"{path} was written by a later climrank. Upgrade to read it.")
    with opened(path) as file:
        stored = without_gis_variables(as_xarray(file, decode_timedelta=False).load())
    stored.encoding["source"] = str(path.absolute())
    return stored.assign_attrs(scenario=path.stem, scenario_at_run=attrs.get("scenario", path.stem))


def read_result(path: Path, with_years: bool = True) -> Result:
    """Load a result file of any release."""
    result = _typed(read_dataset(path), path)
    return with_stored_years(result, path) if with_years else result


def _typed(stored: xr.Dataset, path: Path) -> Result:
    try:
        return from_dataset(stored)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def with_stored_years(result: Result, path: Path) -> Result:
    """Give a result the table of years in its file. Only a large one stays there."""
    if (stored := read_series(path)) is None:
        return result
    years, of_ensemble = years_from_dataset(stored)
    if result.members is None:
        return replace(result, years=years)
    return replace(result, years=of_ensemble, members=replace(result.members, years=years))


def read_series(path: Path) -> xr.Dataset | None:
    """Return a file's table of years as it is stored, or None. Large variables are lazy."""
    with opened(path) as file:
        if SERIES_GROUP not in file.groups:
            return None
        series = as_xarray(file[SERIES_GROUP], decode_timedelta=False, decode_times=False)
        for name, variable in series.data_vars.variables.items():
            if variable.nbytes <= _PIECE_BYTES:
                variable.load()
            else:
                where = path.absolute(), _stamp(path)[:-1], name
                variable.data = _lazily(_StoredArray(*where, variable.shape, variable.dtype))
    return series


@dataclass(frozen=True)
class _StoredArray:
    """A variable of the table of years. The file is open only while a slice is read."""

    path: Path
    stamp: tuple[int, ...]
    name: Hashable
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> Array:
        if not self.path.exists() or _stamp(self.path)[:-1] != self.stamp:
            raise InputError(
                f"The years of so large a result stay in its file, and {self.path} has been moved "
                "or replaced since. Open the result again."
            )
        with opened(self.path) as file, NETCDF4_PYTHON_LOCK:
            variable = file[SERIES_GROUP][self.name]
            variable.set_auto_mask(False)
            return np.asarray(variable[key])


def _lazily(stored: _StoredArray) -> Any:
    import dask.array

    chunks = ("16MiB",) * (stored.ndim - 1) + (-1,)
    return dask.array.from_array(stored, chunks, name=False, meta=np.empty(0, stored.dtype))


def open_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Load a result file of this or any earlier release. The file is closed again.

    Decisions are 1, 0 or NaN (not tested), as in the result of `trend_test`.
    """
    file = Path(path).expanduser()
    stored = finding_first(read_dataset(file))
    if result_attributes(file) is None:
        return stored
    return Carried(with_stored_years(_typed(stored, file), file)).attach(stored)

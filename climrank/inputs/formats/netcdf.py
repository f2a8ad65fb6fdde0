"""NetCDF 3 and 4, through the netCDF library."""

from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from climrank.core.arrays import Array
from climrank.inputs.formats.signs import require_whole


def open_header(path: Path) -> xr.Dataset:
    require_whole(path, path)
    return xr.open_dataset(path, decode_cf=False, engine="netcdf4")


def read(path: Path, variable: str, slices: tuple[slice, ...]) -> Array:
    """Read part of a variable, and close the file so that its chunk cache is given back."""
    # The netCDF C library is not thread-safe, so this takes the lock that xarray takes.
    with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path) as dataset:
        stored = dataset.variables[variable]
        stored.set_auto_maskandscale(False)
        return np.asarray(stored[slices])

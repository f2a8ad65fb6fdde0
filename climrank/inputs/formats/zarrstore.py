"""Zarr stores on disk."""

from pathlib import Path

import numpy as np
import xarray as xr

from climrank.core.arrays import Array


def open_header(path: Path) -> xr.Dataset:
    return xr.open_dataset(path, decode_cf=False, engine="zarr", consolidated=False)


def read(path: Path, variable: str, slices: tuple[slice, ...]) -> Array:
    import zarr

    return np.asarray(zarr.open_array(path / variable, mode="r")[slices])

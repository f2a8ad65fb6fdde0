"""Zarr stores on disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from climrank.core.arrays import Array


@contextmanager
def open_headers(path: Path) -> Iterator[dict[str, xr.Dataset]]:
    import zarr

    members = zarr.open_group(path, mode="r").members(max_depth=None)
    names = ["", *(name for name, member in members if isinstance(member, zarr.Group))]
    options: dict[str, Any] = {"decode_cf": False, "engine": "zarr", "consolidated": False}
    yield {name: xr.open_dataset(path, group=name or None, **options) for name in names}


def read(path: Path, variable: str, slices: tuple[slice, ...]) -> Array:
    import zarr

    return np.asarray(zarr.open_array(path / variable, mode="r")[slices])

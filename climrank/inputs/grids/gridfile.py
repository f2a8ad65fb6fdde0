"""What one file holds: its variable, time steps and grid. Reads no values of the field."""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from climrank.core.arrays import Array
from climrank.core.axes import find_coordinate, lat_lon
from climrank.core.errors import InputError
from climrank.core.units import is_precipitation
from climrank.core.values import Decoder
from climrank.inputs.formats.known import read_raw
from climrank.inputs.grids.times import FileTimes, decode_times, find_time

_KEPT_ATTRIBUTES = ("units", "long_name", "standard_name", "cell_methods")
_STORAGE_ATTRIBUTES = ("bounds", "actual_range", "valid_range", "coordinates", "_Encoding")


@dataclass(frozen=True)
class GridFile:
    path: Path
    variable: str
    attrs: dict[str, Any]
    times: FileTimes
    stored_dims: tuple[Hashable, ...]
    """As in the file, with the time dimension called "time"; without it if time is a scalar."""
    stored_chunks: dict[Hashable, int]
    grid: xr.DataArray
    """The coordinates of one time step, around values that take no memory."""
    decoder: Decoder

    @classmethod
    def of(cls, path: Path, dataset: xr.Dataset, name: str) -> "GridFile":
        variable = dataset.variables[name]
        time_name = find_time(dataset, variable.dims)
        time_dims = dataset.variables[time_name].dims
        times = decode_times(dataset, time_name, path)
        grid = _grid(
            dataset, variable, [dim for dim in variable.dims if dim not in time_dims], time_name
        )
        if "time" in grid.dims or len(set(variable.dims)) < variable.ndim or not variable.size:
            raise InputError(
                f"{path}: {name!r} has the dimensions {dict(variable.sizes)}. It needs one time "
                "axis, and no empty or repeated one. Select one forecast step or start date."
            )
        dims = tuple("time" if dim in time_dims else dim for dim in variable.dims)
        chunks = variable.encoding.get("chunksizes") or variable.encoding.get("chunks")
        attrs = {key: variable.attrs[key] for key in _KEPT_ATTRIBUTES if key in variable.attrs}
        if "true" in (str(a.get("synthetic")).lower() for a in (dataset.attrs, variable.attrs)):
            attrs["synthetic"] = "true"
        is_anomaly = "anom" in f"{name} {attrs.get('long_name', '')}".lower()
        is_rain = is_precipitation(name, attrs) and not is_anomaly
        decoder = Decoder.of(str(path), variable.dtype, variable.attrs, is_rain)
        stored_chunks = dict(zip(dims, chunks, strict=True)) if chunks else {}
        return cls(path, name, attrs, times, dims, stored_chunks, grid, decoder)


@dataclass(frozen=True)
class Reader:
    """The little that a task needs to read pieces of one file."""

    path: Path
    variable: str
    stored_dims: tuple[Hashable, ...]
    decoder: Decoder

    def __call__(self, wanted: dict[Hashable, Array]) -> Array:
        """Read these positions along each dimension, with the dimensions in that order."""
        bounds = {dim: slice(int(at.min()), int(at.max()) + 1) for dim, at in wanted.items()}
        raw = read_raw(self.path, self.variable, tuple(bounds[dim] for dim in self.stored_dims))
        for axis, dim in enumerate(self.stored_dims):
            if (np.diff(wanted[dim]) != 1).any():
                raw = raw.take(wanted[dim] - bounds[dim].start, axis=axis)
        piece = xr.Variable(self.stored_dims, self.decoder(raw))
        return np.asarray(piece.set_dims(list(wanted)).data)


def _grid(
    dataset: xr.Dataset, field: xr.Variable, dims: list[Hashable], time_name: Hashable
) -> xr.DataArray:
    named = {
        *dims,
        *f"{field.attrs.get('coordinates', '')} {dataset.attrs.get('coordinates', '')}".split(),
    }
    named.add(str(field.attrs.get("grid_mapping", "")).partition(":")[0])
    on_grid = {}
    for name, stored in dataset.variables.items():
        if name in (time_name, "time") or not set(stored.dims[:1]) <= set(dims):
            continue
        is_label = stored.dtype.kind in "OSU" and stored.ndim > 0
        if is_label or set(stored.dims) <= set(dims):
            on_grid[name] = stored
            if is_label:
                named.add(name)
    named |= {find_coordinate(kind, on_grid) for kind in ("latitude", "longitude")}
    decoded = {name: _coordinate(on_grid[name], dims) for name in on_grid if name in named}
    coords = {name: c for name, c in decoded.items() if set(c.dims) <= set(dims)}
    nothing = np.broadcast_to(np.float32(0), [field.sizes[dim] for dim in dims])
    return _with_lat_lon(xr.DataArray(nothing, coords, dims))


def _coordinate(stored: xr.Variable, dims: list[Hashable]) -> xr.Variable:
    if "grid_mapping_name" in stored.attrs:
        return xr.Variable((), np.int32(0), {k: v for k, v in stored.attrs.items() if k[0] != "_"})
    decoded = xr.conventions.decode_cf_variable(
        "coordinate",
        stored.to_base_variable(),
        decode_times=False,
        decode_timedelta=False,
        stack_char_dim=stored.dtype == "S1" and stored.ndim > 0 and stored.dims[-1] not in dims,
    )
    values = decoded.to_numpy()
    if values.dtype.kind == "S":
        values = np.char.strip(np.char.decode(values, errors="replace"))
    attrs = {k: v for k, v in decoded.attrs.items() if k not in _STORAGE_ATTRIBUTES}
    return xr.Variable(decoded.dims, values, attrs)


def _with_lat_lon(grid: xr.DataArray) -> xr.DataArray:
    """Supply latitude and longitude from a rotated pole or a projection, if they are lacking."""
    mappings = [c.attrs for c in grid.coords.values() if "grid_mapping_name" in c.attrs]
    by_standard = {c.attrs.get("standard_name"): c for c in grid.coords.values()}
    x = by_standard.get("grid_longitude", by_standard.get("projection_x_coordinate"))
    y = by_standard.get("grid_latitude", by_standard.get("projection_y_coordinate"))
    if lat_lon(grid) is not None or not mappings or x is None or y is None:
        return grid
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(
            pyproj.CRS.from_cf(mappings[0]), 4326, always_xy=True
        )
    except (pyproj.exceptions.ProjError, KeyError):
        return grid
    metres = 1000.0 if x.attrs.get("units") == "km" else 1.0
    y, x = xr.broadcast(y, x)
    lon, lat = transformer.transform(x.to_numpy() * metres, y.to_numpy() * metres)
    return grid.assign_coords(
        lat=(x.dims, lat, {"standard_name": "latitude", "units": "degrees_north"}),
        lon=(x.dims, lon, {"standard_name": "longitude", "units": "degrees_east"}),
    )

"""Where a result's gridpoints lie: the kind of grid, cell edges and areas."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from climrank.core.arrays import Floats, Ints
from climrank.core.axes import is_rectilinear, lat_lon
from climrank.core.errors import InputError


def eastwards(longitudes: Floats) -> tuple[Ints, Floats]:
    """Order distinct longitudes from west to east, starting after their widest gap.

    Returns their positions, and values that rise with no jump. A full circle starts near 180°W.
    """
    wrapped, order = np.unique(np.round((longitudes + 180) % 360 - 180, 5), return_index=True)
    gaps = np.diff(wrapped, prepend=wrapped[-1] - 360)
    is_circle = len(gaps) > 3 and gaps.max() < 1.5 * np.median(gaps)
    start = 0 if is_circle else int(gaps.argmax())
    return np.roll(order, -start), np.r_[wrapped[start:], wrapped[:start] + 360]


def edges(centres: Floats, width: float = 1.0) -> Floats:
    """Put edges midway between centres on the first axis. A lone centre gets `width`."""
    if len(centres) == 1:
        return np.concatenate([centres - width / 2, centres + width / 2])
    middle = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([2 * centres[:1] - middle[:1], middle, 2 * centres[-1:] - middle[-1:]])


def unit_vectors(lat: Floats, lon: Floats) -> Floats:
    lat, lon = np.deg2rad(lat), np.deg2rad(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def _has_cells(lat: xr.DataArray, lon: xr.DataArray) -> bool:
    """A few points picked from a grid must not be drawn as cells that span continents."""
    axes = (np.sort(np.atleast_1d(lat)), eastwards(np.atleast_1d(lon))[1])
    return all(np.diff(axis).max(initial=0) <= 45 for axis in axes)


@dataclass(frozen=True)
class Geometry:
    """Gridpoints arranged for drawing: a rectilinear grid runs south to north, west to east."""

    kind: Literal["rectilinear", "curvilinear", "points"]
    dims: tuple[Hashable, ...]
    order: dict[Hashable, Ints]
    lat: Floats
    lon: Floats
    """Both have the arranged shape: (y, x) for grids, flat for points."""

    @classmethod
    def of(cls, result: xr.Dataset) -> "Geometry":
        found = lat_lon(result)
        if found is None:
            raise InputError(
                "The result has no latitude and longitude, so it has no map. Give the field "
                "those coordinates."
            )
        lat, lon = (coordinate.astype(float) for coordinate in found)
        if is_rectilinear(lat, lon) and lat.size * lon.size > 1 and _has_cells(lat, lon):
            north = np.argsort(np.atleast_1d(lat))
            east, unwrapped = eastwards(np.atleast_1d(lon))
            dims = tuple(c.dims[0] if c.ndim else c.name for c in (lat, lon))
            x, y = np.meshgrid(unwrapped, np.atleast_1d(lat)[north])
            return cls("rectilinear", dims, dict(zip(dims, (north, east), strict=True)), y, x)
        lat, lon = xr.broadcast(lat, lon)
        if lat.ndim == 2 and min(lat.shape) > 1 and np.isfinite(lat + lon).all():
            return cls("curvilinear", lat.dims, {}, lat.to_numpy(), lon.to_numpy())
        return cls("points", lat.dims, {}, np.ravel(lat.to_numpy()), np.ravel(lon.to_numpy()))

    def extra_dims(self, values: xr.DataArray) -> list[Hashable]:
        return [dim for dim in values.dims if dim not in self.dims]

    def arrange(self, values: xr.DataArray) -> Floats:
        """Return shape (members, *lat.shape), with all other dimensions counted as members."""
        lacking = {dim: 1 for dim in self.dims if dim not in values.dims}
        variable = values.variable.set_dims({**values.sizes, **lacking})
        ordered = variable.isel(self.order).transpose(..., *self.dims)
        return np.asarray(ordered.to_numpy(), dtype=float).reshape(-1, *self.lat.shape)

    def cell_edges(self) -> tuple[Floats, Floats]:
        """Return the latitudes and longitudes of a rectilinear grid's edges."""
        lat, lon = self.lat[:, 0], self.lon[0]
        width = (
            min(float(np.median(np.diff(lat if len(lat) > 1 else lon))), 5)
            if self.lat.size > 1
            else 1
        )
        return edges(lat, width).clip(-90, 90), edges(lon, width)

    def areas(self) -> Floats | None:
        """Return areas on the unit sphere, with edges midway between centres; None for points."""
        if self.kind == "rectilinear":
            lat, lon = (np.deg2rad(edge) for edge in self.cell_edges())
            return np.outer(np.diff(np.sin(lat)), np.diff(lon))
        if self.kind == "curvilinear":
            along, across = np.gradient(unit_vectors(self.lat, self.lon), axis=(0, 1))
            return np.asarray(np.linalg.norm(np.cross(along, across), axis=-1))
        return None

    def longitude_span(self) -> tuple[float, float]:
        """Return the western and eastern end of the shortest arc that holds all centres."""
        located = self.lon[np.isfinite(self.lon)]
        unwrapped = self.lon[0] if self.kind == "rectilinear" else eastwards(located)[1]
        return float(unwrapped[0]), float(unwrapped[-1])

    def extent(self) -> tuple[float, float, float, float]:
        """Return west, east, south and north of a map in longitude and latitude."""
        if self.kind == "rectilinear":
            lat, lon = self.cell_edges()
            west, east, south, north = lon[0], lon[-1], lat[0], lat[-1]
        else:
            west, east = self.longitude_span()
            south, north = np.nanmin(self.lat), np.nanmax(self.lat)
            margin = 0.12 * max(east - west, north - south) or 10
            west, east, south, north = west - margin, east + margin, south - margin, north + margin
        # A strip would leave no room for its labels.
        wider = max((north - south) / 2 - (east - west), 0) / 2
        taller = max((east - west) / 4 - (north - south), 0) / 2
        middle, half = (west + east) / 2, min((east - west) / 2 + wider, 180)
        return middle - half, middle + half, max(south - taller, -90), min(north + taller, 90)

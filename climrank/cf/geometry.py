"""Where a result's gridpoints lie: the kind of grid, cell edges and areas."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from climrank.cf.axes import is_rectilinear, lat_lon
from climrank.cf.mesh import cell_areas
from climrank.cf.region import OUTLINE
from climrank.cf.sphere import eastwards, edges, unit_vectors
from climrank.core.arrays import Floats, Ints
from climrank.core.errors import InputError


def _has_cells(lat: xr.DataArray, lon: xr.DataArray) -> bool:
    """A few points picked from a grid must not be drawn as cells that span continents."""
    axes = (np.sort(np.atleast_1d(lat)), eastwards(np.atleast_1d(lon))[1])
    return all(np.diff(axis).max(initial=0) <= 45 for axis in axes)


def place_ids(grid: xr.DataArray) -> list[str] | None:
    """Return the ids of gauges or areas, if the grid is a list of those."""
    dims = grid.dims
    texts = [
        c
        for c in grid.coords.values()
        if c.dims == dims and c.dtype.kind in "OUT" and c.name != OUTLINE
    ]
    if len(dims) != 1 or not texts:
        return None
    own = grid[dims[0]] if dims[0] in [c.name for c in texts] else texts[0]
    return [str(name) for name in own.to_numpy()]


def shape_parts(shape: Any) -> list[Any]:
    return list(getattr(shape, "geoms", [shape]))


@dataclass(frozen=True)
class Geometry:
    """Gridpoints arranged for drawing: a rectilinear grid runs south to north, west to east."""

    kind: Literal["rectilinear", "curvilinear", "points"]
    dims: tuple[Hashable, ...]
    order: dict[Hashable, Ints]
    lat: Floats
    lon: Floats
    """Both have the arranged shape: (y, x) for grids, flat for points."""
    outlines: Any = None
    """For areas, their polygons; None for one that lies off the grid."""
    labels: list[str] | None = None
    """For gauges and areas."""
    cell_areas: Floats | None = None
    """For an unstructured grid that gives them, in any unit."""

    @classmethod
    def of(cls, grid: xr.DataArray) -> "Geometry":
        """The grid's values say which of its series are in the region."""
        found = lat_lon(grid)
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
        outlines = None
        if OUTLINE in grid.coords:
            import shapely

            outlines = shapely.from_wkt(np.ravel(grid[OUTLINE].to_numpy()).astype(object))
            outlines[~grid.to_numpy().reshape(-1, lat.size)[0]] = None
        y, x = np.ravel(lat.to_numpy()), np.ravel(lon.to_numpy())
        return cls("points", lat.dims, {}, y, x, outlines, place_ids(grid), cell_areas(grid))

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

    def weights(self) -> Floats:
        """Return what each place weighs in a mean, flat: its area or, for gauges, 1."""
        if self.outlines is not None:
            import shapely

            equal_area = shapely.transform(
                self.outlines, lambda xy: np.c_[xy[:, 0], np.sin(np.deg2rad(xy[:, 1]))]
            )
            return np.asarray(np.nan_to_num(shapely.area(equal_area)))
        areas = self.areas()
        if self.cell_areas is not None and (self.cell_areas > 0).all():
            return np.asarray(self.cell_areas / self.cell_areas.mean())
        return np.ones(self.lat.size) if areas is None else areas.ravel()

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
        elif self.outlines is not None:
            boxes = np.array(
                [part.bounds for shape in self.outlines if shape for part in shape_parts(shape)]
            )
            spans = np.concatenate([np.linspace(w, e, 40) for w, _, e, _ in boxes])
            west, east = eastwards(spans)[1][[0, -1]]
            south, north = boxes[:, 1].min(), boxes[:, 3].max()
            margin = 0.03 * max(east - west, north - south)
            west, east, south, north = west - margin, east + margin, south - margin, north + margin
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

"""The series of a grid, as a flat list: where each lies, its area, and its name."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from climrank.cf.axes import lat_lon
from climrank.cf.geometry import Geometry, place_ids
from climrank.cf.region import COVERED, IN_REGION, OUTLINE
from climrank.core.arrays import Array, Floats, Ints, Mask

_SAME_PLACE = 0.01
"""Degrees. Files round their coordinates, but not by more."""


@dataclass(frozen=True, eq=False)
class Places:
    """Arrays have a value for each series, in the order in which the grid is flattened."""

    grid: xr.DataArray
    """The dimensions and the coordinates. A value says whether its series is in the region."""

    @classmethod
    def of(cls, like: xr.DataArray) -> "Places":
        """Return the places of an array. Its values do not matter."""
        inside = like[IN_REGION].variable if IN_REGION in like.coords else xr.Variable((), True)
        coords = {name: c.variable for name, c in like.coords.items() if name != IN_REGION}
        return cls(xr.DataArray(inside.set_dims(dict(like.sizes)).to_numpy(), coords, like.dims))

    @property
    def size(self) -> int:
        return self.grid.size

    @cached_property
    def inside(self) -> Mask:
        return np.ravel(self.grid)

    def on_grid(self, values: Array) -> xr.DataArray:
        return self.grid.copy(deep=False, data=values.reshape(self.grid.shape))

    def isel(self, indexer: Mapping[Any, Any]) -> tuple["Places", Ints]:
        """Return some of the places, and their rows among these."""
        rows = self.on_grid(np.arange(self.size)).variable.isel(indexer)
        return Places(self.grid.isel(indexer)), np.ravel(rows)

    @cached_property
    def has_map(self) -> bool:
        return lat_lon(self.grid) is not None

    @cached_property
    def geometry(self) -> Geometry:
        """It raises an error unless the places have a map."""
        return Geometry.of(self.grid)

    @cached_property
    def map_rows(self) -> Ints:
        """The rows as the geometry draws them, with the shape (member, *map)."""
        return self.geometry.arrange(self.on_grid(np.arange(self.size))).astype(np.int64)

    @cached_property
    def position(self) -> Floats:
        """Latitude and longitude, with the shape (2, series); NaN where they are not known."""
        if (found := lat_lon(self.grid)) is None:
            return np.full((2, self.size), np.nan)
        return np.array([self.for_each(coordinate.variable) for coordinate in found], float)

    @property
    def is_placed(self) -> Mask:
        return np.asarray(np.isfinite(self.position).all(axis=0))

    @cached_property
    def one_map(self) -> "Places":
        """The places of the first member or level, with no coordinate that tells which."""
        others = dict.fromkeys(set(self.grid.dims) - self._map_dims, 0)
        return Places(self.grid.isel(others, drop=True)) if others and self.has_map else self

    @cached_property
    def areas(self) -> Floats:
        """In any unit; equal for gauges, and for series with no position."""
        areas = np.ones(self.size)
        if self.has_map:
            areas[self.map_rows.reshape(len(self.map_rows), -1)] = self.geometry.weights()
        return areas

    @property
    def spacing(self) -> float | None:
        """A cell's usual width in degrees, if the series are the cells of one map."""
        is_one_map = self.has_map and len(self.map_rows) == 1 and self.geometry.kind != "points"
        return float(np.rad2deg(np.sqrt(self.areas.max()))) if is_one_map else None

    def cells(self, degrees: float) -> Ints:
        """Number, from 0, the cells of a coarser grid that hold the series' centres."""
        lat, lon = np.nan_to_num(self.position)
        return np.unique((lat + 90) // degrees * 1e6 + lon % 360 // degrees, return_inverse=True)[1]

    @property
    def covered(self) -> Floats | None:
        """For areas on a grid, the share of each that lies on it."""
        is_known = self.noun == "areas" and COVERED in self.grid.coords
        return np.ravel(self.grid[COVERED]) if is_known else None

    @cached_property
    def noun(self) -> str:
        """What the series are called, in the plural."""
        grid, found = self.grid, lat_lon(self.grid)
        if OUTLINE in grid.coords:
            return "areas"
        if "station" in grid.coords and grid.dims == grid["station"].dims:
            return "gauges"
        if found is None or set(grid.dims) - {*found[0].dims, *found[1].dims}:
            return "series"
        return "gridpoints" if self.ids is None else "places"

    @cached_property
    def ids(self) -> list[str] | None:
        """Those of gauges or areas, if the series are a list of those."""
        return place_ids(self.grid)

    @cached_property
    def names(self) -> list[str] | None:
        """What people call gauges or areas. A bare number is no name: it gets the noun."""
        if (names := self.ids) is None:
            return None
        if "station_name" in self.grid.coords:
            given = [str(name).strip() for name in np.ravel(self.grid["station_name"])]
            if len(set(filter(None, given))) == np.count_nonzero(given):
                names = [name or key for name, key in zip(given, names, strict=True)]
        noun = singular(self.noun)
        return [" ".join(n.split()) if any(map(str.isalpha, n)) else f"{noun} {n}" for n in names]

    def name_of(self, row: int) -> str:
        """Return a series' name, or else its member and its position."""
        if self.names is not None:
            return self.names[row]
        at = zip(self.grid.dims, np.unravel_index(row, self.grid.shape), strict=True)
        others = set(self.grid.dims) - self._map_dims
        words = [f"{dim} {i + 1}" for dim, i in at if dim in others and self.grid.sizes[dim] > 1]
        if self.has_map:
            lat, lon = self.position[:, row].tolist()
            lon = (lon + 180) % 360 - 180
            words.append(f"{abs(lat):.4g}°{'NS'[lat < 0]} {abs(lon):.5g}°{'EW'[lon < 0]}")
        return " ".join(words)

    def rows_in(self, other: "Places") -> Ints | None:
        """Return each series' row among the other places, or None unless each has one of its own.

        Gauges and areas are matched by their ids, cells by their position, and members by label.
        """
        if self.size > other.size:
            return None
        if self.ids and other.ids and len(set(other.ids)) == other.size:
            rows = pd.Index(other.ids).get_indexer(pd.Index(self.ids))
            return None if (rows < 0).any() else rows
        ours, theirs = self._points(other), other._points(other)
        tolerance = np.deg2rad(_SAME_PLACE)
        if ours is None or theirs is None:
            return None
        if ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0, atol=tolerance):
            return np.arange(self.size)
        from scipy.spatial import KDTree

        distances, rows = KDTree(theirs).query(ours, p=np.inf)
        is_matched = (distances <= tolerance).all() and len(np.unique(rows)) == len(rows)
        return np.asarray(rows) if is_matched else None

    def _points(self, other: "Places") -> Floats | None:
        """Return rows of numbers that are close only for one place. Labels count as in `other`."""
        lat, lon = np.deg2rad(np.nan_to_num(self.position, nan=180.0))
        columns = [lat, np.cos(lon), np.sin(lon)]  # so that a full turn changes nothing
        for dim, size in other.grid.sizes.items():
            labels = other.grid.get_index(dim)
            if dim in other._map_dims and pd.api.types.is_numeric_dtype(labels):
                continue
            if dim in self.grid.coords and labels.is_unique:
                columns.append(labels.get_indexer(pd.Index(self.for_each(self.grid[dim].variable))))
            elif self.grid.sizes.get(dim) == size:
                columns.append(self.for_each(xr.Variable([dim], np.arange(size))))
            elif size > 1:
                return None
        return np.stack(columns, axis=1)

    @property
    def _map_dims(self) -> set[Hashable]:
        return {dim for coordinate in lat_lon(self.grid) or () for dim in coordinate.dims}

    def for_each(self, values: xr.Variable) -> Array:
        """Repeat values that lack some dimensions, so that there is one for each series."""
        return np.ravel(values.set_dims(dict(self.grid.sizes)).to_numpy())


def singular(noun: str) -> str:
    return noun if noun == "series" else noun.removesuffix("s")

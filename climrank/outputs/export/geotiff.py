"""GeoTIFF: a band for each variable and member, on grids whose cells are all of one size."""

import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from climrank.cf.axes import is_rectilinear
from climrank.cf.sphere import eastwards
from climrank.core.arrays import Floats, Ints
from climrank.core.errors import InputError
from climrank.core.files import write_whole
from climrank.outputs.export.content import Content, label, require_position
from climrank.result.cf_metadata import mapping_name
from climrank.result.columns import exported_variables

_SOFTWARE = "climrank export"
_MOST_BANDS = 2**16 - 1
_ROUNDING = 0.001
"""Degrees. Files often round their coordinates to three decimals."""
_OR_VECTORS = "Export it with --format geojson or csv"
_OR_REGRID = f"{_OR_VECTORS}, or run it again on an even grid, as with --grid 1."


@dataclass(frozen=True)
class _Raster:
    crs: str
    order: dict[Hashable, Ints]
    """The rows from north to south, and the columns from west to east."""
    x: Floats
    y: Floats
    """The centres, in that order."""


def write(content: Content, path: Path) -> None:
    import rasterio

    raster = _raster(content)
    bands = list(_bands(content, raster))
    if len(bands) > _MOST_BANDS:
        raise InputError(f"It needs {len(bands):,} bands, too many for GeoTIFF. {_OR_VECTORS}.")
    dx, dy = _step(raster.x), _step(raster.y)
    west, north = (round(float(c[0] - d / 2), 10) for c, d in ((raster.x, dx), (raster.y, dy)))
    about = content.description
    scalars = {
        k: str(v.item()) for k, v in exported_variables(content.stored).items() if not v.ndim
    }
    # In memory, because GDAL only logs a full disk.
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=len(raster.x),
            height=len(raster.y),
            count=len(bands),
            dtype="float64",  # single precision would turn small p-values into zero
            nodata=np.nan,
            crs=raster.crs,
            transform=rasterio.Affine(dx, 0, west, 0, dy, north),
            compress="deflate",
            interleave="band",
            bigtiff="if_safer",
        ) as file:
            file.update_tags(
                **{key: label(text) for key, text in (about | scalars).items()},
                TIFFTAG_SOFTWARE=_SOFTWARE,
                TIFFTAG_IMAGEDESCRIPTION=about["description"],
            )
            for band, (name, values) in enumerate(bands, 1):
                file.write(values.to_numpy().astype(float), band)
                file.set_band_description(band, name)
                file.set_band_unit(band, values.attrs.get("units", ""))
                file.update_tags(band, **_tags(values.attrs))
        with memory.open() as file:
            if not file.crs:
                raise InputError(f"GeoTIFF has no name for its projection. {_OR_REGRID}")
        write_whole(path, bytes(memory.getbuffer()))


def is_ours(path: Path) -> bool:
    import rasterio

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(path.absolute(), driver="GTiff") as file,
        ):
            return bool(file.tags().get("TIFFTAG_SOFTWARE") == _SOFTWARE)
    except rasterio.errors.RasterioError:
        return False


def _tags(attrs: dict[Any, Any]) -> dict[str, str]:
    wanted = ("long_name", "flag_values", "flag_masks", "flag_meanings")
    return {key: " ".join(map(str, np.ravel(attrs[key]))) for key in wanted if key in attrs}


def _bands(content: Content, raster: _Raster) -> Iterator[tuple[str, xr.Variable]]:
    others = [dim for dim in content.places.grid.dims if dim not in raster.order]
    labels = {dim: [f"{dim}={text}" for text in _labels(content.stored, dim)] for dim in others}
    for name, variable in exported_variables(content.stored).items():
        if variable.ndim:
            own = [dim for dim in others if dim in variable.dims]  # an ensemble's has no members
            ordered = variable.variable.isel(raster.order).transpose(*own, *raster.order)
            for place in np.ndindex(ordered.shape[:-2]):
                words = [labels[dim][i] for dim, i in zip(own, place, strict=True)]
                yield " ".join([name, *words]), ordered[place]


def _labels(stored: xr.Dataset, dim: Hashable) -> list[str]:
    """Return the first coordinate that tells the members apart, or else their positions."""
    for coordinate in sorted(stored.coords.values(), key=lambda c: c.name != dim):
        if coordinate.dims == (dim,):
            labels = [label(value) for value in coordinate.to_numpy()]
            if len(set(labels)) == len(labels):
                return labels
    return [str(i) for i in range(stored.sizes[dim])]


def _raster(content: Content) -> _Raster:
    lat, lon = require_position(content.places)
    if lat.ndim == lon.ndim == 2 and min(lat.shape) > 1:
        return _projected(content.stored, lat, lon.transpose(*lat.dims))
    if not is_rectilinear(lat, lon):
        raise InputError(
            f"It holds gauges, areas or points, and GeoTIFF only grids. {_OR_VECTORS}."
        )
    rows = np.argsort(-np.atleast_1d(lat))
    columns, x = eastwards(np.atleast_1d(lon))
    if min(len(rows), len(columns)) < 2:
        raise InputError(
            f"It has a single row or column, so the size of its cells is unknown. {_OR_VECTORS}."
        )
    exact = lon.to_numpy()[columns]  # `eastwards` rounds
    x, y = exact + 360 * np.round((x - exact) / 360), lat.to_numpy()[rows]
    for name, centres in (("latitudes", y), ("longitudes", x)):
        step, shift = abs(_step(centres)), _unevenness(centres, centres)
        tolerance = max(step / 1000, min(_ROUNDING, step / 50))
        if not shift <= tolerance:
            raise InputError(
                f"Its {name} are unevenly spaced, and GeoTIFF, whose cells are all of one size, "
                f"would shift them by up to {shift:.2g}°. {_OR_REGRID}"
            )
    return _Raster("EPSG:4326", {lat.dims[0]: rows, lon.dims[0]: columns}, x, y)


def _projected(stored: xr.Dataset, lat: xr.DataArray, lon: xr.DataArray) -> _Raster:
    """Trust the grid's projection only if it puts the true positions on an even grid."""
    import pyproj

    refusal = InputError(
        "Its grid is rotated or curvilinear: the rows and columns follow neither latitude and "
        f"longitude nor a projection that GeoTIFF can name. {_OR_VECTORS}."
    )
    name = mapping_name(stored)
    try:
        crs = pyproj.CRS(4326) if name is None else pyproj.CRS.from_cf(dict(stored[name].attrs))
        if crs.is_geographic and crs.is_derived:
            raise refusal
        transformer = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError) as error:
        raise refusal from error
    x, y = transformer.transform(lon.to_numpy(), lat.to_numpy())
    if not np.isfinite([x, y]).all():
        raise refusal
    for dims, (east, north) in ((lat.dims, (x, y)), (lat.dims[::-1], (x.T, y.T))):
        across, down = east.mean(axis=0), north.mean(axis=1)
        pairs = ((across, east), (down, north.T))
        if all(_unevenness(axis, true) < abs(_step(axis)) / 100 for axis, true in pairs):
            rows, columns = np.argsort(-down), np.argsort(across)
            order = dict(zip(dims, (rows, columns), strict=True))
            across, down = (np.round(a, 4 if crs.is_projected else 10) for a in (across, down))
            return _Raster(crs.to_wkt(), order, across[columns], down[rows])
    raise refusal


def _step(centres: Floats) -> float:
    return float(f"{(centres[-1] - centres[0]) / (len(centres) - 1):.12g}")


def _unevenness(axis: Floats, true: Floats) -> float:
    """Return how far the true centres lie from even steps between the ends of the axis."""
    return float(np.abs(true - np.linspace(axis[0], axis[-1], len(axis))).max())

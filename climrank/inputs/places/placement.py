"""From --region, --gauges, --areas and --grid to what is read, and what is made of it."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely
import xarray as xr

from climrank.cf.axes import LATITUDE_ATTRS, LONGITUDE_ATTRS, find_coordinate, lat_lon
from climrank.cf.mesh import cell_dimension
from climrank.cf.projection import located
from climrank.cf.region import COVERED, IN_REGION, OUTLINE, Region, places_of
from climrank.core.arrays import Array, Ints
from climrank.core.errors import InputError, listed, warn
from climrank.core.options import FieldOptions
from climrank.inputs.formats.known import open_raw
from climrank.inputs.paths import local_path
from climrank.inputs.places.cells import Cells
from climrank.inputs.places.gauges import chosen_gauges, gauge_dimension
from climrank.inputs.places.means import Averaging
from climrank.inputs.places.overlap import (
    cell_overlaps,
    equal_area,
    part_within,
    polygon_overlaps,
)
from climrank.inputs.places.rings import LONGEST_DRAWN_EDGE
from climrank.inputs.places.shapes import Shapes, holds, names_shapes, read_layer, read_shapes

_GFDL_LATITUDES = np.r_[-89.49438, 1.01124 + 2.02247 * np.arange(-44, 44), 89.49438]


@dataclass(frozen=True)
class Placement:
    keep: dict[Hashable, Ints]
    """The positions to read."""
    mask: xr.DataArray | None = None
    """Of the tested places, those inside the region."""
    averaging: Averaging | None = None
    files: list[str] = field(default_factory=list)

    def __call__(self, kept: xr.DataArray, piece_bytes: int) -> xr.DataArray:
        placed = kept if self.averaging is None else self.averaging(kept, piece_bytes)
        encoding = dict(placed.encoding)
        if self.mask is not None:
            placed = placed.where(self.mask.variable).assign_coords({IN_REGION: self.mask.variable})
        placed.encoding = encoding
        if self.files:
            placed.encoding["sources"] = [*kept.encoding.get("sources", []), *self.files]
        return placed


def parse_region(given: Any) -> Region | Shapes | None:
    try:
        return Region.parse(str(given) if hasattr(given, "__fspath__") else given)
    except InputError:
        if not names_shapes(given):
            raise
    return read_shapes(str(given))


def place(grid: xr.DataArray, options: FieldOptions) -> Placement:
    region = parse_region(options.region)
    files = region.files if isinstance(region, Shapes) else []
    if options.areas and options.grid:
        raise InputError("Area means are taken from the field's own cells. Leave out --grid.")
    if options.gauges is not None:
        return _among_chosen_gauges(grid, options)
    if options.areas and (dim := gauge_dimension(grid)) is not None:
        placement = _for_gauge_areas(grid, dim, str(options.areas), region)
    elif options.areas:
        placement = _for_areas(grid, str(options.areas), region)
    elif options.grid:
        placement = _for_grid(grid, str(options.grid), region)
    elif region is not None:
        placement = Placement(*region.select(grid))
    else:
        placement = Placement({})
    return replace(placement, files=placement.files + files)


def _cropped(weights: Any, cells: Cells, what: str) -> tuple[dict[Hashable, Ints], Any]:
    """Read only the rows and columns that have any weight."""
    if not weights.nnz:
        raise InputError(f"{what} does not overlap the field. Check that both cover one place.")
    kept = [np.unique(at) for at in np.unravel_index(weights.indices, cells.shape)]
    flat = np.ravel_multi_index(np.ix_(*kept), cells.shape).ravel()
    return dict(zip(cells.dims, kept, strict=True)), weights[:, flat]


def _among_chosen_gauges(grid: xr.DataArray, options: FieldOptions) -> Placement:
    assert options.gauges is not None
    keep, files = chosen_gauges(grid, options.gauges)
    among = place(grid.isel(keep), replace(options, gauges=None))
    keep = {dim: rows[among.keep.get(dim, slice(None))] for dim, rows in keep.items()}
    return replace(among, keep=keep, files=among.files + files)


def _named_polygons(given: str) -> tuple[Shapes, dict[str, Any]]:
    shapes, choice = read_layer(given)
    if choice and "=" in choice:
        shapes, choice = shapes.where(choice), choice.partition("=")[0]
    return shapes, shapes.named(choice)


def _for_gauge_areas(
    grid: xr.DataArray, dim: Hashable, given: str, region: Region | Shapes | None
) -> Placement:
    from scipy.sparse import csr_array

    shapes, named = _named_polygons(given)
    lat, lon = (c.to_numpy() for c in places_of(grid))
    inside = np.array([holds(polygon, lat, lon) for polygon in named.values()])
    if region is not None:
        inside &= np.isin(np.arange(len(lat)), region.select(grid)[0][dim])
    if not (is_kept := inside.any(axis=0)).any():
        raise InputError(f"No gauge lies in {shapes.files[0]}. Check that both cover one place.")
    if not is_kept.all():
        warn(f"In no area, and left out: {np.sum(~is_kept):,} of the {len(lat):,} gauges.")
    if not (has_gauges := inside.any(axis=1)).all():
        warn(f"These areas hold no gauge: {listed(np.array(list(named))[~has_gauges], 6)}.")
    named = {name: named[name] for name in np.array(list(named), object)[has_gauges]}
    weights = csr_array(inside[np.ix_(has_gauges, is_kept)].astype(float))
    target = _areas(list(named), np.array(list(named.values()), object))
    averaging = Averaging(weights, (dim,), target, is_of_gauges=True)
    return Placement({dim: np.flatnonzero(is_kept)}, None, averaging, shapes.files)


def _for_areas(grid: xr.DataArray, given: str, region: Region | Shapes | None) -> Placement:
    (shapes, named), cells = _named_polygons(given), Cells.of(grid)
    polygons = [equal_area(polygon) for polygon in named.values()]
    weights = polygon_overlaps(polygons, cells)
    if region is not None:
        keep, mask = region.select(grid)
        inside = np.zeros(cells.shape)
        inside[np.ix_(*(keep[dim] for dim in cells.dims))] = (
            1 if mask is None else mask.transpose(*cells.dims)
        )
        weights.data *= inside.ravel()[weights.indices]
        weights.eliminate_zeros()
    outlines = np.array(list(named.values()), object)
    covered = np.minimum(weights.sum(axis=1) / np.maximum(shapely.area(polygons), 1e-300), 1)
    for i in np.flatnonzero((covered > 1e-6) & (covered < 0.98)):  # a map shows only what is known
        used = weights.indices[weights.indptr[i] : weights.indptr[i + 1]]
        outlines[i] = part_within(outlines[i], cells, used)
    keep, weights = _cropped(cells.weights(weights), cells, shapes.files[0])
    is_on_grid = np.diff(weights.indptr) > 0
    if not is_on_grid.all():
        warn(
            "These areas lie off the grid, and are not tested: "
            f"{listed(np.array(list(named))[~is_on_grid], 6)}."
        )
    of_grid = ("area", covered.round(3), {"long_name": "share on the grid", "units": "1"})
    target = _areas(list(named), outlines).assign_coords({COVERED: of_grid})
    sizes = weights.sum(axis=1) / np.maximum(covered, 1e-300)
    averaging = Averaging(weights, cells.dims, target, sizes)
    mask = None if is_on_grid.all() else xr.DataArray(is_on_grid, dims="area")
    return Placement(keep, mask, averaging, shapes.files)


def _areas(names: list[str], outlines: Array) -> xr.DataArray:
    widths = np.ptp(shapely.bounds(outlines).reshape(-1, 2, 2), axis=1).max(axis=1)
    simple = shapely.simplify(outlines, np.nan_to_num(widths).clip(max=20) / 500)
    simple = shapely.segmentize(simple, LONGEST_DRAWN_EDGE)
    middles = shapely.point_on_surface(outlines)
    coords = {
        "area": ("area", np.array(names, object), {"long_name": "name of the area"}),
        "lat": ("area", shapely.get_y(middles), LATITUDE_ATTRS),
        "lon": ("area", shapely.get_x(middles), LONGITUDE_ATTRS),
        OUTLINE: ("area", shapely.to_wkt(simple, 4), {"long_name": "simplified outline, as WKT"}),
    }
    return xr.DataArray(np.zeros(len(names)), coords, "area")


def _for_grid(grid: xr.DataArray, given: str, region: Region | Shapes | None) -> Placement:
    source = Cells.of(grid)
    target, files = _target_grid(given, grid)
    if cell_dimension(target) is not None:
        raise InputError(f"{given} is not a grid of rows and columns. Give --grid one that is.")
    cells = Cells.of(target)
    if given.lower() == "gfdl-cm2.1":  # its polar cells are half as tall
        ends = np.sin(np.deg2rad(np.r_[-90, 2.02247 * np.arange(-44, 45), 90]))
        cells = replace(cells, rows=np.c_[ends[:-1], ends[1:]])
    target, weights = target.transpose(*cells.dims), source.weights(cell_overlaps(cells, source))
    if region is not None:
        chosen, mask = region.select(target)
    else:
        touched = np.unravel_index(np.flatnonzero(np.diff(weights.indptr)), cells.shape)
        chosen, mask = dict(zip(cells.dims, map(np.unique, touched), strict=True)), None
    rows, columns = (chosen[dim] for dim in cells.dims)
    weights = weights[(rows[:, None] * cells.shape[1] + columns).ravel()]
    keep, weights = _cropped(weights, source, f"The grid {given}")
    return Placement(keep, mask, Averaging(weights, source.dims, target.isel(chosen)), files)


def _target_grid(given: str, source: xr.DataArray) -> tuple[xr.DataArray, list[str]]:
    if given.lower() == "gfdl-cm2.1":
        return _regular(_GFDL_LATITUDES, 1.25 + 2.5 * np.arange(144)), []
    try:
        degrees = float(given)
    except ValueError:
        return _grid_in(given)
    if not 0.05 <= degrees <= 45 or abs(180 / degrees - round(180 / degrees)) > 1e-6:
        raise InputError(
            f"--grid {given}: give degrees from 0.05 to 45 that divide 180, such as 2.5."
        )
    centres = degrees * (np.arange(round(360 / degrees)) + 0.5)
    west = -180 if places_of(source)[1].min() < 0 else 0  # as the field counts its longitudes
    return _regular(centres[: len(centres) // 2] - 90, centres + west), []


def _regular(lat: Any, lon: Any) -> xr.DataArray:
    coords = {"lat": ("lat", lat, LATITUDE_ATTRS), "lon": ("lon", lon, LONGITUDE_ATTRS)}
    return xr.DataArray(np.broadcast_to(0.0, (len(lat), len(lon))), coords, ("lat", "lon"))


def _grid_in(name: str) -> tuple[xr.DataArray, list[str]]:
    path = local_path(name)
    with open_raw(path) as groups:
        for dataset in groups.values():
            decoded = xr.decode_cf(dataset, decode_times=False, decode_timedelta=False)
            if not (maps := [v for v in decoded.data_vars.values() if v.ndim > 1]):
                maps = [xr.DataArray()]
            variables = dict(decoded.variables)
            names = [find_coordinate(kind, variables) for kind in ("latitude", "longitude")]
            if None in names:
                mappings = {k: v for k, v in variables.items() if not v.ndim}
                found = lat_lon(located(maps[0].assign_coords(mappings)))
            else:
                found = decoded[names[0]], decoded[names[1]]
            if found is not None:
                lat, lon = (c.variable.to_base_variable().load() for c in found)
                if lat.ndim == 1 and lat.dims != lon.dims:
                    return _regular(lat.to_numpy(), lon.to_numpy()), [str(path)]
                coords = {
                    "lat": (lat.dims, lat.data, LATITUDE_ATTRS),
                    "lon": (lon.dims, lon.data, LONGITUDE_ATTRS),
                }
                return xr.DataArray(np.zeros(lat.shape), coords, lat.dims), [str(path)]
    raise InputError(f"{path} has no latitude and longitude. Give --grid a file that has.")

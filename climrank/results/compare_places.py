"""Two records at the same places: on the coarser grid, at gauges, or matched by name."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
import xarray as xr

from climrank.cf.axes import lat_lon
from climrank.cf.dated import with_dates
from climrank.cf.mesh import cell_dimension
from climrank.cf.places import Places, singular
from climrank.cf.region import COVERED
from climrank.cf.sphere import unit_vectors
from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.errors import InputError, caveat, listed, warn
from climrank.inputs.places.cells import Cells
from climrank.inputs.places.means import Averaging
from climrank.inputs.places.overlap import cell_overlaps
from climrank.inputs.places.rings import TURNS
from climrank.result.years import YEAR
from climrank.results.compare_records import Record

_LEAST_COVERED = 0.75
"""Of a cell or an area. With less, the two means would be of different places."""
_SAME_PLACE = 0.25
"""Degrees. Catalogues round a gauge's position, but not by more."""
_PIECE_BYTES = 2**26


@dataclass(frozen=True)
class Side:
    record: Record
    amounts: xr.DataArray

    @property
    def name(self) -> str:
        return self.record.name

    @property
    def places(self) -> Places:
        return self.record.result.places

    @property
    def is_grid(self) -> bool:
        if not self.places.has_map:
            return False
        geometry = self.places.geometry
        if geometry.kind == "points":
            return geometry.lat.size > 1 and cell_dimension(self.places.grid) is not None
        return bool(min(geometry.lat.shape) > 1)


Matched = tuple[xr.DataArray, xr.DataArray, str]
"""The amounts of the two sides, and a sentence on how they were brought together."""


def at_same_places(a: Side, b: Side) -> Matched:
    """Both come back with the same dimensions, and the first with all the coordinates."""
    first, second, how = _matched(a, b)
    try:
        first, second = xr.align(first, second.reset_coords(drop=True), join="exact")
        is_paired = set(first.dims) <= set(second.dims) or set(second.dims) <= set(first.dims)
    except ValueError:
        is_paired = False
    if not is_paired:
        raise InputError(
            f"The members or levels of {a.name} and {b.name} differ, so they cannot be paired. "
            "Run both on the same ones, or one of them on a single one."
        )
    first, second = (side.transpose(..., YEAR) for side in xr.broadcast(first, second))
    return first, second, how


def _matched(a: Side, b: Side) -> Matched:
    if a.is_grid and b.is_grid:
        return _if_the_same(a, b) or _on_coarser_grid(a, b)
    if b.is_grid:
        return _at_gauges(a, b)
    if a.is_grid:
        at_gauges, of_grid, how = _at_gauges(b, a)
        return of_grid, at_gauges, how
    if a.places.size == b.places.size == 1:
        return _one_with_one(a, b)
    if a.places.ids and b.places.ids:
        return _by_name(a, b)
    if matched := _if_the_same(a, b):
        return matched
    raise InputError(
        f"The series of {a.name} and {b.name} cannot be matched by name or by position. Run both "
        "with the same --areas or --grid, or give gauges their coordinates with --stations."
    )


def _if_the_same(a: Side, b: Side) -> Matched | None:
    """Match two records that have the same places, in any order."""
    ours, theirs = a.places.one_map, b.places.one_map
    if ours.size != theirs.size or (rows := ours.rows_in(theirs)) is None:
        return None
    at = np.unravel_index(rows.reshape(ours.grid.shape), theirs.grid.shape)
    indexer = {
        dim: xr.Variable(ours.grid.dims, i) for dim, i in zip(theirs.grid.dims, at, strict=True)
    }
    return (
        a.amounts,
        _bare(b.amounts, theirs.grid.dims).isel(indexer).assign_coords(ours.grid.coords),
        "",
    )


def _on_coarser_grid(a: Side, b: Side) -> Matched:
    of_a, of_b = Cells.of(a.amounts), Cells.of(b.amounts)
    # The work grows with the first grid's cells.
    is_smaller = of_a.size <= of_b.size
    overlaps = cell_overlaps(of_a, of_b) if is_smaller else cell_overlaps(of_b, of_a).T.tocsr()
    if not overlaps.nnz:
        raise InputError(f"{a.name} and {b.name} do not overlap. Run both over one --region.")
    area_a, area_b = (
        np.median(_areas(cells, np.unique(shared)))
        for cells, shared in zip((of_a, of_b), overlaps.nonzero(), strict=True)
    )
    if area_a > 1.001 * area_b:
        return _averaged(a, of_a, b, of_b, overlaps)
    coarse, fine, how = _averaged(b, of_b, a, of_a, overlaps.T.tocsr())
    return fine, coarse, how


def _areas(cells: Cells, which: Ints) -> Floats:
    return np.asarray(shapely.area(cells.polygons(which)))


def _averaged(coarse: Side, target: Cells, fine: Side, source: Cells, overlaps: Any) -> Matched:
    """`overlaps` has a row for each cell of the coarse grid. That side comes back first."""
    shares = np.zeros(target.size)
    rows = np.flatnonzero(np.diff(overlaps.indptr))
    shares[rows] = (overlaps @ _has_data(fine, source))[rows] / _areas(target, rows)
    shares *= _has_data(coarse, target)
    is_covered = shares >= _LEAST_COVERED - 1e-6
    if not is_covered.any():
        raise InputError(
            f"The data of {fine.name} cover no cell of {coarse.name} to {_LEAST_COVERED:.0%}. Run "
            "both over a larger --region, or with the same --areas."
        )
    if n := np.count_nonzero((shares > 0) & ~is_covered):
        warn(
            f"Left out, as {fine.name} covers under {_LEAST_COVERED:.0%} of them: {n:,} cells of "
            f"{coarse.name}."
        )
    kept = [np.unique(at) for at in np.unravel_index(np.flatnonzero(is_covered), target.shape)]
    if len(kept) > 1:  # a row that was skipped would widen its neighbours
        kept[0] = np.arange(kept[0][0], kept[0][-1] + 1)
        kept[1] = _unbroken(kept[1], target)
    flat = np.ravel_multi_index(np.ix_(*kept), target.shape).ravel()
    amounts = coarse.amounts.isel(dict(zip(target.dims, kept, strict=True)))
    places = _places(amounts, target.dims)
    weights = source.weights(overlaps[flat].multiply(is_covered[flat, None]).tocsr())
    weights.eliminate_zeros()
    # By its name, a gap in rain is filled in proportion.
    field = with_dates(_bare(fine.amounts, source.dims)).rename(fine.record.subject.quantity)
    means = Averaging(weights, source.dims, places)(field, _PIECE_BYTES)
    how = (
        f"{fine.name} was averaged by area over those cells of {coarse.name} that it covers to "
        f"{_LEAST_COVERED:.0%} or more."
    )
    return amounts, means.assign_coords({YEAR: amounts[YEAR]}).drop_encoding(), how


def _unbroken(columns: Ints, cells: Cells) -> Ints:
    """Fill the gaps between columns, but for the widest on a grid that circles the globe."""
    filled = np.arange(columns[0], columns[-1] + 1)
    gaps = np.diff(columns, append=columns[0] + cells.shape[1])
    is_global = cells.columns is not None and np.diff(cells.columns).sum() > 359
    if not is_global or (widest := gaps.argmax()) == len(gaps) - 1:
        return filled
    return np.setdiff1d(
        np.arange(cells.shape[1]), np.arange(columns[widest] + 1, columns[widest + 1])
    )


def _has_data(side: Side, cells: Cells) -> Mask:
    present = side.amounts.notnull().transpose(..., *cells.dims).to_numpy()
    return np.asarray(present.reshape(-1, cells.size).any(axis=0))


def _places(amounts: xr.DataArray, dims: tuple[Hashable, ...]) -> xr.DataArray:
    """Return the places' coordinates alone."""
    others = {dim: 0 for dim in amounts.dims if dim not in dims}
    return amounts.isel(others, drop=True).transpose(*dims)


def _bare(amounts: xr.DataArray, dims: tuple[Hashable, ...]) -> xr.DataArray:
    """Drop the coordinates that say where the series lie."""
    return amounts.drop_vars(
        [name for name, c in amounts.coords.items() if not c.ndim or set(c.dims) & set(dims)]
    )


def _at_gauges(gauges: Side, grid: Side) -> Matched:
    if (noun := gauges.places.noun) == "areas":
        raise InputError(
            f"{gauges.name} holds area means, and {grid.name} a grid. Run {grid.name} with the "
            "same --areas."
        )
    if (position := lat_lon(gauges.amounts)) is None:
        raise InputError(
            f"{gauges.name} has no latitude and longitude, so it cannot be placed on the grid of "
            f"{grid.name}. Run it again with coordinates (for gauges, --stations)."
        )
    lat, lon = xr.broadcast(*position)
    cells = Cells.of(grid.amounts)
    found = np.array(
        [_cell_at(cells, *at) for at in zip(np.ravel(lat), np.ravel(lon), strict=True)]
    )
    is_on_grid = (found >= 0) & _has_data(grid, cells)[found]
    if not is_on_grid.any():
        raise InputError(
            f"{grid.name} has no data where {gauges.name} lies. Run both over one --region."
        )
    if not is_on_grid.all():
        names = gauges.places.names or []
        off = listed([name for name, on in zip(names, is_on_grid, strict=False) if not on], 4)
        warn(
            f"Left out, as {grid.name} has no data there: {(~is_on_grid).sum():,} of the "
            f"{is_on_grid.size:,} {noun}{f' ({off})' if off else ''}."
        )
    holding = np.unravel_index(found.clip(0).reshape(lat.shape), cells.shape)
    indexer = {dim: xr.Variable(lat.dims, at) for dim, at in zip(cells.dims, holding, strict=True)}
    of_grid = _bare(grid.amounts, cells.dims).isel(indexer).assign_coords(lat.coords)
    of_grid = of_grid.where(xr.Variable(lat.dims, is_on_grid.reshape(lat.shape)))
    kept = {lat.dims[0]: is_on_grid} if lat.ndim == 1 else {}
    place = "gauge" if noun == "gauges" else "place"
    how = f"Each {place} was compared with the cell of {grid.name} that holds it."
    return gauges.amounts.isel(kept), of_grid.isel(kept), how


def _cell_at(cells: Cells, lat: float, lon: float) -> int:
    """Return the number of the cell that holds a point, or -1."""
    if np.isnan(lat + lon):
        return -1
    y, hair = np.sin(np.deg2rad(float(lat))), 1e-9
    for x in float(lon) + np.array(TURNS):
        near = cells.near(x - hair, y - hair, x + hair, y + hair)
        if (holding := near[shapely.dwithin(cells.polygons(near), shapely.Point(x, y), hair)]).size:
            return int(holding[0])
    return -1


def _one_with_one(a: Side, b: Side) -> Matched:
    if _is_apart(a.amounts, b.amounts).any():
        warn(f"{a.name} and {b.name} lie at different places. The result has that of {a.name}.")
    return a.amounts, a.amounts.copy(data=b.amounts.to_numpy().reshape(a.amounts.shape)), ""


def _is_apart(first: xr.DataArray, second: xr.DataArray) -> Mask:
    positions = [found for found in (lat_lon(first), lat_lon(second)) if found is not None]
    if len(positions) < 2:
        return np.zeros(1, bool)
    ours, theirs = (unit_vectors(np.ravel(lat), np.ravel(lon)) for lat, lon in positions)
    return np.asarray(np.linalg.norm(ours - theirs, axis=-1) > np.deg2rad(_SAME_PLACE))


def _by_name(a: Side, b: Side) -> Matched:
    ours, theirs = (_positions_by_name(side) for side in (a, b))
    noun, other_noun = a.places.noun, b.places.noun
    if (noun == "areas") != (other_noun == "areas"):
        raise InputError(
            f"{a.name} holds {noun}, and {b.name} {other_noun}. Compare areas with the same "
            "areas, and gauges with gauges or a grid."
        )
    names = np.array([name for name in ours if name in theirs])
    if not names.size:
        raise InputError(
            f"{a.name} ({listed(ours, 3)}) and {b.name} ({listed(theirs, 3)}) have no name in "
            f"common. Give the same {noun} the same names."
        )
    if unmatched := [name for name in ours | theirs if (name in ours) != (name in theirs)]:
        warn(f"Left out, as only one record has them: {listed(unmatched, 6)}.")
    first, second = (
        side.amounts[[positions[name] for name in names]]
        for side, positions in ((a, ours), (b, theirs))
    )
    is_kept = np.ones(len(names), bool)
    if COVERED in first.coords and COVERED in second.coords:
        least, most = np.sort([first[COVERED], second[COVERED]], axis=0)
        first = first.assign_coords({COVERED: first[COVERED].copy(data=least)})
        is_kept = (least > 0) & (least >= _LEAST_COVERED * most)
        cause = "the two grids do not hold the same part of them"
        if not is_kept.any():
            raise InputError(f"No areas are left, as {cause}. Run both over one --region.")
        if not is_kept.all():
            warn(f"Left out, as {cause}: {listed(names[~is_kept], 6)}.")
    elif (is_apart := _is_apart(first, second)).any():
        caveat(
            f"The two records put these {noun} at different places: {listed(names[is_apart], 4)}."
        )
    how = f"Each {singular(noun)} was matched by its name."
    return first[is_kept], first.copy(data=second.to_numpy())[is_kept], how


def _positions_by_name(side: Side) -> dict[str, int]:
    names = side.places.ids or []
    positions = {name: i for i, name in enumerate(names)}
    if twice := {name: None for i, name in enumerate(names) if positions[name] != i}:
        raise InputError(f"{side.name} has a name twice ({listed(twice, 4)}). Give each its own.")
    return positions

"""The corners and areas of an unstructured grid's cells: as given, or else inferred."""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from climrank.cf.axes import lat_lon
from climrank.cf.mesh import MESH_FILE, Positions, areas_in, cell_areas, centres_in, corners_in
from climrank.cf.sphere import degrees_of, polygon_areas, unit_vectors
from climrank.core.arrays import Floats
from climrank.core.errors import InputError, caveat, warn
from climrank.inputs.formats.known import open_raw
from climrank.inputs.places.voronoi import FEWEST_CENTRES, voronoi_corners

_SAME_PLACE = 1e-6
"""Radians, or 6 m: what single precision leaves of a position."""


@dataclass(frozen=True)
class Mesh:
    corners: Positions
    """Each has the shape (cell, corner)."""
    areas: Floats
    """In any unit."""


def mesh_of(grid: xr.DataArray, dim: Hashable) -> Mesh:
    found = lat_lon(grid)
    assert found is not None
    lat, lon = found
    centres = unit_vectors(lat.to_numpy().astype(float), lon.to_numpy().astype(float))
    if not np.isfinite(centres).all():
        raise InputError(
            f"Some cells along {dim} have no latitude or longitude. Drop those cells first."
        )
    corners, stored = _in_file(lat.encoding.get(MESH_FILE), dim, centres)
    areas = stored if (own := cell_areas(grid)) is None else own
    if areas is not None and not ((areas >= 0).all() and 0 < areas.sum() < np.inf):
        warn("Some of the grid's cell areas are missing or negative, so none of them is used.")
        areas = None
    if corners is not None:
        return Mesh(corners, polygon_areas(*corners) if areas is None else areas)

    corners, shares = _nearest_ground(centres)
    if areas is not None:
        warn(
            "The grid gives no corners of its cells. Each weighs by its stored area, and is taken "
            "to cover the ground that is nearest to its centre."
        )
        return Mesh(corners, areas)
    caveat(
        f"The places along {dim} have neither corners nor areas. Each is taken as a cell that "
        "covers the ground nearest to it (Thiessen polygons). If the grid has a file of its own, "
        "add that to the data, as with `cdo setgrid`."
    )
    return Mesh(corners, polygon_areas(*corners) * shares)


def _in_file(
    file: str | None, dim: Hashable, centres: Floats
) -> tuple[Positions | None, Floats | None]:
    """Return the corners and areas of these cells, which may be only some of the file's."""
    if file is None or not Path(file).exists():
        return None, None
    with open_raw(Path(file)) as groups:
        for variables in (group.variables for group in groups.values()):
            if (stored := centres_in(variables, dim)) is None:
                continue
            theirs = np.nan_to_num(unit_vectors(*stored))
            if theirs.shape == centres.shape and np.abs(theirs - centres).max() < _SAME_PLACE:
                which = np.arange(len(centres))
            else:
                distances, which = KDTree(theirs).query(centres)
                if distances.max() > _SAME_PLACE:
                    continue
            corners, areas = corners_in(variables, dim), areas_in(variables, dim, {})
            return (
                None if corners is None else (corners[0][which], corners[1][which]),
                None if areas is None else areas.to_numpy()[which],
            )
    return None, None


def _nearest_ground(centres: Floats) -> tuple[Positions, Floats]:
    """Return corners, and each cell's share in them: those with one centre, as on a pole, share."""
    _, first, which, counts = np.unique(
        np.rint(centres / _SAME_PLACE).astype(np.int64), True, True, True, axis=0
    )
    if len(first) < FEWEST_CENTRES:
        raise InputError(
            f"Area means need at least {FEWEST_CENTRES} cells, or their corners. For single "
            "gridpoints, choose with --region."
        )
    which = which.ravel()
    return degrees_of(voronoi_corners(centres[first])[which]), 1 / counts[which]

"""Where places lie, by name or by compass."""

import numpy as np

from climrank.cf.geometry import Geometry
from climrank.cf.places import Places
from climrank.cf.sphere import unit_vectors
from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.errors import listed
from climrank.outputs.wording import joined, position

_MOST_PATCHES, _MOST_OF_THEM = 4, 2 / 3
"""So many patches are named, if they hold this share of the places."""
_LEAST_NAMED = 0.2
"""A patch under this share of the largest is a stray."""
_WIDEST_FOR_COMPASS = 120
"""Degrees of longitude. On a wider map, "the north-east" means nothing."""


def located(places: Places, chosen: Mask, tested: Mask) -> str:
    """Say where the chosen series are, as in "in the north-east"; nothing if they are all.

    Nor is anything said of an ensemble's members, which may differ at one place.
    """
    if (names := places.names) is not None:
        return listed([names[i] for i in np.flatnonzero(chosen)], 3) if tested.sum() > 1 else ""
    if not places.has_map or chosen.sum() == tested.sum() or len(places.map_rows) > 1:
        return ""
    geometry, (rows,) = places.geometry, places.map_rows
    known = np.isfinite(geometry.lat + geometry.lon)
    here, on_map = chosen[rows] & known, tested[rows] & known
    if not here.any():
        return ""
    if here.sum() > _MOST_OF_THEM * on_map.sum():
        return "over most of the map"
    patches = _patches(geometry, here)
    sizes = np.bincount(patches[here])
    largest = np.argsort(-sizes, kind="stable")[:_MOST_PATCHES]
    shares = np.cumsum(sizes[largest]) / here.sum()
    if shares[-1] < _MOST_OF_THEM:
        return f"scattered, most of all {_described(geometry, [patches == largest[0]], on_map)}"
    if sizes[largest[0]] <= 2 and np.count_nonzero(sizes) > 2:
        return "scattered"
    named = largest[sizes[largest] > _LEAST_NAMED * sizes.max()]
    words = _described(geometry, [here & (patches == patch) for patch in named], on_map)
    return words if shares[len(named) - 1] == 1 else f"mostly {words}"


def _patches(geometry: Geometry, here: Mask) -> Ints:
    """Number the groups of cells that touch. Gauges are grouped by the ninths of their map."""
    if geometry.kind == "points":
        row, column = _thirds(geometry, np.isfinite(geometry.lat + geometry.lon))
        return np.where(here, 1 + 3 * row + column, 0)
    from scipy.ndimage import label

    patches: Ints = label(here, np.ones((3, 3)))[0]
    if geometry.kind == "rectilinear" and np.ptp(geometry.cell_edges()[1]) > 359:
        for i in np.flatnonzero(here[:, 0] & here[:, -1]):  # the map's edges are one meridian
            patches[patches == patches[i, -1]] = patches[i, 0]
    return patches


def _eastings(geometry: Geometry) -> Floats:
    return (geometry.lon - geometry.longitude_span()[0]) % 360


def _third(values: Floats, among: Floats) -> Ints:
    share = (values - among.min()) / np.ptp(among) if np.ptp(among) else np.full_like(values, 0.5)
    return np.asarray(np.clip(3 * np.nan_to_num(share), 0, 2), np.int64)


def _thirds(geometry: Geometry, on_map: Mask) -> tuple[Ints, Ints]:
    east = _eastings(geometry)
    return _third(geometry.lat, geometry.lat[on_map]), _third(east, east[on_map])


def _described(geometry: Geometry, patches: list[Mask], on_map: Mask) -> str:
    east = _eastings(geometry)
    centres = [_centre(geometry.lat[patch], geometry.lon[patch]) for patch in patches]
    if np.ptp(east[on_map]) > _WIDEST_FOR_COMPASS:
        return joined(list(dict.fromkeys(centres)))
    rows = _third(np.array([geometry.lat[p].mean() for p in patches]), geometry.lat[on_map])
    columns = _third(np.array([east[p].mean() for p in patches]), east[on_map])
    points = [
        "-".join(filter(None, [("south", "", "north")[row], ("west", "", "east")[column]]))
        for row, column in zip(rows, columns, strict=True)
    ]
    compass = joined([f"the {point or 'centre'}" for point in dict.fromkeys(points)])
    return f"in {compass}, {centres[0]}" if len(patches) == 1 else f"in {compass}"


def _centre(lat: Floats, lon: Floats) -> str:
    """A belt around the globe has no centre, but has its latitudes."""
    if abs(np.exp(1j * np.deg2rad(lon)).mean()) < 0.5:
        south, north = (position(end, 0, 0).split()[0] for end in np.quantile(lat, [0.05, 0.95]))
        return f"from {south} to {north}"
    x, y, z = unit_vectors(lat, lon).mean(axis=0)
    centre = np.rad2deg([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    return f"around {position(centre[0], centre[1], 0)}"

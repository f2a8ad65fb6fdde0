"""From a file's polygons to longitude and latitude, across the date line and over the poles.

An edge is straight in the file's own coordinates, however long it is (RFC 7946, section 3.1.1).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from climrank.core.arrays import Floats, Mask
from climrank.core.errors import InputError, caveat, warn

TURNS = (-360, 0, 360)
"""Shifts in longitude, under one of which two shapes meet if they do on the sphere."""
LONGEST_DRAWN_EDGE = 90
"""Degrees. Maps break a line where it leaps half round the Earth."""

_ROUNDING = 0.01
"""Degrees by which a file may miss a pole, or a whole turn."""
_FINE_EDGE = 10
"""Degrees of longitude. An outline with no longer edge follows a coast or a curve."""
_PIECES = 200
"""Into which a shape's width is cut, so that its edges bend as they should in other coordinates."""
_REMEDY = (
    "To cross the date line, let longitudes run on (170 to 190); otherwise add a vertex midway."
)


def in_degrees(geometries: Any, crs_text: str | None, source: object) -> list[Any]:
    """Return valid polygons in WGS 84, whose longitudes have no jump and may pass 180°."""
    import pyproj

    crs = pyproj.CRS(crs_text) if crs_text else None
    if crs is not None and not (crs.is_projected or crs.is_geographic):
        crs = None  # such as a GeoPackage's "undefined Cartesian" system
    if crs is None or crs.is_geographic:
        unit = 1 if crs is None else round(np.rad2deg(crs.axis_info[0].unit_conversion_factor), 12)
        geometries = _as_drawn(shapely.transform(geometries, lambda p: p * unit), source)
        if crs is None:
            warn(f"{source} has no .prj file, so its coordinates are taken as degrees.")
        if crs is None or crs.to_epsg() == 4326:
            return list(shapely.segmentize(geometries, LONGEST_DRAWN_EDGE))
        geometries = shapely.transform(geometries, lambda p: p / unit)
    move = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    return [_moved(geometry, move, source) for geometry in geometries]


def polygons_of(geometry: Any) -> Any:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.multipolygons(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON])


def shifted(geometry: Any, degrees: float) -> Any:
    return (
        shapely.transform(geometry, lambda points: np.add(points, (degrees, 0)))
        if degrees
        else geometry
    )


def short_way(points: Floats, jumps: Mask | None = None) -> Floats:
    """Undo jumps in longitude, by default all. A ring round a pole ends a turn from its start."""
    steps = np.diff(points[:, 0])
    turns = np.rint(steps / 360) * (np.abs(steps) > 180 if jumps is None else jumps)
    return np.column_stack([points[:, 0] - 360 * np.r_[0, turns.cumsum()], points[:, 1]])


def enclosed(ring: Floats, is_north: bool) -> Any:
    """Return what lies in a ring with no jumps. One that goes round is closed over a pole."""
    polygon = polygons_of(shapely.make_valid(_closed(ring, is_north)))
    if not _goes_round(ring):
        return polygon
    world = shapely.box(-180, -90, 180, 90)
    pieces = [polygons_of(shifted(polygon, turn).intersection(world)) for turn in TURNS]
    return polygons_of(shapely.union_all(pieces))


def _goes_round(ring: Floats) -> bool:
    return bool(abs(ring[-1, 0] - ring[0, 0]) > 180)


def _closed(ring: Floats, is_north: bool) -> Any:
    ring = np.column_stack([ring[:, 0], ring[:, 1].clip(-90, 90)])
    if not _goes_round(ring):
        return shapely.Polygon(ring)
    # From the vertex nearest to the pole, the way there crosses no other edge.
    pole, start = (90, ring[:-1, 1].argmax()) if is_north else (-90, ring[:-1, 1].argmin())
    ring = np.r_[ring[start:-1], ring[: start + 1] + ring[-1] - ring[0]]
    ring = ring - (360 * np.rint((ring[0, 0] + ring[-1, 0]) / 720), 0)
    return shapely.Polygon(np.r_[ring, [[ring[-1, 0], pole], [ring[0, 0], pole]]])


def _ring_by_ring(geometry: Any, inside: Callable[[Floats], Any]) -> Any:
    parts = []
    for polygon in shapely.get_parts(polygons_of(geometry)):
        shell, *holes = (inside(shapely.get_coordinates(r)) for r in shapely.get_rings(polygon))
        for hole in holes:
            for turn in TURNS:
                shell = shell.difference(shifted(hole, turn))
        parts.append(shell)
    return polygons_of(shapely.union_all(parts))


def _as_drawn(geometries: Any, source: object) -> Any:
    west, south, east, north = shapely.total_bounds(geometries)
    if not (max(-south, north) <= 90 + _ROUNDING and -360 - _ROUNDING <= west <= east <= 540):
        raise InputError(
            f"The coordinates of {source} are not degrees, and it does not say what they are. Add "
            "its .prj file, or save it again with a coordinate system."
        )
    rings = _RingsInDegrees(source)
    polygons = [_ring_by_ring(geometry, rings.inside) for geometry in geometries]
    if rings.uncut:
        warn(
            f"An outline in {source} jumps {rings.uncut}. It closes properly only the short way "
            "round the Earth, and is read so."
        )
    if rings.long_edge:
        caveat(
            f"A polygon in {source} has an edge {rings.long_edge}. It is read as drawn, the long "
            f"way round the Earth. {_REMEDY}"
        )
    return np.array(polygons, object)


@dataclass
class _RingsInDegrees:
    """Reads rings, and remembers an example of each way in which it read a long edge."""

    source: object
    uncut: str = ""
    long_edge: str = ""

    def inside(self, ring: Floats) -> Any:
        lon, lat = ring.T
        is_north = bool(lat.mean() > 0)
        at_pole = np.abs(lat) > 90 - _ROUNDING
        is_long = (np.abs(np.diff(lon)) > 180) & ~(at_pole[1:] & at_pole[:-1])
        if not is_long.any():
            return enclosed(ring, is_north)
        edge = f"from longitude {lon[is_long.argmax()]:g} to {lon[is_long.argmax() + 1]:g}"
        short = short_way(ring, is_long)
        spans = np.abs(np.diff(short[:, 0]))
        are_whole_turns = spans[is_long].max() < 1e-9
        is_straight, is_short = (_closed(way, is_north).is_valid for way in (ring, short))
        # Neighbours on a finely drawn outline are not a world apart.
        is_fine = spans.max() <= min(_FINE_EDGE, 2 * spans[~is_long].max(initial=0))
        if (is_fine and not are_whole_turns) or (is_short and not is_straight):
            if _goes_round(short) and lat.min() <= 0 <= lat.max():
                raise InputError(
                    f"An outline in {self.source} goes round the Earth across the equator, so "
                    "either pole may be inside. Close it along latitude 90 or -90."
                )
            self.uncut = edge
            return enclosed(short, is_north)
        if not (is_straight or are_whole_turns):
            raise InputError(
                f"An outline in {self.source} crosses itself, whichever way round the Earth its "
                f"edge {edge} runs. Repair it. {_REMEDY}"
            )
        if is_short and not _goes_round(short):
            self.long_edge = edge
        return enclosed(ring, is_north)


def _moved(geometry: Any, move: Callable[..., Any], source: object) -> Any:
    """Transform a shape. Its edges are cut so fine that each piece goes the short way."""
    if geometry.is_empty:
        return geometry
    size = np.ptp(np.reshape(geometry.bounds, (2, 2)), axis=0).max()
    refusal = InputError(
        f"A polygon in {source} reaches beyond its map projection, or has no clear inside on the "
        "Earth. Save the file in longitude and latitude (EPSG:4326)."
    )

    def inside(ring: Floats) -> Any:
        points = np.column_stack(move(*ring.T))
        if not np.isfinite(points).all():
            raise refusal
        points = short_way(points)
        is_north = bool(points[:, 1].mean() > 0)
        if np.ptp(points[:, 0]) < 180:
            return enclosed(points, is_north)
        # A wide ring may hold either pole, or both. A point from inside it shows which.
        within = shapely.make_valid(shapely.Polygon(ring)).point_on_surface()
        lon, lat = move(within.x, within.y)
        for pole in (is_north, not is_north):
            polygon = enclosed(points, pole)
            if shapely.intersects_xy(polygon, np.add(lon, TURNS), lat).any():
                return polygon
        raise refusal

    return _ring_by_ring(shapely.segmentize(geometry, max(size / _PIECES, 1e-6)), inside)

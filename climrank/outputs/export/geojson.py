"""GeoJSON (RFC 7946): a feature for each series, as a cell, an outline or a point."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr
from shapely.affinity import translate
from shapely.geometry.polygon import orient

from climrank.cf.geometry import Geometry, shape_parts
from climrank.cf.places import Places
from climrank.cf.region import OUTLINE
from climrank.core.arrays import Array
from climrank.outputs.export.content import Content, require_position, rows, synced

_START = '{"type":"FeatureCollection","climrank":'
_json = partial(json.dumps, separators=(",", ":"), allow_nan=False)


def write(content: Content, path: Path) -> None:
    shapes = content.places.for_each(_shapes(content.places))
    about = content.description
    with synced(path) as file:
        file.write(f'{_START}{_json(about)},"description":{_json(about["description"])},')
        file.write('"features":[')
        for i, (row, shape) in enumerate(zip(rows(content), shapes, strict=True)):
            file.write(",\n" if i else "\n")
            # With no id of its own, GDAL would take a property named "id" for one.
            file.write(f'{{"type":"Feature","id":{i},"geometry":{shape or "null"}')
            file.write(f',"properties":{_json(row, ensure_ascii=False)}}}')
        file.write("\n]}\n")


def is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_START)) == _START.encode()


def _shapes(places: Places) -> xr.Variable:
    """Return each place's geometry as JSON, or None where it has none."""
    lat, lon = require_position(places)
    geometry, grid = places.geometry, places.grid
    shapes: Array
    if OUTLINE in grid.coords:
        outlines = shapely.from_wkt(np.ravel(grid[OUTLINE].to_numpy()).astype(object))
        dims = grid[OUTLINE].dims
        shapes = np.reshape([_on_the_map(outline) for outline in outlines], grid[OUTLINE].shape)
    elif geometry.kind == "rectilinear" and min(geometry.lat.shape) > 1:
        dims, shapes = geometry.dims, _cells(geometry, lat.to_numpy(), lon.to_numpy())
    else:
        lat, lon = xr.broadcast(lat, lon)
        y, x = lat.to_numpy(), lon.to_numpy()
        dims, shapes = lat.dims, np.array(shapely.points(x, y), object)
        shapes[~np.isfinite(x + y)] = None
    return xr.Variable(dims, np.array(shapely.to_geojson(shapes), object))


def _cells(geometry: Geometry, lat: Array, lon: Array) -> Array:
    """Return the cells in the file's order. A longitude that is there twice gets one cell twice."""
    y, x = (np.round(edges, 7) for edges in geometry.cell_edges())
    row = np.searchsorted(y[1:-1], lat)[:, None]
    column = np.searchsorted(x[1:-1], (lon - x[0]) % 360 + x[0])
    turns = 360 * np.floor((x[column] + 180) / 360)
    west, east = (np.round(x[column + side] - turns, 7) for side in (0, 1))
    cells: Array = shapely.box(west, y[row], east, y[row + 1])
    for i in np.flatnonzero(east > 180):
        cells[:, i] = [_on_the_map(cell) for cell in cells[:, i]]
    return cells


def _on_the_map(shape: Any) -> Any:
    """Cut a shape at the date line, and make its outer rings run anticlockwise."""
    if shape is None or shape.is_empty:
        return None
    pieces = [shape]
    if shape.bounds[0] < -180 or shape.bounds[2] > 180:
        world, valid = shapely.box(-180, -90, 180, 90), shapely.make_valid(shape)
        pieces = [translate(valid, turn).intersection(world) for turn in (-360, 0, 360)]
    polygons = [
        orient(part)
        for piece in pieces
        for part in shape_parts(piece)
        if part.geom_type == "Polygon" and not part.is_empty
    ]
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)

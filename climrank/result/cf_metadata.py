"""What a result needs, beyond its variables, to be a CF file that a GIS can place."""

import zlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from climrank.cf.axes import lat_lon

_WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
}
_ASSUMED = "WGS 84, assumed because the input names no coordinate system"
_POINTS = "where each series lies, as points for a GIS"
_SAMPLE = 1009
"""Values; a prime, so that they do not all lie in one column."""
_EARTH = {"earth_radius", "semi_major_axis", "crs_wkt"}
_OF_THE_INPUT = ("cell_methods", "cell_measures", "ancillary_variables", "formula_terms")
"""A coordinate's attributes that name dimensions or variables which the result does not have."""


def as_cf(result: xr.Dataset) -> xr.Dataset:
    result = without_gis_variables(result)
    result.attrs = {key: _storable(value) for key, value in result.attrs.items() if value != ""}
    located = zip(lat_lon(result) or (), ("latitude", "longitude"), ("north", "east"), strict=False)
    for coordinate, kind, direction in located:
        result[coordinate.name].attrs |= {"standard_name": kind, "units": f"degrees_{direction}"}
    result = _with_mapping(result)
    for name, coordinate in result.coords.items():
        coordinate.encoding["_FillValue"] = None
        coordinate.attrs.setdefault("long_name", str(name))
        for key in _OF_THE_INPUT:
            coordinate.attrs.pop(key, None)
        if name in result.dims and coordinate.dtype.kind in "OUT" and _is_text(coordinate):
            coordinate.encoding = {"dtype": "S1"}  # CF has no axis of strings, but has labels
    mapping = mapping_name(result)
    for variable in result.data_vars.values():
        if variable.ndim:
            variable.attrs.pop("grid_mapping", None)
            variable.encoding |= {"zlib": _packs_well(variable.to_numpy()), "complevel": 1}
            if mapping:
                variable.encoding["grid_mapping"] = mapping
            _widen_signed_bytes(variable)
    return _with_points(result, mapping)


def _packs_well(values: np.ndarray[Any, Any]) -> bool:
    """Flags and a map with much sea do. Statistics gain a tenth, and take most of the time."""
    flat = np.ravel(values)
    sample = flat[:: -(-flat.size // _SAMPLE)].tobytes()
    return len(zlib.compress(sample, 1)) < 0.6 * len(sample) or flat.size <= _SAMPLE


def mapping_name(result: xr.Dataset) -> Hashable | None:
    """Name the variable that holds the coordinate system."""
    keys = {"grid_mapping_name", "crs_wkt"}
    return next((name for name, v in result.variables.items() if keys & v.attrs.keys()), None)


def without_gis_variables(stored: xr.Dataset) -> xr.Dataset:
    """Take out the variables that `as_cf` added, which only other programs need."""
    result = stored.copy()
    for key, mark in (("grid_mapping", _ASSUMED), ("geometry", _POINTS)):
        if added := [k for k, v in result.variables.items() if v.attrs.get("long_name") == mark]:
            result = result.drop_vars(added)
            for variable in result.variables.values():
                variable.attrs.pop(key, None)
    return result


def _with_mapping(result: xr.Dataset) -> xr.Dataset:
    if (name := mapping_name(result)) is not None:
        result = result.set_coords([name])
        if "grid_mapping_name" not in result[name].attrs:
            _add_cf_projection(result, result[name].attrs)
        attrs = result[name].attrs
        is_rotated = attrs.get("grid_mapping_name") == "rotated_latitude_longitude"
        if is_rotated and not _EARTH & attrs.keys():
            attrs["earth_radius"] = 6371229.0  # GDAL needs one; no angle depends on it
        return result
    found = lat_lon(result)
    # On a curvilinear grid, GDAL would take the row and column numbers for degrees.
    if found is None or max(coordinate.ndim for coordinate in found) > 1:
        return result
    mapping = xr.Variable((), np.int32(0), _WGS84 | {"long_name": _ASSUMED})
    return result.assign_coords({_unused_name("crs", result): mapping})


def _unused_name(name: str, result: xr.Dataset) -> str:
    while name in result.variables or name in result.dims:
        name += "_"
    return name


def _is_text(coordinate: xr.DataArray) -> bool:
    return all(isinstance(value, str) for value in coordinate.to_numpy())


def _with_points(result: xr.Dataset, mapping: Hashable | None) -> xr.Dataset:
    """Declare gauges and areas as CF point geometries, without which GDAL sees no layer."""
    found = lat_lon(result)
    if found is None or found[0].ndim != 1 or found[0].dims != found[1].dims:
        return result
    lat, lon = found
    if result[mapping].attrs.get("grid_mapping_name") != "latitude_longitude":
        return result
    name = _unused_name("geometry", result)
    for coordinate, axis in ((lat, "Y"), (lon, "X")):
        result[coordinate.name].attrs["axis"] = axis
        result[coordinate.name].encoding["dtype"] = "float64"  # the CF checker takes no other
    for key, variable in result.variables.items():
        if variable.dims == lat.dims and key not in (lat.name, lon.name):
            variable.attrs["geometry"] = name
            variable.encoding["grid_mapping"] = mapping
            variable.attrs.pop("grid_mapping", None)
    attrs = {
        "long_name": _POINTS,
        "geometry_type": "point",
        "node_coordinates": f"{lon.name} {lat.name}",
        "grid_mapping": mapping,
    }
    return result.assign({name: ((), np.int32(0), attrs)})


def _add_cf_projection(result: xr.Dataset, mapping: dict[Any, Any]) -> None:
    """Add CF's attributes to a mapping that has only WKT, as a GeoTIFF's has, and to its axes."""
    import pyproj

    try:
        crs = pyproj.CRS.from_wkt(mapping["crs_wkt"])
    except pyproj.exceptions.CRSError:
        return
    mapping |= crs.to_cf()
    if not crs.is_projected:
        return
    for letter in ("x", "y"):
        if letter in result.coords:
            metres = crs.axis_info[0].unit_conversion_factor
            result[letter].attrs = {
                "standard_name": f"projection_{letter}_coordinate",
                "units": "m" if metres == 1 else f"{metres} m",
                "axis": letter.upper(),
            } | result[letter].attrs


def _widen_signed_bytes(variable: xr.DataArray) -> None:
    """GDAL before 3.7 has no signed byte: it reads -1 as 255, and the fill value as 129."""
    if variable.encoding.get("dtype") == np.dtype("int8") and "_FillValue" in variable.encoding:
        fill = np.int16(variable.encoding["_FillValue"])
        variable.encoding |= {"dtype": "int16", "_FillValue": fill}
        if "flag_values" in variable.attrs:
            variable.attrs["flag_values"] = np.asarray(variable.attrs["flag_values"], np.int16)


def _storable(value: object) -> object:
    """A path with bytes that are not UTF-8 would make the netCDF library fail."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value

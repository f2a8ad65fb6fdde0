"""What a result needs, beyond its variables, to be a CF file."""

import xarray as xr

from climrank.core.axes import lat_lon


def as_cf(result: xr.Dataset) -> xr.Dataset:
    result = result.copy()
    result.attrs = {key: _storable(value) for key, value in result.attrs.items() if value != ""}
    located = zip(lat_lon(result) or (), ("latitude", "longitude"), ("north", "east"), strict=False)
    for coordinate, kind, direction in located:
        result[coordinate.name].attrs |= {"standard_name": kind, "units": f"degrees_{direction}"}
    for name, coordinate in result.coords.items():
        coordinate.encoding["_FillValue"] = None
        coordinate.attrs.setdefault("long_name", str(name))
    mappings = [name for name, c in result.coords.items() if "grid_mapping_name" in c.attrs]
    for variable in result.data_vars.values():
        if variable.ndim:
            variable.encoding |= {"zlib": True, "complevel": 1}
            variable.encoding |= {"grid_mapping": mappings[0]} if mappings else {}
    return result


def _storable(value: object) -> object:
    """A path with bytes that are not UTF-8 would make the netCDF library fail."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value

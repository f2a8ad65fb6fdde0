"""The mean of a field over its map, as for global temperature."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from climrank.cf.axes import is_rectilinear, lat_lon, time_coordinate
from climrank.cf.places import Places
from climrank.cf.sphere import eastwards
from climrank.core.errors import caveat

_WHOLE_GLOBE = 0.9


def is_temperature(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    names = r"tas|t2m|trefht|t_ref|air|temp(erature)?(_?anom(aly)?)?|tas_mean|gmst|gsat"
    by_name = re.fullmatch(names, str(name).lower()) is not None
    return by_name or attrs.get("standard_name") == "air_temperature"


def mean_over_the_map(field: xr.DataArray) -> xr.DataArray:
    """Weigh cells by area. A series that has no map is only loaded."""
    found, attrs = lat_lon(field), dict(field.attrs)
    dims = [dim for dim in field.dims if found and dim in (*found[0].dims, *found[1].dims)]
    name = "temperature" if is_temperature(field.name, attrs) else field.name or "the slow series"
    one_map = field.isel({dim: 0 for dim in field.dims if dim not in dims})
    if one_map.size > 1:
        weights, share = _weights(one_map)
        if share < _WHOLE_GLOBE:
            caveat(
                f"The field of --against covers {share:.0%} of the globe, so its mean is regional."
            )
        name = f"{'regional' if share < _WHOLE_GLOBE else 'global'} {name}"
        field = _weighted_mean(field, weights)
    time = time_coordinate(field, "The series of --against").dims
    single = [dim for dim, size in field.sizes.items() if size == 1 and dim not in time]
    return (
        field.squeeze(single, drop=True).compute().assign_attrs({"plain_name": str(name)} | attrs)
    )


def _weights(one_map: xr.DataArray) -> tuple[xr.Variable, float]:
    """Also return the share of the globe that the grid spans."""
    found = lat_lon(one_map)
    assert found is not None
    lat, lon = (coordinate.variable.astype(float) for coordinate in found)
    bands, east = np.unique(lat.round(1)), eastwards(np.unique(lon.round(1)))[1]
    half = np.ptp(bands) / max(len(bands) - 1, 1) / 2
    south, north = np.sin(np.deg2rad(np.clip([bands[0] - half, bands[-1] + half], -90, 90)))
    width = np.ptp(east) * len(east) / (len(east) - 1) if len(east) > 1 else 360  # a zonal mean
    share = float((north - south) / 2 * min(width / 360, 1))
    if is_rectilinear(*found) and len(bands) > 1:
        weights = np.cos(np.deg2rad(lat)) * np.abs(np.gradient(lat.to_numpy()))
        return weights.set_dims(dict(one_map.sizes)), share
    return xr.Variable(one_map.dims, Places.of(one_map).areas.reshape(one_map.shape)), share


def _weighted_mean(field: xr.DataArray, weights: xr.Variable) -> xr.DataArray:
    def sums(values: xr.DataArray) -> xr.Dataset:
        parts = {"total": values * weights, "area": values.notnull() * weights}
        return xr.Dataset(parts).sum(weights.dims).compute()

    summed = sums(field)
    if summed["area"].std() > 1e-9 * summed["area"].mean():
        # Cells that come and go, such as the poles', must not bring their own climate.
        summed = sums(
            field - field.mean([d for d in field.dims if d not in weights.dims]).compute()
        )
    return (summed["total"] / summed["area"].where(summed["area"] > 0)).rename(field.name)

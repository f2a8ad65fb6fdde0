"""The Southern Oscillation Index from sea-level pressure."""

from collections.abc import Callable, Hashable
from typing import Literal, get_args

import numpy as np
import xarray as xr

from climrank.cf.axes import FAR, lat_lon, nearest, time_coordinate
from climrank.cf.origin import MODEL_RUN
from climrank.cf.timeaxis import TimeAxis, month_starts, monthly_means
from climrank.core.arrays import Floats, Ints
from climrank.core.errors import InputError, require_choice, warn
from climrank.core.notes import keeps_notes
from climrank.core.options import SOI_BASE, SOI_DEFINITION
from climrank.inputs.formats.known import is_dataset
from climrank.inputs.grids.archive import ReadOptions, join
from climrank.inputs.grids.headers import fields_in, scan
from climrank.inputs.grids.variables import PRESSURE
from climrank.inputs.index import read_index
from climrank.inputs.paths import Paths, expand
from climrank.inputs.remote.mirror import as_named

Definition = Literal["cpc", "troup"]

STATIONS = {"Tahiti": (-17.6, -149.6), "Darwin": (-12.4, 130.9)}
_TOO_FAR = 15.0
"""Degrees of arc from a station to its nearest gridpoint."""
_MIN_BASE_YEARS = 3


@keeps_notes
def soi_from_pressure(
    tahiti: xr.DataArray,
    darwin: xr.DataArray,
    *,
    base: tuple[int, int] = SOI_BASE,
    definition: Definition = SOI_DEFINITION,
) -> xr.DataArray:
    """Compute the monthly SOI from the two stations' sea-level pressure.

    Parameters
    ----------
    tahiti, darwin : DataArray
        Series over time, monthly or finer, in the same units. A month needs 80% of its steps;
        one that either station lacks is NaN.
    base
        The first and last year of the climatology. The attribute `base_period` of the result
        says which of them the record had.
    definition
        "cpc": the standardised difference of the stations' standardised anomalies. "troup": ten
        times the anomaly of the difference over its standard deviation for that calendar month.
    """
    if not (isinstance(tahiti, xr.DataArray) and isinstance(darwin, xr.DataArray)):
        raise InputError(
            "The pressures must be DataArrays with dates: xr.DataArray(values, {'time': dates})."
        )
    require_choice("SOI definition", definition, get_args(Definition))
    units = {str(s.attrs["units"]).lower() for s in (tahiti, darwin) if "units" in s.attrs}
    if definition == "troup" and len(units) > 1:
        raise InputError(f"The two pressures are in different units, {units}. Convert one.")
    tahiti_months, at_tahiti, calendar = _monthly(tahiti, "Tahiti")
    darwin_months, at_darwin, _ = _monthly(darwin, "Darwin")
    months, in_tahiti, in_darwin = np.intersect1d(tahiti_months, darwin_months, return_indices=True)
    at_tahiti, at_darwin = at_tahiti[in_tahiti], at_darwin[in_darwin]
    difference = at_tahiti - at_darwin
    in_base = (months // 12 >= base[0]) & (months // 12 <= base[1]) & ~np.isnan(difference)
    if np.bincount(months[in_base] % 12, minlength=12).min() < _MIN_BASE_YEARS:
        raise InputError(
            f"The pressures have under {_MIN_BASE_YEARS} years in the SOI's base period, "
            f"{base[0]}-{base[1]}. Choose years within their record with --soi-base."
        )
    used = f"{months[in_base][0] // 12}-{months[in_base][-1] // 12}"
    if used != f"{base[0]}-{base[1]}":
        warn(f"The pressures cover only {used} of the SOI's base period, {base[0]}-{base[1]}.")

    def by_month(values: Floats) -> list[Floats]:
        return [values[in_base & (months % 12 == month)] for month in range(12)]

    def anomaly(values: Floats) -> Floats:
        return np.asarray(values - np.array([v.mean() for v in by_month(values)])[months % 12])

    def standardised(values: Floats) -> Floats:
        return np.asarray(values / _spread(values[in_base]))

    if definition == "cpc":
        soi = standardised(standardised(anomaly(at_tahiti)) - standardised(anomaly(at_darwin)))
    else:
        monthly_spread = np.array([_spread(values) for values in by_month(difference)])
        soi = 10 * anomaly(difference) / monthly_spread[months % 12]
    dates = TimeAxis.from_days(month_starts(months, calendar), calendar).to_dates()
    name = {"cpc": "CPC", "troup": "Troup"}[definition]
    attrs = {"source": f"from pressure, {name}'s definition, base {used}", "base_period": used}
    if any("synthetic" in station.attrs for station in (tahiti, darwin)):
        attrs["synthetic"] = max(str(s.attrs.get("synthetic", "")) for s in (tahiti, darwin))
    return xr.DataArray(soi, {"time": dates}, "time", "SOI", attrs)


def for_each_member(
    index_of: Callable[[xr.DataArray, xr.DataArray], xr.DataArray],
    tahiti: xr.DataArray,
    darwin: xr.DataArray,
) -> xr.DataArray:
    """Compute an index for each member of pressures that have some."""
    one_step = tahiti.isel(time=0, drop=True)
    dims = [dim for dim in one_step.dims if one_step.sizes[dim] > 1]
    if not dims:
        return index_of(tahiti, darwin)
    grid = one_step.squeeze(drop=True)
    places = (dict(zip(dims, at, strict=True)) for at in np.ndindex(grid.shape))
    own = [
        index_of(tahiti.isel(at), darwin.isel(at)) if tahiti.isel(at).count() else None
        for at in places
    ]
    like = next((index for index in own if index is not None), None)
    like = index_of(tahiti, darwin) if like is None else like
    values = np.array([like * np.nan if index is None else index for index in own])
    coords = {name: c.variable for name, c in grid.coords.items() if c.ndim} | dict(like.coords)
    attrs = like.attrs | {
        "layout": "pressure of members",
        MODEL_RUN: tahiti.attrs.get(MODEL_RUN, ""),
    }
    return xr.DataArray(values.reshape(*grid.shape, -1), coords, (*dims, "time"), like.name, attrs)


def _spread(values: Floats) -> float:
    if not (spread := float(values.std())) > 1e-9:
        raise InputError(
            "The pressures, or their difference, do not vary from year to year in the base "
            "period. Give the series of two different stations."
        )
    return spread


def _monthly(pressure: xr.DataArray, station: str) -> tuple[Ints, Floats, str]:
    time = time_coordinate(pressure, f"{station}'s pressure")
    axis = TimeAxis.of(time.to_numpy())
    if pressure.size != time.size or axis.step.months > 1:
        raise InputError(
            f"{station}'s pressure must be one series, monthly or finer, but is {axis.step} with "
            f"the dimensions {dict(pressure.sizes)}. Select one member and one place."
        )
    return *monthly_means(np.ravel(pressure.to_numpy()).astype(float), axis), axis.calendar


def station_pressures(
    paths: Paths, variable: str | None, reading: ReadOptions
) -> list[xr.DataArray]:
    """Open Tahiti's and Darwin's pressure in grids, station files or tables; lazily if gridded."""
    found = [entry.path for entry in expand(paths)]
    if not is_dataset(found[0]):
        if len(found) == 1:
            return [read_index(found[0], station) for station in STATIONS]
        named = [[path for path in found if s.lower() in path.name.lower()] for s in STATIONS]
        if len(found) != 2 or [len(paths) for paths in named] != [1, 1]:
            raise InputError(
                "Pressure in tables must be one file with the columns Tahiti and Darwin, or two "
                "files with those words in their names."
            )
        return [read_index(path) for (path,) in named]
    with fields_in(found[0]) as fields:
        names = {name.lower() for name in fields}
    if variable is None and {"tahiti", "darwin"} <= names:
        return [join(scan(paths, station, PRESSURE), {}, reading) for station in STATIONS]

    files = scan(paths, variable, PRESSURE)
    places = [_nearest(files[0].grid, station, as_named(files[0].path)) for station in STATIONS]
    keep = {dim: np.unique([place[dim] for place in places]) for dim in places[0]}
    both = join(files, keep, reading)
    return [
        both.isel({dim: int(np.searchsorted(keep[dim], at)) for dim, at in place.items()})
        for place in places
    ]


def _nearest(grid: xr.DataArray, station: str, source: object) -> dict[Hashable, int]:
    for coordinate in grid.coords.values():
        if coordinate.ndim == 1 and coordinate.dtype.kind in "OU":
            labels = [station.lower() in str(label).lower() for label in coordinate.to_numpy()]
            if sum(labels) == 1:
                return {coordinate.dims[0]: labels.index(True)}
    if lat_lon(grid) is None:
        raise InputError(
            f"{source} has no latitude and longitude, and no station named {station}. Give --psl "
            "a file that has."
        )
    place, distance = nearest(grid, *STATIONS[station])
    if distance > _TOO_FAR:
        raise InputError(
            f"{source} does not reach {station}: its nearest gridpoint is {distance:.0f}° away. "
            "Give --psl pressure that was not cut to the study's region."
        )
    if distance > FAR:
        warn(f"The gridpoint of {source} that stands for {station} is {distance:.0f}° from it.")
    return place

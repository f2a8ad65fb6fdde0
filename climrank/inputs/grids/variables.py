"""Choosing the variable to read."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from climrank.core.axes import find_coordinate
from climrank.core.errors import InputError, listed
from climrank.core.units import is_precipitation
from climrank.inputs.grids.times import find_time, time_evidence

_NOT_TOTALS = (
    "convective",
    "error",
    "large_scale",
    "large-scale",
    "snow",
    "anom",
    "number",
    "quality",
)


@dataclass(frozen=True)
class Kind:
    """A kind of variable that is picked without being named."""

    label: str
    matches: Callable[[Hashable, Mapping[Any, Any]], bool]
    option: str
    or_only_field: bool = True


def _is_total_precipitation(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    words = f"{name} {attrs.get('standard_name', '')} {attrs.get('long_name', '')}".lower()
    whole = str(name).lower() in ("pr", "tp", "precip", "precipitation")
    return whole or (is_precipitation(name, attrs) and not any(w in words for w in _NOT_TOTALS))


def _is_sea_level_pressure(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    standard = str(attrs.get("standard_name", ""))
    by_name = str(name).lower() in ("psl", "slp", "msl", "mslp", "prmsl", "pmsl")
    return by_name or (standard.startswith("air_pressure_at") and standard.endswith("sea_level"))


PRECIPITATION = Kind("precipitation", _is_total_precipitation, "--variable")
PRESSURE = Kind("sea-level pressure", _is_sea_level_pressure, "--psl-variable", False)
INDEX = Kind("index", lambda name, attrs: False, "PATH:VARIABLE")


def time_series_in(dataset: xr.Dataset) -> dict[str, Mapping[Any, Any]]:
    """Return the attributes of each variable that varies in time and describes no other."""
    described = {
        word
        for variable in dataset.variables.values()
        for key in ("bounds", "coordinates", "climatology", "grid_mapping")
        for word in str(variable.attrs.get(key, "")).split()
    }
    found: dict[str, Mapping[Any, Any]] = {}
    for name, variable in dataset.variables.items():
        auxiliary = (
            name in described
            or name in dataset.dims
            or str(name).lower().endswith(("_bnds", "_bounds"))
            or str(name).startswith("average_")  # GFDL's averaging period
            or time_evidence(name, variable)
            or any(find_coordinate(kind, {name: variable}) for kind in ("latitude", "longitude"))
        )
        if auxiliary or variable.dtype.kind not in "fiu":
            continue
        time = find_time(dataset, variable.dims)
        if time is not None and (variable.ndim or dataset.variables[time].ndim):
            found[str(name)] = variable.attrs
    return found


def choose(
    available: Mapping[str, Mapping[Any, Any]], wanted: str | None, kind: Kind, source: object
) -> str:
    """Return the variable that the user named, the one of the kind, or the only one."""
    if not available:
        raise InputError(
            f"{source} has no variable with a time axis. Name a file of time series, with a CF "
            "time coordinate."
        )
    if wanted is not None:
        names = [n for n in available if n == wanted] or [
            n for n in available if n.lower() == wanted.lower()
        ]
        problem = f"has no variable {wanted!r}"
    else:
        names = [name for name, attrs in available.items() if kind.matches(name, attrs)]
        names = names or (list(available) if kind.or_only_field else [])
        problem = "has several candidate variables" if names else f"has no {kind.label}"
    if len(names) != 1:
        raise InputError(
            f"{source} {problem}. With {kind.option}, choose from: {listed(available, 30)}."
        )
    return names[0]

"""What time ERA5's depths cover, where a file has no bounds to say so."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from climrank.cf.dimensions import Role, with_role
from climrank.cf.timeaxis import TimeAxis
from climrank.core.errors import InputError, caveat
from climrank.rain.running_totals import minutes_of_day
from climrank.rain.units import water_unit

ECMWF_DEPTHS = (228, 142, 143, 144)
"""The parameter numbers of total, large-scale and convective precipitation, and of snowfall."""
BY_HOUR_ADVICE = (
    "Give monthly means of whole days (for ERA5, the product 'monthly averaged reanalysis'), or "
    "every day's hours."
)
_HOUR = 1 / 24
_ENSEMBLE_HOURS = 3
"""ERA5's ensemble sums three hours in a step, and its main run one."""
_MM_IN_A_METRE = 1000
_MOST_OF_A_MONTH = 25
"""Days."""


@dataclass(frozen=True)
class Coverage:
    days: float
    """That each value sums."""
    reason: str
    is_stamped_at_end: bool = False


def is_era5(field: xr.DataArray) -> bool:
    attrs = field.attrs
    if "GRIB_paramId" in attrs:
        return int(attrs["GRIB_paramId"]) in ECMWF_DEPTHS
    is_named = str(attrs.get("short_name", field.name)) in ("tp", "cp", "lsp", "sf", "cp+lsp")
    return is_named and attrs.get("units") in ("m", "m of water equivalent")


def era5_coverage(
    field: xr.DataArray, axis: TimeAxis, bounds_width: float | None
) -> Coverage | None:
    """Return None where ERA5's conventions do not say what time a depth covers."""
    step, methods = axis.step, str(field.attrs.get("cell_methods", ""))
    if step.months:
        return _monthly(field, axis, methods)
    if "sum" in methods:
        return None
    hours = _ENSEMBLE_HOURS if _is_ensemble(field) else 1
    is_mean = re.search(r"time: *mean", methods) is not None
    if _is_as_published(field) and is_mean:
        return Coverage(hours * _HOUR, f"These are means of ERA5's {hours}-hour sums")
    is_within_day = step.size < (1 if "GRIB_paramId" in field.attrs else 0.5)
    is_every_step = step.size < 1.5 * hours * _HOUR
    if is_within_day and (is_every_step or _is_as_published(field)):
        days = min(hours * _HOUR, step.size)
        reason = f"ERA5's steps hold {hours} h of rain, even if {step}"
        return Coverage(days, reason, not is_mean and not (minutes_of_day(axis) % 60).any())
    if step.size <= 1 and not (bounds_width and bounds_width < 0.5):
        per = "h" if hours == 1 else f"({hours} h)"
        caveat(
            f"{field.name!r} is taken as each step's total. If it holds means of ERA5's "
            f"hours, or only some hours, amounts are {24 * step.size / hours:g} times too small: "
            f"give --units '{field.attrs['units']}/{per}'. For ERA5-Land at 00 UTC, which holds "
            "the day before, give --accumulated daily."
        )
    return None


def _is_as_published(field: xr.DataArray) -> bool:
    """GRIB's attributes outlive arithmetic. Whoever changed the units may have changed more."""
    unit = water_unit(field.attrs.get("units"))
    return unit is not None and unit.millimetres == _MM_IN_A_METRE


def _is_ensemble(field: xr.DataArray) -> bool:
    variables = {name: coordinate.variable for name, coordinate in field.coords.items()}
    has_members = any(field.sizes[d] > 1 for d in with_role(Role.MEMBERS, field.dims, variables))
    is_one_member = "number" in variables and bool(np.any(variables["number"].to_numpy() != 0))
    return has_members or is_one_member or int(field.attrs.get("GRIB_totalNumber", 0)) > 1


def _monthly(field: xr.DataArray, axis: TimeAxis, methods: str) -> Coverage | None:
    step_type = str(field.attrs.get("GRIB_stepType"))
    if not step_type.startswith("avg"):
        return None
    if re.search(r"time: *sum *$", methods) or not _is_as_published(field):
        units = field.attrs["units"]
        caveat(
            f"{field.name!r} was made from ERA5's monthly means, which hold a mean day's rain. Its "
            f"units are now {units!r}, which is taken as it stands. Say what they are, as with "
            f"--units {units}/day or --units {units}/month."
        )
        return None
    if step_type != "avgas":
        return Coverage(1, "ERA5's monthly means hold a mean day's rain")
    # These are means for an hour of the day. ERA5-Land's totals run all day, up to 00 UTC.
    if minutes_of_day(axis).any():
        raise InputError(
            f"{field.name!r} holds monthly means for one hour of the day. {BY_HOUR_ADVICE}"
        )
    return Coverage(
        1, "ERA5-Land's monthly means at 00 UTC hold a mean day's rain (ERA5's hold an hour's)"
    )


def refuse_means_by_hour(name: object, axis: TimeAxis) -> None:
    """Hours that come in one day of each month are its mean day, and not hours of a record."""
    if axis.step.months or axis.step.size >= 1:
        return
    days = np.unique(axis.days)
    runs = np.split(days, np.flatnonzero(np.diff(days) > _MOST_OF_A_MONTH) + 1)
    if len(runs) > 1 and all(run[-1] - run[0] <= 1 for run in runs):
        raise InputError(
            f"{name!r} has the hours of only one day in a month, as monthly means for each hour "
            f"of the day do. {BY_HOUR_ADVICE}"
        )

"""Which checks of the record suit a field."""

import re

import numpy as np
import xarray as xr

from climrank.cf.axes import is_rectilinear, lat_lon
from climrank.cf.mesh import cell_areas
from climrank.cf.origin import OWN_RECORDS, is_free_running
from climrank.cf.region import OUTLINE
from climrank.cf.timeaxis import Step, TimeAxis
from climrank.core.arrays import Ints
from climrank.rain.names import is_precipitation
from climrank.rain.units import water_unit
from climrank.stats.doubts.checks import RecordChecks
from climrank.stats.years.months import Months

DAYS_IN_A_MONTH = 365.25 / 12
_MOST_COMPARED = 50_000


def mm_per_day_of(field: xr.DataArray, step: Step) -> float:
    """Return the factor, or 0 if the values are no means. A bare depth is its step's total."""
    unit = water_unit(field.attrs.get("units"))
    words = " ".join(str(field.attrs.get(key, "")) for key in ("long_name", "cell_methods"))
    if unit is None or re.search(r"(?i)max|minim|wettest|extreme|percentile", words):
        return 0.0
    days = {"d": 1, "month": DAYS_IN_A_MONTH, "year": 12 * DAYS_IN_A_MONTH}.get(unit.per)
    return unit.millimetres / (days or step.months * DAYS_IN_A_MONTH or step.size)


def are_separate_records(grid: xr.DataArray) -> bool:
    """Gauges and members are. The cells of a map may repeat each other, after regridding."""
    found = lat_lon(grid)
    if grid.size > _MOST_COMPARED or OUTLINE in grid.coords or cell_areas(grid) is not None:
        return False
    if found is None:
        return True
    lat, lon = found
    return lat.ndim < 2 and (lat.size * lon.size == 1 or not is_rectilinear(lat, lon))


def are_gauges(field: xr.DataArray, grid: xr.DataArray, calendar: str) -> bool:
    if OWN_RECORDS in field.attrs:
        return grid.ndim == 1 and OUTLINE not in grid.coords
    found = lat_lon(grid)
    has_positions = found is not None and found[0].dims == found[1].dims == grid.dims
    is_observed = not is_free_running(field.attrs, calendar)
    return has_positions and grid.ndim == 1 and is_observed and are_separate_records(grid)


def record_checks(
    field: xr.DataArray, grid: xr.DataArray, axis: TimeAxis, step: Step, years: Ints
) -> RecordChecks | None:
    """`years` are those of the steps in `axis`. Only rain is checked."""
    if not is_precipitation(field.name, field.attrs):
        return None
    is_daily = step.per_day == 1 and not is_free_running(field.attrs, axis.calendar)
    return RecordChecks(
        months=Months.of(years, axis.months % 12 if step.months < 12 else np.zeros_like(years)),
        weekday=np.floor(axis.days + 1e-6).astype(np.int64) % 7 if is_daily else None,
        to_mm=mm_per_day_of(field, step) * DAYS_IN_A_MONTH * max(step.months, 1),
        compares_series=grid.size > 1 and are_separate_records(grid),
    )

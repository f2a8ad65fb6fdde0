"""How the series under test adds up over a year or a season, for sizes that people can picture."""

import numpy as np
import xarray as xr

from climrank.analysis.series.aggregation import Aggregation
from climrank.cf.timeaxis import Step, TimeAxis, month_lengths
from climrank.core.arrays import Ints
from climrank.rain.names import is_precipitation
from climrank.rain.units import water_unit
from climrank.result.units import YearlyUnits


def yearly_units(
    field: xr.DataArray, axis: TimeAxis, step: Step, spans: tuple[Ints, Ints], series: Aggregation
) -> YearlyUnits | None:
    """`spans` are the first and last months of the series' steps. None if it does not add up."""
    first, last = spans
    length = int((last - first).max()) + 1
    months = np.unique(np.minimum(first[:, None] + np.arange(length), last[:, None]))
    calendar_months = months % 12
    n_months, n_periods = len(np.unique(calendar_months)), len(np.unique(last % 12))
    period = {12: "year", 1: "month"}.get(n_months, "season")
    if series.aggregate == "wetdays":
        return YearlyUnits(n_periods, f"days a {period}", n_months)

    unit = water_unit(field.attrs.get("units"))
    is_rain = is_precipitation(field.name, field.attrs) or series.to_mm_per_day is not None
    if unit is None or not is_rain or series.aggregate not in ("mean", "total"):
        return None
    if series.aggregate == "total":
        total = water_unit(series.units)
        assert total is not None
        factor = total.millimetres * n_periods
    elif (to_mm_per_day := unit.to_mm_per_day(step)) is not None:
        days = month_lengths(months, axis.calendar)
        usual = [days[calendar_months == month].mean() for month in np.unique(calendar_months)]
        factor = to_mm_per_day * float(np.sum(usual))
    elif months_in_a_value := {"month": 1, "year": 12}.get(unit.per, step.months):
        factor = unit.millimetres * n_months / months_in_a_value
    else:
        return None
    return YearlyUnits(factor, f"mm a {period}", n_months, not unit.per and step.months == 1)

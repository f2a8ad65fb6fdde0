"""The slow series of --against, smoothed, on the years under test."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from climrank.analysis.alignment import STEP, index_name
from climrank.cf.axes import time_coordinate
from climrank.cf.dated import with_dates
from climrank.cf.global_mean import mean_over_the_map
from climrank.cf.timeaxis import TimeAxis, monthly_means
from climrank.core.arrays import Floats, Ints, group_means
from climrank.core.errors import InputError, caveat
from climrank.core.schema import MIN_YEARS, SMOOTHING_YEARS
from climrank.core.years import year_ranges
from climrank.stats.projection.smooth import local_line

_DEGREES = r"(?i)k|kelvins?|(°|deg(rees?)?)[ _]?(k|c|celsius|kelvin)|celsius"
_FARTHEST = 2
"""Years from a tested one to the nearest that the series has."""
_LEAST_SLOW = 0.15
"""Of the yearly variance. Smoothing leaves about 0.04 of white noise's."""


def as_slow_series(given: object) -> xr.DataArray | None:
    """Return what a caller gave as `against`: a series, or the mean of a field."""
    if given is None:
        return None
    if not isinstance(series := with_dates(given), xr.DataArray):
        raise InputError("`against` must be a DataArray or a Series. Read a file with read_index.")
    return mean_over_the_map(series)


@dataclass(frozen=True)
class Against:
    name: str
    units: str
    """"K" for a temperature in any spelling; empty if they are not known."""
    values: xr.Variable
    """Shape (..., STEP), which counts the years."""

    @classmethod
    def of(cls, series: xr.DataArray, years: Ints) -> "Against":
        """It is smoothed over all its own years, so that the period's ends are no special case."""
        time = time_coordinate(series, "The series of --against")
        ordered, called = series.variable.transpose(..., *time.dims), index_name(series)
        rows = np.asarray(ordered.to_numpy(), dtype=float).reshape(-1, time.size)
        own_years, yearly = _yearly(rows, TimeAxis.of(time.to_numpy()))
        is_near = np.abs(own_years[:, None] - years) <= _FARTHEST
        has_data = np.isfinite(yearly).any(axis=1)
        is_lacking = (np.isfinite(yearly[has_data]) @ is_near == 0).any(axis=0)
        if is_lacking.any() or np.isfinite(yearly).any(axis=0).sum() < MIN_YEARS:
            raise InputError(
                f"--against {called} lacks {year_ranges(years[is_lacking]) or 'years enough'}. "
                "Give a longer series, or a --period that it covers."
            )
        smooth = local_line(yearly, own_years, years)
        _require_slow_change(
            smooth[has_data], yearly[has_data][:, np.isin(own_years, years)], called
        )
        shape = (*ordered.shape[:-1], len(years))
        values = xr.Variable((*ordered.dims[:-1], STEP), np.nan_to_num(smooth).reshape(shape))
        name = str(series.attrs.get("plain_name") or series.name or "the slow series")
        return cls(name, _units(series), values)


def _yearly(rows: Floats, axis: TimeAxis) -> tuple[Ints, Floats]:
    """A year that lacks months must not get the cold or the warmth of those that it has."""
    if axis.step.months >= 12:
        return group_means(axis.year, rows)[:2]
    months, monthly = monthly_means(rows, axis)
    calendar_months, usual, _ = group_means(months % 12, monthly)
    cycle = usual - np.nan_to_num(usual).mean(axis=1, keepdims=True)
    departures = monthly - cycle[:, np.searchsorted(calendar_months, months % 12)]
    return group_means(months // 12, departures)[:2]


def _require_slow_change(smooth: Floats, yearly: Floats, called: str) -> None:
    if (np.ptp(smooth, axis=1) <= 1e-9 * np.abs(smooth).max(axis=1)).any():
        raise InputError(f"--against {called} is constant. Give a series that changes slowly.")
    if smooth.var(axis=1).mean() < _LEAST_SLOW * np.nanvar(yearly, axis=1).mean():
        caveat(
            f"Little of {called} is left after smoothing over {SMOOTHING_YEARS} years, so a change "
            "per unit of it means little. An index that swings from year to year belongs in "
            "--covariate."
        )


def _units(series: xr.DataArray) -> str:
    """A table's column may have them in its name, as in "Anomaly (deg C)"."""
    in_name = re.search(r"[(\[](.+)[)\]]", str(series.name))
    units = str(series.attrs.get("units") or (in_name[1] if in_name else "")).strip()
    return "K" if re.fullmatch(_DEGREES, units) else "" if units == "1" else units

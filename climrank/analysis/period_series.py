"""The series that would be tested, for the caller to keep."""

import numpy as np
import xarray as xr

from climrank.analysis.about import about_of
from climrank.analysis.options import Settings
from climrank.analysis.plan import make_plan
from climrank.analysis.trend import whole_series
from climrank.cf.origin import MODEL_RUN, OWN_RECORDS
from climrank.cf.timeaxis import INTERVAL_MONTHS, TimeAxis, month_starts
from climrank.core.errors import InputError
from climrank.core.notes import keeps_notes
from climrank.rain.from_python import checked_field

_PERIOD = "__period"


@keeps_notes
def aggregate(
    field: xr.DataArray,
    resample: str,
    *,
    season: str | None = None,
    wet_threshold: float | None = None,
    max_missing: float | None = None,
    base_period: str | None = None,
    accumulated: str | None = None,
) -> xr.DataArray:
    """Return a field's monthly, seasonal or yearly series, over "time"; lazily for a dask array.

    Each period is dated on its first day. One that the record does not cover is left out, and one
    with too many missing values is NaN.

    Parameters
    ----------
    field, season, wet_threshold, accumulated
        As in `trend_test`.
    resample : str
        Such as "yearly-total" or "seasonal-rx5day". The ETCCDI measures are rx1day, rx5day,
        prcptot, sdii, r10mm, r20mm, cdd, cwd, r95p and r99p.
    max_missing : float, optional
        The days that a period may lack. By default none; for a measure 15, and 3 in any month.
    base_period : str, optional
        Such as "1971/2000", for the percentiles. By default the whole record.

    Examples
    --------
    >>> time = xr.date_range("2001-01-01", "2002-12-31")
    >>> rain = xr.DataArray(time.day / 2, {"time": time}, attrs={"units": "mm/day"})  # synthetic
    >>> aggregate(rain, "yearly-r10mm").values
    array([137., 137.])
    """
    options = Settings.among(locals() | {"robust": False})
    field = checked_field(field, accumulated)
    plan = make_plan(field, None, options)
    if (periods := plan.aggregation.periods) is None:
        raise InputError('Say how to aggregate, as in "yearly-total".')
    series = whole_series(field, plan)
    positions = plan.positions(series)
    values: xr.Variable = xr.apply_ufunc(
        lambda *block: np.asarray(plan.series(*block), dtype=float),
        series,
        *positions,
        input_core_dims=[[plan.time_dim], *[[] for _ in positions]],
        output_core_dims=[[_PERIOD]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {_PERIOD: len(periods.starts)}},
        keep_attrs=False,
    )
    first, calendar = periods.first_month, plan.axis.calendar
    coords = {name: c.variable for name, c in field.coords.items() if plan.time_dim not in c.dims}
    coords["time"] = xr.Variable(
        "time", TimeAxis.from_days(month_starts(first, calendar), calendar).to_dates()
    )
    if periods.n_months > 1 and (periods.n_months, first[0] % 12) != (12, 0):
        for end, months in zip(INTERVAL_MONTHS, (first, first + periods.n_months - 1), strict=True):
            coords[end] = xr.Variable("time", months)
    attrs = {
        key: field.attrs[key] for key in ("synthetic", MODEL_RUN, OWN_RECORDS) if key in field.attrs
    }
    attrs["long_name"] = about_of(field, plan).series()
    attrs |= {"units": plan.aggregation.units} if plan.aggregation.units else {}
    name = plan.aggregation.aggregate if plan.aggregation.measure else field.name
    order = ["time" if dim == plan.time_dim else dim for dim in field.dims]
    return xr.DataArray(values.data, coords, (*values.dims[:-1], "time"), name, attrs).transpose(
        *order
    )

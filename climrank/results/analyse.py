"""`analyse`: the answer for a field, or for a result that exists."""

from typing import Any, Unpack

import pandas as pd
import xarray as xr

from climrank.analysis.alignment import Covariates
from climrank.analysis.trend import trend_test
from climrank.core.errors import InputError
from climrank.core.keywords import TrendKeywords, names_typos, one_of
from climrank.results.analysis import Analysis
from climrank.results.sources import Given, as_result


@names_typos(TrendKeywords.__annotations__)
def analyse(
    data: "xr.DataArray | pd.Series[Any] | Given",
    covariates: Covariates = None,
    *,
    covariate: Covariates = None,
    soi: Covariates = None,
    **options: Unpack[TrendKeywords],
) -> Analysis:
    """Test a field for trends, adjusted for covariates; or take up a result that exists.

    Parameters
    ----------
    data : DataArray, Series, result Dataset or path
        A field, as `trend_test` takes it; a lazy one is computed. Or what `run`, `trend_test`,
        `compare` or `open_result` returned, or the path of a result file.
    covariates, covariate, soi, **options
        For a field, as in `trend_test`.

    Returns
    -------
    Analysis
        Print it for the answer. It has `to_frame`, `years`, `select` and `to_dataset`.

    Examples
    --------
    >>> import numpy as np
    >>> time = xr.date_range("1981-01-01", periods=360, freq="MS")
    >>> noise = np.random.default_rng(1).gamma(20, 4, size=360)
    >>> attrs = {"units": "mm/month", "synthetic": "true"}
    >>> rain = xr.DataArray(noise + np.arange(360) / 12, {"time": time}, name="pr", attrs=attrs)
    >>> row = analyse(rain).to_frame().iloc[0]
    >>> row["finding"], row["units"], bool(row["low"] < 120 < row["high"])
    ('rise', 'mm a year per decade', True)
    """
    covariates = one_of(covariates=covariates, covariate=covariate, soi=soi)
    if isinstance(data, xr.DataArray | pd.Series):
        keywords: dict[str, Any] = dict(options)
        return Analysis(as_result(trend_test(data, covariates, **keywords)))
    is_field = isinstance(data, xr.Dataset) and "options" not in data.attrs
    if is_field or isinstance(data, pd.DataFrame):
        raise InputError('Give one variable of it, as in analyse(data["pr"]).')
    if covariates is not None or options:
        raise InputError(
            "Covariates and options go with a field, and a result has its own. To analyse files, "
            "open them with climrank.open_field, or use climrank.run."
        )
    return Analysis(as_result(data.copy(deep=True) if isinstance(data, xr.Dataset) else data))

"""Synthetic results whose numbers are written down, so that no statistics run."""

from dataclasses import replace

import numpy as np
import xarray as xr

from climrank.cf.places import Places
from climrank.core.options import TrendOptions
from climrank.core.years import YearTable
from climrank.result.about import About, Index
from climrank.result.measures import ROBUST_SLOPE, STEP, TREND, Estimate
from climrank.result.model import Result
from climrank.result.parts import Decisions, Finding, Robust, Sample
from climrank.result.units import Units, YearlyUnits
from climrank.result.years import Years

YEARS = np.arange(1981, 2011)
ABOUT = About(
    scenario="by hand",
    options=TrendOptions(fdr_level=0.05),
    variable="pr",
    quantity="precipitation",
    time_step="monthly",
    period=("1981-01-01", "2010-12-01"),
    units=Units("mm/month", yearly=YearlyUnits(12, "mm a year", 12)),
    indices=(Index("SOI", "SOI", "SOI", el_nino=-1),),
    is_synthetic=True,
)


def gauges(*names):
    lat = ("station", np.linspace(-30, -35, len(names)))
    coords = {"station": list(names), "lat": lat, "lon": ("station", np.full(len(names), -70.0))}
    return Places.of(xr.DataArray(np.zeros(len(names)), coords, "station"))


def estimate(values, p_values, margin=1.0):
    values = np.array(values, float, ndmin=1)
    return Estimate(values, values - margin, values + margin, p_value=np.array(p_values, ndmin=1))


def result(places, decisions, slopes, p_values, **of_finding):
    """Each place has a mean of 50 mm a month, and the paper's test agrees with the finding."""
    n, decisions = places.size, np.array(decisions, float)
    trend, mean = estimate(slopes, p_values), np.full(n, 50.0)
    is_tested = ~np.isnan(decisions)
    first, last = (np.where(is_tested, year, np.nan) for year in YEARS[[0, -1]])
    named = Decisions(np.minimum(abs(decisions), 1), np.sign(trend.value), trend.p_value)
    finding = Finding(
        decisions,
        status=np.where(is_tested, 0, 2),
        first_year=first,
        last_year=last,
        n_years=np.where(is_tested, 30.0, 5.0),
        mean=mean,
        confidence=0.95,
        min_years=21,
        n_pooled=n,
        field_p_value=0.01,
        region_mean=50.0,
        region_first_year=1981,
        region_last_year=2010,
    )
    amounts = 50 + np.nan_to_num(trend.value)[:, None] * (YEARS - YEARS.mean()) / 10
    weights, index = np.full(amounts.shape, 100, np.uint8), np.cos(YEARS)[None, None]
    return Result(
        ABOUT,
        places,
        Sample(np.zeros(n, int), np.full(n, 360)),
        tests={"paper": named, "robust": named, "fdr": named},
        robust=Robust(mean, np.zeros(n, int), first, last, trend.p_value, 0, 0),
        finding=replace(finding, **of_finding),
        local={TREND: trend, ROBUST_SLOPE: trend, STEP: Estimate(np.full(n, np.nan))},
        regional={TREND: estimate(-0.5, 0.3)},
        years=Years(YearTable(YEARS, amounts, weights, index)),
    )


def network():
    """One gauge rises, one falls, one shows nothing, and one is too short."""
    places, nan = gauges("Up", "Down", "Flat", "Short"), np.nan
    return result(places, [1, -1, 0, nan], [2, -3, 0.25, nan], [0.001, 0.002, 0.6, nan])

"""The finding's variables, for each place, for the map and for the region's mean."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from climrank.analysis.years.change import change_variables, region_change
from climrank.cf.places import Places
from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.errors import warn
from climrank.core.schema import MIN_YEARS, Shape
from climrank.core.years import YearTable
from climrank.stats.finding.decision import Finding, field_significance, find_changes
from climrank.stats.finding.shapes import likeliest_course
from climrank.stats.finding.trends import Rules
from climrank.stats.projection.change import TwoPeriods

_GRIDS = (0.5, 1.0, 2.0, 2.5, 5.0, 10.0, 15.0, 20.0, 30.0)
"""Degrees, of the coarser grids that may be suggested."""
_MOST_GRIDS_TRIED = 4


@dataclass(frozen=True)
class Found:
    variables: dict[str, Floats]
    noise_weights: Floats
    """Shape (kind, fraction)."""


def finding_variables(
    table: YearTable,
    chosen: Mask,
    grid: xr.DataArray,
    suspect_years: Ints,
    rules: Rules,
    periods: TwoPeriods | None = None,
) -> Found:
    """`grid` has the series' dimensions and coordinates."""
    places, found = Places.of(grid), find_changes(table, chosen, suspect_years, rules)
    if found.confidence < rules.confidence:
        warn(
            f"The finding's intervals have {100 * found.confidence:g}% confidence, to match the "
            f"false discovery rate. At {100 * rules.confidence:g}% some findings' would hold zero."
        )
    trends, is_tested = found.trends, ~np.isnan(found.decision)
    areas = np.where(is_tested, places.areas, 0)
    map_pvalue = field_significance(found, areas)
    is_diffuse = map_pvalue <= rules.fdr and not _finds_any(found)
    used = _years_used(table)
    first, last, _, mean = np.where(is_tested, used, np.nan)
    variables = {
        "finding": found.decision,
        "finding_status": found.status.astype(float),
        "finding_p_value": trends.pvalue,
        "finding_slope": trends.slope,
        "finding_slope_low": trends.low,
        "finding_slope_high": trends.high,
        "detectable_slope": trends.detectable,
        "step_year": found.step_year,
        "step_size": found.step_size,
        "finding_first_year": first,
        "finding_last_year": last,
        "finding_mean": mean,
        "variance_factor": trends.variance_factor,
        "finding_df": trends.df,
        "finding_years": np.where(chosen, np.nan_to_num(used[2]), np.nan),
    } | _scalars(
        finding_confidence=found.confidence,
        finding_series=np.isfinite(trends.t).sum(),
        finding_min_years=rules.min_years,
        map_p_value=map_pvalue,
        coarser_grid=_coarser_grid(table, places, areas, rules) if is_diffuse else np.nan,
    )
    if periods is not None:
        variables |= change_variables(table, found, rules, periods)
    regional_mean = table.group_means(np.zeros(len(table), np.int64), areas)
    alone = Rules(rules.scoring, 1 - found.confidence, found.confidence, MIN_YEARS)
    return Found(variables | _of_region(regional_mean, alone, periods), found.noise.weights)


def _scalars(**values: float) -> dict[str, Floats]:
    return {name: np.array(value, float) for name, value in values.items()}


def _of_region(mean: YearTable, rules: Rules, periods: TwoPeriods | None) -> dict[str, Floats]:
    """The regional mean is tested as any single series is."""
    found = _of_means(mean, rules)
    first, last, _, level = _years_used(mean)[:, 0]
    shape, year = Shape.STRAIGHT, np.nan
    if mean.against is None and not np.isnan(found.trends.t[0]):
        amounts, indices = mean.means[0].astype(float), mean.indices[0]
        own = np.isfinite(amounts) & np.isfinite(indices).all(axis=0)
        shape, _, year = likeliest_course(amounts[own], indices[:, own], mean.years[own])
    variables = _scalars(
        finding_shape=shape,
        finding_shape_year=year,
        region_p_value=found.trends.pvalue[0],
        region_slope=found.trends.slope[0],
        region_slope_low=found.trends.low[0],
        region_slope_high=found.trends.high[0],
        region_mean=level,
        region_first_year=first,
        region_last_year=last,
    )
    return variables if periods is None else variables | region_change(mean, found, rules, periods)


def _years_used(table: YearTable) -> Floats:
    """Return the shape (4, series): the first and the last year, their number, and their mean."""
    used = np.empty((4, len(table)))
    for rows, slab in table.slabs():
        counts = np.isfinite(slab.means[:]) & np.isfinite(slab.indices).all(axis=1)
        n = np.where(counts.any(axis=1), counts.sum(axis=1), np.nan)
        first, last = counts.argmax(axis=1), -1 - counts[:, ::-1].argmax(axis=1)
        total = slab.means[:].sum(axis=1, where=counts, dtype=float)
        used[:, rows] = np.where(n > 0, [*table.years[[first, last]], n, total / n], np.nan)
    return used


def _finds_any(found: Finding) -> bool:
    return bool(np.nan_to_num(found.decision).any())


def _of_means(means: YearTable, rules: Rules) -> Finding:
    return find_changes(means, np.ones(len(means), bool), np.empty(0, np.int64), rules)


def _coarser_grid(table: YearTable, places: Places, areas: Floats, rules: Rules) -> float:
    """Return the degrees of the finest grid whose means would have a finding; NaN if none."""
    if places.spacing is None:
        return np.nan
    for degrees in [size for size in _GRIDS if size > 1.9 * places.spacing][:_MOST_GRIDS_TRIED]:
        means = table.group_means(places.cells(degrees), areas)
        if len(means) > 1 and _finds_any(_of_means(means, rules)):
            return degrees
    return np.nan

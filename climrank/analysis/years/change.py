"""The variables of --change, for each series and for the region's mean."""

from dataclasses import replace

import numpy as np

from climrank.core.arrays import Floats
from climrank.core.years import YearTable
from climrank.stats.finding.decision import Finding
from climrank.stats.finding.trends import Rules, pool_noise
from climrank.stats.projection.change import (
    TwoPeriods,
    emergence_year,
    margin_of_change,
)
from climrank.stats.projection.smooth import smooth_course

_SIZES = ("change", "change_low", "change_high", "change_percent")


def change_variables(
    table: YearTable, found: Finding, rules: Rules, periods: TwoPeriods
) -> dict[str, Floats]:
    """A series that the finding could not test has no change either."""
    variables = {name: np.full(len(table), np.nan) for name in (*_SIZES, "emergence_year")}
    years, pooled = table.years, found.noise
    if table.n_indices:  # none is taken out of the change, so their swings are part of its noise
        unadjusted = replace(table, indices=table.indices[:, :0])
        pooled = pool_noise(unadjusted, ~np.isnan(found.decision), rules)
    for rows, slab in table.slabs():
        decision = found.decision[rows]
        amounts = np.where(np.isnan(decision)[:, None], np.nan, slab.means[:].astype(float))
        base, later = periods.means(amounts, years)
        change = later - base
        margin = margin_of_change(amounts, years, periods, pooled, found.confidence)
        sizes = (change, change - margin, change + margin, percent_of(change, base))
        for name, values in zip(_SIZES, sizes, strict=True):
            variables[name][rows] = values
        own = np.flatnonzero((np.abs(decision) == 1) & np.isfinite(change))
        course, noise = smooth_course(amounts[own], years)
        sign = decision if table.against is None else np.sign(change)  # that series may fall
        emerges = emergence_year(course, noise, sign[own], years, periods)
        variables["emergence_year"][rows.start + own] = emerges
    return variables


def region_change(
    mean: YearTable, found: Finding, rules: Rules, periods: TwoPeriods
) -> dict[str, Floats]:
    variables = change_variables(mean, found, rules, periods)
    return {f"region_{name}": np.array(variables[name][0]) for name in _SIZES}


def percent_of(change: Floats, base: Floats) -> Floats:
    return np.asarray(100 * change / np.where(base > 0, base, np.nan))

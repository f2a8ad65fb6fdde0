"""The change between the two periods of --change, and the year in which it emerges."""

from dataclasses import replace

import numpy as np

from climrank.core.arrays import Floats
from climrank.core.years import YearTable
from climrank.rain.units import are_anomalies, is_unit_of_amounts
from climrank.result.measures import Estimate
from climrank.result.model import Result
from climrank.stats.finding.decision import Changes
from climrank.stats.finding.trends import Rules, pool_noise
from climrank.stats.projection.change import TwoPeriods, emergence_year, margin_of_change
from climrank.stats.projection.smooth import smooth_course


def periods_of(result: Result) -> TwoPeriods | None:
    periods = result.about.change_periods
    return periods and TwoPeriods(*periods, result.about.options.min_coverage)


def period_change(
    result: Result, table: YearTable, found: Changes, rules: Rules
) -> tuple[Estimate, Floats]:
    """Return each series' change and its year of emergence; NaN if it has no finding."""
    periods, years, pooled = periods_of(result), table.years, found.noise
    assert periods is not None
    base, change, margin, emerges = np.full((4, len(table)), np.nan)
    if table.n_indices:  # none is taken out of the change, so their swings are part of its noise
        unadjusted = replace(table, indices=table.indices[:, :0])
        pooled = pool_noise(unadjusted, ~np.isnan(found.decision), rules)
    for rows, slab in table.slabs():
        decision = found.decision[rows]
        amounts = np.where(np.isnan(decision)[:, None], np.nan, slab.means[:].astype(float))
        base[rows], later = periods.means(amounts, years)
        change[rows] = later - base[rows]
        margin[rows] = margin_of_change(amounts, years, periods, pooled, found.confidence)
        own = np.flatnonzero((np.abs(decision) == 1) & np.isfinite(change[rows]))
        course, noise = smooth_course(amounts[own], years)
        sign = decision if table.against is None else np.sign(change[rows])  # that series may fall
        emerges[rows.start + own] = emergence_year(course, noise, sign[own], years, periods)
    percent = percent_of(result, change, base)
    return Estimate(change, change - margin, change + margin, percent), emerges


def percent_of(result: Result, change: Floats, base: Floats) -> Floats:
    """Return NaN for a temperature, or for anomalies, of which a percentage means nothing."""
    assert result.robust is not None
    is_amount = is_unit_of_amounts(result.about.units.stored)
    is_amount &= not are_anomalies(result.robust.negative_share)
    return np.asarray(100 * change / np.where(is_amount & (base > 0), base, np.nan))

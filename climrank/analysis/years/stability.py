"""The cheap checks of whether a trend holds, which every run makes of its regional mean."""

from dataclasses import replace

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.schema import USUAL_YEARS_SHARE
from climrank.core.years import DECADE, YearTable
from climrank.result.measures import (
    IF_INDEPENDENT,
    INFLUENTIAL_MEMBER,
    INFLUENTIAL_YEAR,
    LAST_DECADE,
    TREND_IF_INDEPENDENT,
    WITHOUT_FIRST_DECADE,
    WITHOUT_LAST_DECADE,
    WITHOUT_ONE_VOTE,
    WITHOUT_ONE_YEAR,
    Estimate,
    Measure,
)
from climrank.stats.fdr import signs_under_fdr
from climrank.stats.finding.composites import departures, without_steps
from climrank.stats.finding.decision import Changes, find_trends
from climrank.stats.finding.trends import Rules, own_slopes
from climrank.stats.projection.votes import Poll

_CANDIDATES = 20
"""The years that least squares finds most influential. Each is then left out in turn."""


def if_independent(found: Changes, rules: Rules) -> dict[Measure, Estimate]:
    trends = found.trends
    signs = signs_under_fdr(trends.slope, trends.pvalue_if_independent, rules.fdr)
    return {IF_INDEPENDENT: Estimate(signs)}


def regional_checks(
    mean: YearTable, found: Changes, rules: Rules, n_indices: int
) -> dict[Measure, Estimate]:
    """Test the regional mean again, without some of its years. Steps follow the first indices."""
    trends, years = found.trends, mean.years
    is_known = mean.is_known[0]
    first, last = years[is_known][[0, -1]] if is_known.any() else (np.nan, np.nan)
    year = _most_influential_year(mean, is_known, trends.slope[0], rules)
    checks = {
        TREND_IF_INDEPENDENT: Estimate(trends.slope, p_value=trends.pvalue_if_independent),
        INFLUENTIAL_YEAR: Estimate(np.array([year])),
    }
    for measure, is_used in years_of_checks(years, first, last, year).items():
        again = find_trends(mean.within(is_used), rules).trends
        checks[measure] = Estimate(again.slope, p_value=again.pvalue)
    is_late = is_known & (years > last - DECADE)
    is_enough = last - first + 1 >= 2 * DECADE and is_late.sum() >= USUAL_YEARS_SHARE * DECADE
    amounts = np.where(is_known & is_enough, mean.means[:], np.nan).astype(float)
    amounts = without_steps(amounts, trends.slope * mean.course, mean.indices[:, n_indices:])
    late = departures(amounts, is_late[None], rules.confidence)
    return checks | {LAST_DECADE: Estimate.of_rows(late)}


def years_of_checks(years: Ints, first: float, last: float, year: float) -> dict[Measure, Mask]:
    """Mark the years that each check keeps; none if it cannot be made."""
    return {
        WITHOUT_FIRST_DECADE: years >= first + DECADE,
        WITHOUT_LAST_DECADE: years <= last - DECADE,
        WITHOUT_ONE_YEAR: (years < year) | (years > year),
    }


def _most_influential_year(mean: YearTable, is_known: Mask, slope: float, rules: Rules) -> float:
    if np.isnan(slope):
        return np.nan
    course = mean.course[0, is_known] - mean.course[0, is_known].mean()
    regressors = np.c_[np.ones(len(course)), mean.indices[0][:, is_known].T, course]
    amounts, inverse = mean.means[0][is_known].astype(float), np.linalg.pinv(regressors)
    leverage = np.minimum(np.vecdot(regressors, inverse.T), 0.999)
    pull = inverse[-1] * (amounts - regressors @ (inverse @ amounts)) / (1 - leverage)
    tried = mean.years[is_known][np.argsort(-np.abs(pull), kind="stable")[:_CANDIDATES]]
    repeated = mean.take(np.zeros(len(tried), np.int64))
    means = np.where(mean.years == tried[:, None], np.nan, repeated.means[:])
    moved = np.abs(own_slopes(replace(repeated, means=means), rules) - slope)
    return np.nan if np.isnan(moved).all() else float(tried[np.nanargmax(moved)])


def without_one_vote(slopes: Floats, votes: list[list[int]]) -> dict[Measure, Estimate]:
    """Poll an ensemble's regional slopes again, without the one farthest from their mean."""
    member, rest = np.nan, np.full((2, 1), np.nan)
    if np.isfinite(slopes).sum() > 2:
        farthest = np.nanargmax(np.abs(slopes - np.nanmean(slopes)))
        member, rest = votes[farthest][0], np.delete(slopes, farthest)[:, None]
    poll = Poll.of(rest)
    return {
        WITHOUT_ONE_VOTE: Estimate(poll.mean, p_value=poll.pvalue),
        INFLUENTIAL_MEMBER: Estimate(np.array([member], float)),
    }

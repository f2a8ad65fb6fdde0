"""What the indices did: each one's link with the amounts, its composites, its part of the trend."""

from dataclasses import replace

import numpy as np

from climrank.core.arrays import Floats, Mask
from climrank.core.years import YearTable
from climrank.result.measures import (
    CORRELATION,
    HIGH_PHASE,
    LINKED,
    LOW_PHASE,
    RAW_TREND,
    RESPONSE,
    TREND_PART,
    Estimate,
    Measure,
)
from climrank.result.model import Result
from climrank.stats.fdr import signs_under_fdr
from climrank.stats.finding.composites import departures, phases, without_steps
from climrank.stats.finding.decision import Changes, find_trends
from climrank.stats.finding.indices import correlations, fit_links
from climrank.stats.finding.trends import Rules, Trends, own_slopes

Estimates = dict[Measure, Estimate]


def local_effects(result: Result, table: YearTable, found: Changes, rules: Rules) -> Estimates:
    """Return the indices' estimates for the series of a table, whose trends are `found`."""
    n_indices, is_tested = len(result.about.climate_indices), ~np.isnan(found.decision)
    if not n_indices:
        return {}
    table = replace(table, indices=np.where(result.in_period, table.indices, np.nan))
    rules = replace(rules, confidence=found.confidence)
    links, raw = fit_links(table, is_tested, found.noise, rules, n_indices)
    if is_tested.sum() == 1:  # one series can afford a noise of its own, without the indices
        alone = table.without_indices(range(n_indices)).without(_for_each_year(~is_tested, table))
        raw = find_trends(alone, rules).trends
    raw.slope[is_tested & np.isnan(found.trends.t)] = 0  # the same amount every year
    estimates = {RAW_TREND: estimate_of(raw)}
    composites = _composites(table, found, n_indices, result.is_amount)
    for i, (link, (low, high)) in enumerate(zip(links, composites, strict=True)):
        signs = signs_under_fdr(link.response.slope, link.response.pvalue, rules.fdr)
        estimates |= {
            RESPONSE.of(i): estimate_of(link.response),
            LINKED.of(i): Estimate(signs),
            CORRELATION.of(i): Estimate(link.correlation),
            LOW_PHASE.of(i): Estimate.of_rows(low),
            HIGH_PHASE.of(i): Estimate.of_rows(high),
        }
    return estimates


def regional_effects(result: Result, mean: YearTable, found: Changes, rules: Rules) -> Estimates:
    """Return the same for the regional mean, with each index's part of its trend."""
    estimates = local_effects(result, mean, found, rules)
    for i in range(len(result.about.climate_indices)):
        part = own_slopes(mean.without_indices([i]), rules) - found.trends.slope
        estimates[TREND_PART.of(i)] = Estimate(part)
    return {measure: one for measure, one in estimates.items() if "regional" in measure.scopes}


def estimate_of(trends: Trends) -> Estimate:
    return Estimate(trends.slope, trends.low, trends.high, p_value=trends.pvalue)


def _for_each_year(marks: Mask, table: YearTable) -> Mask:
    return np.broadcast_to(marks[:, None], table.means.shape)


def _composites(table: YearTable, found: Changes, n_indices: int, is_amount: bool) -> Floats:
    """Return the shape (index, phase, part, series), with the sizes in percent of the mean."""
    composites = np.full((n_indices, 2, 4, len(table)), np.nan)
    for rows, slab in table.slabs() if is_amount else ():
        slopes, known = found.trends.slope[rows, None], np.isfinite(slab.indices).all(axis=1)
        amounts, trend = np.where(known, slab.means[:], np.nan).astype(float), slopes * slab.course
        amounts = without_steps(amounts, trend, slab.indices[:, n_indices:]) - trend
        known = np.isfinite(amounts)
        total = slab.means[:].sum(axis=1, where=known, dtype=float)
        in_percent = 100 * known.sum(axis=1) / np.where(total > 0, total, np.nan)
        for i in range(n_indices):
            for phase, marks in enumerate(phases(slab.indices[:, i])):
                composites[i, phase, :, rows] = departures(amounts, marks, found.confidence)
        sizes = composites[:, :, :3, rows]
        sizes[:] = np.maximum(sizes * in_percent, -100)  # no year has less than no rain
    return composites


def with_phase_years(result: Result, mean: YearTable) -> Result:
    """List the years of each index's composites, if all series share them."""
    about, table = result.about, result.required_years().table
    if len(table.indices) > 1 or not (result.n_tested and result.is_amount):
        return result
    marks = phases(np.where(result.in_period, table.indices[0], np.nan))
    if result.n_tested == 1:
        marks &= np.isfinite(mean.means[0])
    years = [[tuple(table.years[own].tolist()) for own in phase] for phase in marks]
    indices = (
        index if index.is_step else replace(index, low_years=low, high_years=high)
        for index, low, high in zip(about.indices, *years, strict=True)
    )
    return result.told(replace(about, indices=tuple(indices)))


def with_leads(result: Result, mean: YearTable, rules: Rules) -> Result:
    """Correlate the regional mean with each index at every lead, given time and the others."""
    years = result.required_years()
    if years.leads is None:
        return result
    found, repeated = [], mean.take(np.zeros(years.leads.shape[1], np.int64))
    for i, leads in enumerate(years.leads):
        indices = mean.indices.repeat(len(leads), axis=0)
        indices[:, i] = leads
        found.append(correlations(replace(repeated, indices=indices), rules, i))
    return replace(result, years=replace(years, lead_correlations=np.array(found)))

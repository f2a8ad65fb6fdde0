"""From a table of years to the finding: which series change, which way, and which abruptly."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.schema import ABRUPT
from climrank.core.years import YearTable
from climrank.stats.fdr import benjamini_hochberg
from climrank.stats.finding.noise import PooledNoise, effective_number
from climrank.stats.finding.trends import Rules, Trends, fit_trends, pool_noise

_CLEARLY_BETTER = 4.0
"""By so much a step's log-likelihood must beat the line's, for a change to be called abrupt."""


@dataclass(frozen=True)
class Changes:
    """Arrays have a value for each series."""

    decision: Floats
    """0, 1, -1 or ABRUPT; NaN where `status` is not TESTED."""
    status: Ints
    trends: Trends
    step_year: Floats
    step_size: Floats
    """These two are NaN unless the change is abrupt, or the step is significant by itself."""
    noise: PooledNoise
    confidence: float


def find_changes(table: YearTable, chosen: Mask, suspect_years: Ints, rules: Rules) -> Changes:
    """Return each chosen series' decision, under the FDR of Benjamini and Hochberg (1995).

    A significant trend is abrupt if a change point of the same sign is significant too, and fits
    clearly better. A change point counts only at the start of a suspect year.
    """
    noise, with_steps = pool_noise(table, chosen, rules), len(suspect_years) > 0
    status, trends, steps = fit_trends(table, chosen, noise, rules, with_steps)
    is_found = benjamini_hochberg(trends.pvalue) <= rules.fdr
    if (trends.pvalue[is_found] >= 1 - rules.confidence).any():  # its interval would hold zero
        rules = replace(rules, confidence=1 - rules.fdr)
        trends = fit_trends(table, chosen, noise, rules, False)[1]

    is_suspect = np.isin(steps.year, suspect_years)
    step_pvalue = np.where(is_suspect, steps.pvalue, np.maximum(steps.pvalue, 1))
    is_abrupt = is_found & (step_pvalue <= rules.fdr) & (steps.gain > _CLEARLY_BETTER)
    is_abrupt &= steps.size * trends.slope > 0
    has_step = is_abrupt | (benjamini_hochberg(step_pvalue) <= rules.fdr)
    decision = np.select(
        [np.isnan(trends.pvalue), is_abrupt, is_found], [np.nan, ABRUPT, np.sign(trends.slope)], 0.0
    )
    step_year, step_size = np.where(has_step, [steps.year, steps.size], np.nan)
    return Changes(decision, status, trends, step_year, step_size, noise, rules.confidence)


def find_trends(table: YearTable, rules: Rules) -> Changes:
    """Return the same for all of a table's series, with no search for change points."""
    return find_changes(table, np.ones(len(table), bool), np.empty(0, np.int64), rules)


def field_significance(found: Changes, areas: Floats) -> float:
    """Return the p-value for no change anywhere: an F test of all the lines at once.

    F is the variance that the lines explain over that which they leave, each summed by area. Its
    degrees of freedom are those of the effective number of places. One series gets its own p-value.
    """
    trends, rows = found.trends, np.flatnonzero(~np.isnan(found.trends.t) & (areas > 0))
    if not len(rows):
        return float(np.fmin.reduce(trends.pvalue, initial=np.nan))
    squares, df, areas = trends.t[rows] ** 2, trends.residual_df[rows], areas[rows]
    unexplained = areas / (df + trends.variance_factor[rows] * squares)
    places = effective_number(areas.sum() ** 2 / (areas**2).sum(), found.noise.dependence)
    doubt = 1 / trends.df[rows] - 1 / df  # about the noise, which all places share
    denominator = 1 / np.average(1 / (places * df) + doubt, weights=areas)
    return float(special.fdtrc(places, denominator, np.average(squares, weights=unexplained)))

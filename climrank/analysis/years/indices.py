"""What the indices did: each one's link with the amounts, at each place and in the region."""

from dataclasses import replace

import numpy as np

from climrank.core.years import YearTable
from climrank.result.measures import CORRELATION, LINKED, RESPONSE, Estimate, Measure
from climrank.result.model import Result
from climrank.stats.fdr import signs_under_fdr
from climrank.stats.finding.decision import Changes
from climrank.stats.finding.indices import fit_links
from climrank.stats.finding.trends import Rules, Trends


def index_estimates(
    result: Result, table: YearTable, found: Changes, rules: Rules
) -> dict[Measure, Estimate]:
    """Return the indices' estimates for the series of a table, whose trends are `found`."""
    n_indices, is_tested = len(result.about.climate_indices), ~np.isnan(found.decision)
    if not n_indices:
        return {}
    table = replace(table, indices=np.where(result.in_period, table.indices, np.nan))
    rules, estimates = replace(rules, confidence=found.confidence), {}
    for i, link in enumerate(fit_links(table, is_tested, found.noise, rules, n_indices)):
        response = link.response
        estimates[RESPONSE.of(i)] = estimate_of(response)
        estimates[LINKED.of(i)] = Estimate(
            signs_under_fdr(response.slope, response.pvalue, rules.fdr)
        )
        estimates[CORRELATION.of(i)] = Estimate(link.correlation)
    return estimates


def estimate_of(trends: Trends) -> Estimate:
    return Estimate(trends.slope, trends.low, trends.high, p_value=trends.pvalue)

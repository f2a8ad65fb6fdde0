"""The yearly amounts that the finding may use: after the checks, and within its period."""

from dataclasses import dataclass, field, replace

import numpy as np

from climrank.analysis.plan import Plan, PlanResults, make_plan
from climrank.analysis.years.doubt_words import say_doubts, say_if_implausible
from climrank.analysis.years.doubts import Doubts, find_doubts
from climrank.analysis.years.period import finding_period
from climrank.analysis.years.table import year_table
from climrank.cf.origin import SourceGauges
from climrank.core.arrays import Floats, Mask
from climrank.core.records import concatenate, from_structured
from climrank.core.schema import RobustStatus
from climrank.core.years import YearTable


@dataclass(frozen=True)
class Usable:
    whole: YearTable
    """Every year, as it is stored."""
    trusted: YearTable
    """Without the doubted years."""
    is_doubted: Mask
    """Whether a series has any."""
    chosen: Mask
    """The series that may be tested."""
    period: Mask
    """For each year."""
    doubts: Doubts | None = None
    variables: dict[str, Floats] = field(default_factory=dict)
    """Those of the checks."""


def usable_years(results: PlanResults, plan: Plan) -> Usable:
    yearly = results.tests.yearly
    assert yearly is not None
    whole = trusted = year_table(yearly, plan)
    if plan.gauges is not None:
        return _regional_means(plan.gauges, whole, plan)
    chosen = results.tests.variables["robust_status"] == RobustStatus.TESTED
    doubts, variables, is_doubted = None, {}, np.zeros(len(whole), bool)
    if results.checked is not None:
        doubts = find_doubts(results.checked, plan, yearly.amounts)
        say_doubts(doubts, chosen, plan)
        factor = say_if_implausible(results.checked, plan)
        variables = doubts.variables() | {"units_factor": np.array(factor, float)}
        if (is_doubted := doubts.n_years > 0).any():
            trusted = whole.without(doubts.by_year)
    period = finding_period(whole if plan.options.keep_doubtful else trusted, chosen, plan)
    return Usable(whole, trusted, is_doubted, chosen, period, doubts, variables)


def _regional_means(source: SourceGauges, of_areas: YearTable, plan: Plan) -> Usable:
    """Give each area the regional mean of those of its gauges that could have a finding."""
    own = make_plan(source.field, plan.indices or None, plan.options)
    values = own.select(source.field).transpose(..., own.time_dim).to_numpy()
    covariates = (
        own.covariates.to_numpy() if plan.covariates.size else np.zeros((len(own.years), 1))
    )
    records = own.tester(values, covariates, np.arange(len(values)))
    gauges = usable_years(from_structured(records, own.untested(0)), own)
    used = (gauges.whole if plan.options.keep_doubtful else gauges.trusted).within(gauges.period)
    needed = plan.options.years_needed(int(gauges.period.sum()))
    counts = gauges.chosen & (np.isfinite(used.means[:]).sum(axis=1) >= needed)
    weights = np.array([source.inside[name] & counts for name in plan.grid["area"].values.flat])

    def means_of(table: YearTable) -> YearTable:
        one_group = np.zeros(len(table), np.int64)
        tables = (table.group_means(one_group, row.astype(float)) for row in weights)
        rows = concatenate([{"means": mean.means, "weights": mean.weights} for mean in tables])
        return replace(of_areas, means=rows["means"], weights=rows["weights"])

    whole, is_doubted = means_of(used), (weights & gauges.is_doubted).any(axis=1)
    trusted = (
        means_of(gauges.trusted.within(gauges.period)) if plan.options.keep_doubtful else whole
    )
    variables = {"finding_gauges": weights.sum(axis=1, dtype=float)}
    return Usable(
        whole, trusted, is_doubted, np.ones(len(whole), bool), gauges.period, None, variables
    )

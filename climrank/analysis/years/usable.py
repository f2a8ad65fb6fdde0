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
from climrank.core.options import DEFAULT
from climrank.core.records import concatenate, from_structured
from climrank.core.schema import RobustStatus, Status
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
    chosen, doubts, variables = _chosen(results.tests.variables, plan), None, {}
    if results.checked is not None:
        doubts = find_doubts(results.checked, plan, yearly.amounts)
        trusted = whole.without(doubts.by_year) if doubts.n_years.any() else whole
    used = whole if plan.options.keep_doubtful else trusted
    period = finding_period(used, chosen, plan)
    is_doubted = np.zeros(len(whole), bool)
    if results.checked is not None and doubts is not None:
        told, matters = doubts, chosen
        if plan.are_gauges:  # a doubt changes nothing outside the period, or at a short record
            undoubted = period
            if used is not whole:  # the years left out may have moved it
                undoubted = finding_period(whole, chosen, plan, is_said=False)
            told = doubts.within(period | undoubted)
            matters = chosen & (
                _has_years(whole, period, plan) | _has_years(whole, undoubted, plan)
            )
        say_doubts(told, matters, plan)
        factor = say_if_implausible(results.checked, plan)
        variables = told.variables() | {"units_factor": np.array(factor, float)}
        is_doubted = told.n_years > 0
    return Usable(whole, trusted, is_doubted, chosen, period, doubts, variables)


def _chosen(variables: dict[str, Floats], plan: Plan) -> Mask:
    """A gauge that lacks much of its whole record may have enough of the finding's period."""
    chosen = variables["robust_status"] == RobustStatus.TESTED
    if plan.chooses_period and plan.options.min_coverage <= DEFAULT.min_coverage:
        chosen |= variables["status"] == Status.TOO_FEW_VALUES
    return np.asarray(chosen)


def _has_years(table: YearTable, period: Mask, plan: Plan) -> Mask:
    needed = plan.options.years_needed(int(period.sum()))
    return np.asarray((np.isfinite(table.means[:]) & period).sum(axis=1) >= needed)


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
    counts = gauges.chosen & _has_years(used, gauges.period, plan)
    weights = np.array([source.inside[name] & counts for name in plan.grid["area"].values.flat])

    def means_of(table: YearTable) -> YearTable:
        one_group = np.zeros(len(table), np.int64)
        tables = (table.group_means(one_group, row.astype(float)) for row in weights)
        rows = concatenate([{"means": mean.means, "weights": mean.weights} for mean in tables])
        return replace(of_areas, means=rows["means"], weights=rows["weights"])

    whole, is_doubted = means_of(used), weights @ gauges.is_doubted
    trusted = (
        means_of(gauges.trusted.within(gauges.period)) if plan.options.keep_doubtful else whole
    )
    variables = {"finding_gauges": weights.sum(axis=1, dtype=float)}
    return Usable(
        whole, trusted, is_doubted, np.ones(len(whole), bool), gauges.period, None, variables
    )

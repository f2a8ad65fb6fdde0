"""The table of years of one pass over a field, its quality control, and the finding's period."""

from dataclasses import replace

import numpy as np

from climrank.analysis.alignment import STEP, at_leads
from climrank.analysis.plan import COVARIATE, Plan, PlanResults, make_plan
from climrank.analysis.plausibility import units_factor
from climrank.analysis.years.period import finding_period
from climrank.analysis.years.quality import quality_control
from climrank.analysis.years.usable import Usable
from climrank.cf.origin import SourceGauges
from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.errors import warn
from climrank.core.options import DEFAULT
from climrank.core.records import concatenate, from_structured, slabs
from climrank.core.schema import RobustStatus, Status
from climrank.core.years import YearTable
from climrank.result.model import Result
from climrank.result.parts import Quality
from climrank.result.quality import Flags
from climrank.result.years import Years
from climrank.stats.kernel import YearlyResults


def screened(result: Result, series: PlanResults, plan: Plan) -> tuple[Result, Usable]:
    """Return the result with its years and their flags, and what the finding may use of them."""
    assert series.tests.yearly is not None
    years = _years(series.tests.yearly, plan)
    if plan.gauges is None:
        usable, flags, quality = _usable(years.table, series, plan)
        years = replace(years, flags=flags.by_year if flags else None)
        result = replace(result, quality=quality)
    else:
        usable = _regional_means(plan.gauges, years.table, plan)
        years = replace(years, table=usable.whole)
    assert result.robust is not None
    robust = replace(result.robust, negative_share=_negative_share(usable.trusted))
    return replace(result, years=years, robust=robust), usable


def _years(yearly: YearlyResults, plan: Plan) -> Years:
    """Join the kernel's rows with the years and the indices. STEP counts the years here."""
    assert plan.kernel.months is not None
    owned, years = plan.owned, np.unique(plan.years)
    indices = owned.rows(plan.yearly_covariates(), COVARIATE, STEP)
    against = None if plan.against is None else owned.rows(plan.against.values, STEP)
    table = YearTable(years, yearly.amounts, yearly.weights, indices, against, owned.owners())
    by_step = owned.rows(plan.covariates, COVARIATE, STEP)
    means = plan.kernel.months.yearly_means(by_step.reshape(-1, by_step.shape[-1]))
    plain = replace(table, means=yearly.means, indices=means.reshape(indices.shape), against=None)
    return Years(table, plain=plain, owner_sizes=owned.sizes, leads=_leads(plan, years))


def _leads(plan: Plan, years: Ints) -> Floats | None:
    """Members that each have their own index have no one correlation."""
    if not plan.indices or any(index.ndim > 1 for index in plan.indices):
        return None
    leads = np.array([at_leads(index, years, plan.months) for index in plan.indices])
    return np.pad(leads, [(0, len(plan.options.steps)), (0, 0), (0, 0)], constant_values=np.nan)


def _usable(
    whole: YearTable, series: PlanResults, plan: Plan
) -> tuple[Usable, Flags | None, Quality | None]:
    """Also return the flags of all years, and the sum of those that bear on the finding."""
    chosen, keeps_flagged = _chosen(series.tests.variables, plan), plan.options.keep_doubtful
    trusted, flags, quality, is_flagged = whole, None, None, np.zeros(len(whole), bool)
    if series.checked is not None and plan.checks is not None:
        flags = quality_control(
            series.checked, plan.checks.months, plan.places, plan.are_gauges, whole.means
        )
        if flags.by_year is not None and flags.quality.n_years.any():
            trusted = whole.without(flags.by_year)
    period = _period(whole if keeps_flagged else trusted, chosen, plan)
    if series.checked is not None and flags is not None:
        told, matters = flags, chosen
        if plan.are_gauges:  # a flag changes nothing outside the period, or at a short record
            unflagged = _period(whole, chosen, plan, is_said=False)  # flags may have moved it
            told = flags.within(period | unflagged)
            is_long = _has_years(whole, period, plan) | _has_years(whole, unflagged, plan)
            matters = chosen & is_long
        for note in told.notes(matters, keeps_flagged):
            warn(note)
        quality = replace(told.quality, units_factor=units_factor(series.checked, plan))
        is_flagged = quality.n_years > 0
    needed = plan.options.years_needed(int(period.sum()))
    return Usable(whole, trusted, is_flagged, chosen, period, needed), flags, quality


def _chosen(variables: dict[str, Floats], plan: Plan) -> Mask:
    """A gauge that lacks much of its whole record may have enough of the finding's period."""
    chosen = variables["robust_status"] == RobustStatus.TESTED
    if plan.chooses_period and plan.options.min_coverage <= DEFAULT.min_coverage:
        chosen |= variables["status"] == Status.TOO_FEW_VALUES
    return np.asarray(chosen)


def _period(table: YearTable, chosen: Mask, plan: Plan, is_said: bool = True) -> Mask:
    is_whole = plan.kernel.is_whole_year
    if not plan.chooses_period:
        return is_whole
    return finding_period(table, chosen, is_whole, plan.options, plan.change, is_said)


def _has_years(table: YearTable, period: Mask, plan: Plan) -> Mask:
    needed = plan.options.years_needed(int(period.sum()))
    return np.asarray((np.isfinite(table.means[:]) & period).sum(axis=1) >= needed)


def _regional_means(source: SourceGauges, of_areas: YearTable, plan: Plan) -> Usable:
    """Give each area the regional mean of its gauges that could have a finding."""
    own = make_plan(source.field, plan.indices or None, plan.options)
    values = own.select(source.field).transpose(..., own.time_dim).to_numpy()
    covariates = (
        own.covariates.to_numpy() if plan.covariates.size else np.zeros((len(own.years), 1))
    )
    series = from_structured(
        own.tester(values, covariates, np.arange(len(values))), own.untested(0)
    )
    assert series.tests.yearly is not None
    gauges, _, _ = _usable(_years(series.tests.yearly, own).table, series, own)
    used = gauges.table(plan.options.keep_doubtful)
    counts = gauges.chosen & _has_years(used, gauges.period, plan)
    weights = np.array([source.inside[name] & counts for name in plan.grid["area"].values.flat])

    def means_of(table: YearTable) -> YearTable:
        tables = (table.regional_mean(row.astype(float)) for row in weights)
        rows = concatenate([{"means": mean.means, "weights": mean.weights} for mean in tables])
        return replace(of_areas, means=rows["means"], weights=rows["weights"])

    whole = means_of(used)
    return replace(
        gauges,
        whole=whole,
        trusted=means_of(gauges.table(False)) if plan.options.keep_doubtful else whole,
        is_flagged=weights @ gauges.is_flagged,
        chosen=np.ones(len(whole), bool),
        n_gauges=weights.sum(axis=1, dtype=float),
    )


def _negative_share(table: YearTable) -> float:
    """A model may give a desert a trace of negative rain, which does not count."""
    n_negative = n_known = 0
    for amounts in (table.means[rows] for rows in slabs(len(table))):
        largest = np.fmax.reduce(amounts, axis=1, keepdims=True)
        n_negative += int(np.count_nonzero(amounts < -0.05 * np.abs(largest)))
        n_known += int(np.count_nonzero(~np.isnan(amounts)))
    return n_negative / max(n_known, 1)

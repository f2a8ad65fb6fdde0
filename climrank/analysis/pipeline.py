"""From the kernel's numbers for each series to the result."""

from dataclasses import replace
from functools import partial

import numpy as np

from climrank.analysis.plan import Plan, PlanResults
from climrank.analysis.screening import screened
from climrank.analysis.years.common_breaks import common_breaks, warn_of_break
from climrank.analysis.years.ensemble import with_ensemble
from climrank.analysis.years.finding import with_finding
from climrank.analysis.years.named_tests import named_tests, pooled_p_values, with_pooled_test
from climrank.core.arrays import Floats, Mask
from climrank.core.errors import caveat
from climrank.core.notes import Code, in_order, recording
from climrank.core.parallel import meanwhile
from climrank.result.about import About
from climrank.result.model import Result
from climrank.stats.kernel import SeriesResults


def analysed(series: PlanResults, cells: PlanResults | None, plan: Plan, about: About) -> Result:
    """Return the result of a field whose series have been through the kernel.

    If the series are means over cells, `cells` are a sample of those, which is searched for breaks.
    """
    options, yearly = plan.options, series.tests.yearly
    with recording() as notes:
        # The tests of the time steps: the paper's, the robust one under the FDR, and Mann-Kendall.
        result = named_tests(_per_unit_step(series.tests, plan), about, plan.places)
        if plan.dropped_years is not None and series.dropped_years is not None:
            plan.dropped_years.warn(series.dropped_years, result.sample.n_valid > 0)
        if yearly is None:
            return result.told(notes=in_order(notes))
        with meanwhile(partial(pooled_p_values, result, yearly.noise_fits)) as pooled:
            # The table of years, without those that fail quality control or lie outside the period.
            result, usable = screened(result, series, plan)
            result = _with_common_breaks(result, series, cells, plan)
            # The trend of the yearly amounts, at each place, for the map and in the regional mean.
            result = with_finding(result, usable, options)
            result = with_pooled_test(result, pooled())
        _notice_lacking_seasons(result, yearly.lacks_a_season[:])
        # The same across an ensemble's members, with equal weight for each model.
        result = with_ensemble(result, usable, options)
    return result.told(notes=in_order(notes))


def _per_unit_step(tests: SeriesResults, plan: Plan) -> dict[str, Floats]:
    """The kernel gives each effect for one standard deviation. That of a step is its height."""
    if "effect" not in tests.variables or not plan.options.steps:
        return tests.variables
    spreads = [float(plan.covariates[..., i].std()) for i in range(plan.covariates.shape[-1])]
    spreads[: len(plan.indices)] = [1.0] * len(plan.indices)
    return tests.variables | {"effect": tests.variables["effect"] / spreads}


def _with_common_breaks(
    result: Result, series: PlanResults, cells: PlanResults | None, plan: Plan
) -> Result:
    """Averaging blurs which days were dry, so a break may show only in the cells."""
    common, noun = common_breaks(series.tests, plan.options.alpha), "series"
    if not common and cells is not None:
        common, noun = common_breaks(cells.tests, plan.options.alpha), "sampled cells"
    for one in common:
        warn_of_break(one, noun, np.unique(plan.years), plan.file_changes)
    if not common or result.breaks is None:
        return result
    year, variable = common[0].year, common[0].variable
    return replace(
        result, breaks=replace(result.breaks, common_year=year, common_variable=variable)
    )


def _notice_lacking_seasons(result: Result, lacks_a_season: Mask) -> None:
    is_tested, yearly = ~np.isnan(result.decisions("finding").decision), result.about.units.yearly
    if yearly and (n := np.count_nonzero(lacks_a_season & is_tested)):
        what = (
            f"series never have a value in some calendar months. Their sizes in {yearly.units} "
            "take those months to be like the others; if they are not, use the percentages, or "
            "choose a --season."
        )
        caveat(f"{n:,} of {is_tested.sum():,} {what}", Code.RECORD, key=what)

"""Whether any region has as much or as little rain as a field's units say."""

import numpy as np

from climrank.analysis.plan import Plan
from climrank.analysis.series.record_checks import DAYS_IN_A_MONTH
from climrank.core.errors import caveat
from climrank.core.notes import Code
from climrank.stats.doubts.checks import Checked
from climrank.stats.doubts.plausible import is_implausible, likely_slip

_EARTH_RADIUS = 6371.0
_DRY_CLIMATE = 50.0
"""mm a year."""


def units_factor(checked: Checked, plan: Plan) -> float:
    """Hold the mean over all the series against the driest and wettest regions of that size.

    Return the factor by which the units seem wrong, with a caveat; or NaN.
    """
    assert plan.checks is not None
    is_known = ~np.isnan(checked.mean)
    if not plan.to_mm_per_day or 2 * is_known.sum() <= np.sum(~np.isnan(checked.variation)):
        return np.nan
    places = plan.places
    areas = places.areas[is_known]
    amount = 365.25 * plan.to_mm_per_day * np.average(checked.mean[is_known], weights=areas + 1e-30)
    area = 0.0 if places.spacing is None else areas.sum() * _EARTH_RADIUS**2
    variations = checked.variation[is_known & ~np.isnan(checked.variation)]
    variation = float(np.median(variations)) if len(variations) else np.inf
    months = plan.checks.months
    is_whole_year = (
        plan.options.months is None and months.n_seasons * max(plan.step.months, 1) >= 12
    )
    if not is_implausible(amount, area, variation, is_whole_year):
        return np.nan
    factor, slip = likely_slip(amount)
    is_small = amount < 1000
    if plan.step.months > 1 and factor < 1000:
        return np.nan  # yearly values may be maxima, or a season's, and not say so
    may_be_daily = plan.yearly_units is not None and plan.yearly_units.assumes_monthly_totals
    if is_small and may_be_daily and DAYS_IN_A_MONTH * amount > _DRY_CLIMATE:
        return np.nan  # the statement says that itself
    caveat(
        f"The rain comes to {float(f'{amount:.2g}'):,g} mm a year, which is too "
        f"{'little' if is_small else 'much'} for any such region. The units are probably wrong by "
        f"a factor of about {factor:,}, as from taking {slip}: correct them with --units.",
        Code.RECORD,
    )
    return factor

"""The table of years of one pass over a field."""

import numpy as np
import xarray as xr

from climrank.analysis.alignment import STEP
from climrank.analysis.plan import COVARIATE, Plan
from climrank.analysis.years.doubts import Doubts
from climrank.cf.years import years_to_dataset
from climrank.core.years import YearTable
from climrank.stats.kernel import YearlyResults


def year_table(yearly: YearlyResults, plan: Plan) -> YearTable:
    """Join the kernel's rows with the years and the indices. STEP counts the years here."""
    owned = plan.owned
    return YearTable(
        np.unique(plan.years),
        yearly.amounts,
        yearly.weights,
        owned.rows(plan.yearly_covariates(), COVARIATE, STEP),
        None if plan.against is None else owned.rows(plan.against.values, STEP),
        owned.owners(),
    )


def stored_years(
    table: YearTable, yearly: YearlyResults, doubts: Doubts | None, plan: Plan
) -> xr.Dataset:
    """Return the table as it is stored, beside the plain means of the steps."""
    assert plan.kernel.months is not None
    steps_last = plan.covariates.transpose(..., COVARIATE, STEP)
    means = plan.kernel.months.yearly_means(steps_last.to_numpy().reshape(-1, steps_last.shape[-1]))
    by_year = xr.Variable(steps_last.dims, means.reshape(*steps_last.shape[:-1], means.shape[1]))
    owned = plan.owned
    plain = YearTable(
        table.years, yearly.means, yearly.weights, owned.rows(by_year, COVARIATE, STEP)
    )
    by_year_doubts = None if doubts is None else doubts.by_year
    return years_to_dataset(
        table, plain, by_year_doubts, plan.grid.sizes, plan.aggregation.units, owned.sizes
    )

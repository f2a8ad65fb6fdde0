"""Why series have no finding, and the option that would change it."""

import numpy as np
import xarray as xr

from climrank.core.arrays import Array
from climrank.core.schema import MIN_YEARS, RobustStatus, Status
from climrank.outputs.ensemble import is_ensemble
from climrank.outputs.store import recorded

NO_DATA = "no data"


def reasons(result: xr.Dataset) -> Array:
    """Return, in the order of `status`, each series' reason; empty if tested or outside."""
    options = recorded(result, "options", {})
    is_resampled = bool(options.get("resample"))
    steps, lost_periods = ("periods", ", or raise --max-missing") if is_resampled else ("steps", "")
    share = f"under {options.get('min_coverage', 0):.0%}"
    too_few = f"{share} of the {steps} have a value"
    if result["status"].size == 1:
        too_few = f"its {int(result['n_valid'].sum()):,} {steps} with a value are {share} of all"
    of_status = {
        Status.NO_DATA: f"no whole period, or {NO_DATA}" if is_resampled else NO_DATA,
        Status.TOO_FEW_VALUES: f"{too_few} (lower --min-coverage{lost_periods})",
        Status.CONSTANT: "every value is the same",
        Status.EXPLAINED_BY_COVARIATES: "the indices explain all of it (try --no-covariate)",
        Status.REGRESSORS_COLLINEAR: "the indices repeat time or each other (leave one out)",
    }
    needed = int(np.fmax(result.get("finding_min_years", MIN_YEARS), MIN_YEARS))
    remedy = "choose a longer --period" if needed == MIN_YEARS else "lower --min-years"
    of_years = {
        RobustStatus.TOO_FEW_YEARS: f"under {needed} years that are at least half full "
        f"({remedy}{lost_periods})",
        RobustStatus.NO_CHANGE_BETWEEN_YEARS: "all years are alike",
        RobustStatus.TIME_CONFOUNDED_WITH_COVARIATES: "an index follows time too closely to be "
        "told from a trend (leave it out, or remove its own trend)",
    }
    found = np.full(result["status"].size, "", object)
    years = next((name for name in ("finding_status", "robust_status") if name in result), None)
    if years is None:
        found[:] = "only the paper's test was asked for (leave out robust=False)"
    else:
        for flag, reason in of_years.items():
            found[np.ravel(result[years] == flag)] = reason
    if "doubted_years" in result and not options.get("keep_doubtful"):
        is_lost = (result["finding_status"] != RobustStatus.TESTED) & (result["doubted_years"] > 0)
        is_lost &= (result["robust_status"] == RobustStatus.TESTED) | ("finding_years" in result)
        is_lost &= result.get("finding_years", needed) + result["doubted_years"] >= needed
        found[np.ravel(is_lost)] = (
            f"under {needed} years that are not doubted (--keep-doubtful keeps the others)"
        )
    if is_ensemble(result):
        is_lost = np.ravel(result["finding"].isnull()) & (found == "")
        found[is_lost] = "under two votes, or votes that are all the same"
    has_own_reason = np.ravel(np.isfinite(result.get("finding_years", np.nan)))
    for status, reason in (of_status | {Status.OUTSIDE_REGION: ""}).items():
        found[np.ravel(result["status"] == status) & ~has_own_reason] = reason
    if "finding_gauges" in result:  # its finding does not rest on the means of the time steps
        few = f"half of its gauges have data in under {needed} years ({remedy})"
        found[:] = np.where(np.ravel(result["finding"].isnull()), few, "")
        found[np.ravel(result["finding_gauges"] == 0)] = f"no gauge has {needed} years ({remedy})"
    return found

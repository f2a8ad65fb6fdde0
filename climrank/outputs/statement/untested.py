"""Why series have no finding, and the option that would change it."""

import numpy as np

from climrank.core.arrays import Array
from climrank.core.schema import MIN_YEARS, RobustStatus, Status
from climrank.result.about import About
from climrank.result.model import Result


def no_data(about: About) -> str:
    return "no whole period, or no data" if about.frequency else "no data"


def reasons(result: Result) -> Array:
    """Return each series' reason; empty if it was tested, or lies outside the region."""
    about, finding = result.about, result.finding
    needed = int(np.fmax(finding.min_years if finding else np.nan, MIN_YEARS))
    remedy = "choose a longer --period" if needed == MIN_YEARS else "lower --min-years"
    if finding and finding.n_gauges is not None:  # the means of the time steps play no part
        few = f"half of its gauges have data in under {needed} years ({remedy})"
        found = np.where(np.isnan(finding.decision), few, "").astype(object)
        found[finding.n_gauges == 0] = f"no gauge has {needed} years ({remedy})"
        return found
    steps, lost_periods = (
        ("periods", ", or raise --max-missing") if about.frequency else ("steps", "")
    )
    found = _of_the_years(result, needed, remedy + lost_periods)
    share = f"under {about.options.min_coverage:.0%}"
    too_few = f"{share} of the {steps} have a value"
    if result.places.size == 1:
        too_few = f"its {result.sample.n_valid[0]:,.0f} {steps} with a value are {share} of all"
    of_status = {
        Status.NO_DATA: no_data(about),
        Status.TOO_FEW_VALUES: f"{too_few} (lower --min-coverage{lost_periods})",
        Status.CONSTANT: "every value is the same",
        Status.EXPLAINED_BY_COVARIATES: "the indices explain all of it (try --no-covariate)",
        Status.REGRESSORS_COLLINEAR: "the indices repeat time or each other (leave one out)",
    }
    was_considered = np.isfinite(finding.n_years) if finding else False
    for status, reason in of_status.items():
        found[(result.sample.status == status) & ~np.asarray(was_considered)] = reason
    found[~result.places.inside] = ""
    return found


def _of_the_years(result: Result, needed: int, remedy: str) -> Array:
    finding, found = result.finding, np.full(result.places.size, "", object)
    if (tested := finding or result.robust) is None:
        found[:] = "only the paper's test was asked for (leave out robust=False)"
        return found
    if finding and result.members:
        found[np.isnan(finding.decision)] = "under two votes, or votes that are all the same"
    of_status = {
        RobustStatus.TOO_FEW_YEARS: f"under {needed} years that are at least half full ({remedy})",
        RobustStatus.NO_CHANGE_BETWEEN_YEARS: "all years are alike",
        RobustStatus.TIME_CONFOUNDED_WITH_COVARIATES: "an index follows time too closely to be "
        "told from a trend (leave it out, or remove its own trend)",
    }
    for status, reason in of_status.items():
        found[tested.status == status] = reason
    if finding and result.robust:
        had_enough = finding.n_years + result.n_left_out >= needed
        if result.about.release < (0, 4):  # it did not count the years
            had_enough = result.robust.status == RobustStatus.TESTED
        is_lost = (finding.status != RobustStatus.TESTED) & (result.n_left_out > 0) & had_enough
        found[is_lost] = (
            f"under {needed} years that are not doubted (--keep-doubtful keeps the others)"
        )
    return found

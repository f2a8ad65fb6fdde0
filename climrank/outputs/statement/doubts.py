"""What could change the answer, and why the two answers differ."""

from collections.abc import Iterator
from pathlib import PurePath

import numpy as np
import xarray as xr

from climrank.cf.region import COVERED, OUTLINE
from climrank.core.errors import listed
from climrank.core.schema import (
    BREAK_VARIABLES,
    DOUBTS_OF_YEARS,
    USUAL_YEARS_SHARE,
    Doubt,
    TestName,
)
from climrank.outputs.decisions import significance_level
from climrank.outputs.statement.counts import Counts
from climrank.outputs.statement.doubted_years import (
    are_kept,
    doubt_flags,
    flagged_and_kept,
    n_left_out,
)
from climrank.outputs.statement.where import places_noun, spoken_names
from climrank.outputs.store import recorded
from climrank.outputs.wording import joined, number
from climrank.result.legacy import notes_of

_WETTEST_DAILY_RATE = 30
"""mm/day. Hardly any place has so much on average, and most regions have more in a month."""
_WELL_COVERED = 0.8
_FREQUENCY = "the ranks of days follow how often it rains more than how much"
_STEPS = "it ranks the time steps, not the yearly amounts"


def doubts(result: xr.Dataset, test: TestName, counts: Counts, is_ensemble: bool) -> list[str]:
    """Return whole sentences. A swing of decades is no doubt if members average it out."""
    found = [_without_folders(n.text, result) for n in notes_of(result.attrs) if n.is_caveat]
    if "warnings" not in result.attrs:  # then nothing has named the doubted years
        found += _of_the_checks(result)
    found += [
        _short_records(result),
        _shared_steps(result),
        monthly_units(result),
        partly_covered(result),
        common_break(result),
    ]
    if test != "paper" and "finding_slope" not in result:
        found.append(
            f"This result is from climrank {result.attrs.get('climrank_version')}, which tested "
            "the ranks of the time steps and not the yearly amounts. Run it again."
        )
    elif test == "finding" and not is_ensemble and "variance_factor" not in result:
        found.append(
            f"This result is from climrank {result.attrs.get('climrank_version')}, whose finding "
            "rejected too often where records have gaps, and could turn on one place. Run it again."
        )
    elif counts.changed and not is_ensemble and result.get("finding_series", 2) <= 1:
        found.append("With so few places, a swing of decades cannot be told from a trend.")
    return list(filter(None, found))


def _without_folders(text: str, result: xr.Dataset) -> str:
    """These words go into figures, where the path of the user's own machine has no place."""
    for path in str(result.attrs.get("input_files", "")).splitlines():
        if path in text:
            text = text.replace(path, PurePath(path).name)
    return text


def _of_the_checks(result: xr.Dataset) -> Iterator[str]:
    flags = doubt_flags(result)
    has_years = np.ravel(result.get("doubted_years", flags) > 0)
    counts = {text: np.count_nonzero(flags[has_years] & k) for k, text in DOUBTS_OF_YEARS.items()}
    n_twins, n_kept = (
        np.count_nonzero(flags & Doubt.TWIN),
        np.count_nonzero(flagged_and_kept(result)),
    )
    if any(counts.values()):
        kinds = (
            f"{text} ({n:,} series)" if flags.size > 1 else text for text, n in counts.items() if n
        )
        n_years = int(result["doubted_years"].sum())
        yield (
            f"The finding {'keeps' if are_kept(result) else 'leaves out'} {n_years:,} doubted "
            f"year{'s' * (n_years != 1)}: {listed(kinds)}."
        )
    if n_kept:
        yield f"Flagged against other series, and kept, as it may be climate: {n_kept:,} series."
    if n_twins:
        yield f"Of the series, {n_twins:,} are the same throughout as another."
    if (factor := float(result.get("units_factor", np.nan))) > 0:
        yield f"No such region has such rain: the units seem wrong by about {factor:,.0f} times."


def _short_records(result: xr.Dataset) -> str:
    """A low --min-years lets a trend of a few years stand under the heading of many."""
    if "finding_years" not in result:
        return ""
    first, last = result["finding_first_year"], result["finding_last_year"]
    is_short = last - first + 1 < USUAL_YEARS_SHARE * (last.max() - first.min() + 1)
    is_short &= result["finding_years"] < USUAL_YEARS_SHARE * result["finding_years"].max()
    if not (n := int((is_short & (abs(result["finding"]) > 0)).sum())):
        return ""
    which = "One finding is" if n == 1 else f"{n:,} findings are"
    return (
        f"{which} from under {USUAL_YEARS_SHARE:.0%} of {first.min():.0f}–{last.max():.0f}, and "
        "may not hold for that period."
    )


def _shared_steps(result: xr.Dataset) -> str:
    """Tell abrupt changes that passed the check against neighbours from those that had none."""
    if "n_neighbours" not in result or "step_year" not in result:
        return ""
    is_abrupt = result["step_year"].notnull()
    is_shared = is_abrupt & (result["n_neighbours"] > 0) & result["doubt"].isin([0, Doubt.TWIN])
    if not (n := int(is_shared.sum())):
        return ""
    which = "No step stands"
    if n < is_abrupt.sum():
        which = f"Of the steps, {n:,} {'does' if n == 1 else 'do'} not stand"
    return (
        f"{which} out from the neighbouring gauges, which points to the climate or to a change of "
        "the whole network."
    )


def monthly_units(result: xr.Dataset) -> str:
    yearly = recorded(result, "yearly_units", {})
    if not yearly.get("assumes_monthly_totals") or "mean" not in result:
        return ""
    if result.get("units_factor", np.nan) > 0 or (doubt_flags(result) & Doubt.SCALE).all():
        return ""  # that is the better explanation
    wettest = float(result["mean"].max()) * yearly["factor"]
    if not wettest / yearly["months"] < _WETTEST_DAILY_RATE:
        return ""
    return (
        "Sizes in mm may be 30 times too small: the values are labelled as monthly totals, yet "
        f"the wettest place gets only {number(wettest)} {yearly['units']}. If they are daily "
        "rates, give --units mm/day."
    )


def partly_covered(result: xr.Dataset) -> str:
    if OUTLINE not in result.coords or COVERED not in result.coords:
        return ""
    shares = zip(spoken_names(result) or (), np.ravel(result[COVERED]), strict=False)
    named = [f"{name} ({share:.0%})" for name, share in shares if 0 < share < _WELL_COVERED]
    return f"The grid holds only a part of {listed(named, 4)}." if named else ""


def is_break_in_days(result: xr.Dataset) -> bool:
    """Whether the common break is one of dry or drizzly days, which carry little of the rain."""
    return float(result.get("common_break_variable", 0)) > 0


def common_break(result: xr.Dataset) -> str:
    if "common_break_year" not in result or np.isnan(year := float(result["common_break_year"])):
        return ""
    if is_break_in_days(result):
        variable = BREAK_VARIABLES[int(result["common_break_variable"])]
        return (
            f"In {year:.0f} {variable} jumps at many places, as after a change of gauges or "
            "methods. That casts doubt on tests and counts of days, not on yearly totals."
        )
    return (
        f"In {year:.0f} the record steps at many places, as after a change of gauges or methods. "
        "That can pass for a trend."
    )


def is_far_more(more: int, fewer: int, tested: int) -> bool:
    return more >= 1.25 * fewer and more - fewer >= min(max(0.1 * tested, 2), tested) > 0


def difference(
    result: xr.Dataset, test: TestName, counts: dict[TestName, Counts], years: str
) -> str:
    """Say why the paper's test and the finding differ, if they differ much.

    `years` are the paper's test's, if they are not the finding's.
    """
    if test == "paper":
        return ""
    paper, found = counts["paper"], counts[test]
    opposite = int((result["reject"] * result["direction"] * _sign(result, test) < 0).sum())
    if is_far_more(paper.rejected, found.changed, paper.tested):
        causes = list(_why_more(result, paper.rejected, found.changed))
        one = "finds a trend"
    elif is_far_more(found.changed, paper.rejected, paper.tested):
        causes, one = [_why_fewer(result)], "finds no trend"
    elif is_far_more(opposite, 0, paper.tested) and _ranks_days(result):
        where = f" at {opposite:,} {places_noun(result)}" * (paper.tested > 1)
        return f"The paper's test has the other sign{where}, because {_FREQUENCY}."
    else:
        return ""
    if years:
        causes = [f"it takes whole records within {years}", *causes[:1]]
    if paper.tested > 1:
        one = f"rejects at {paper.rejected:,} {places_noun(result)}"
    return f"The paper's test {one}, because {joined(causes, ', and because ')}."


def _sign(result: xr.Dataset, test: TestName) -> xr.DataArray:
    if test == "finding":
        return result["finding"].where(abs(result["finding"]) == 1, 0)
    return result["fdr_reject"] * result["robust_direction"]


def _ranks_days(result: xr.Dataset) -> bool:
    is_rain = "mean" in result and "factor_to_mm_per_day" in result["mean"].attrs
    is_coarse = any(
        word in result.attrs.get("time_step", "") for word in ("month", "season", "year")
    )
    return is_rain and not is_coarse and not recorded(result, "options", {}).get("resample")


def _has_yearly_steps(result: xr.Dataset) -> bool:
    is_one_season = bool(recorded(result, "options", {}).get("season"))
    frequency = recorded(result, "options", {}).get("resample") or result.attrs.get("time_step")
    return str(frequency).startswith(("yearly", "seasonal") if is_one_season else "yearly")


def _why_more(result: xr.Dataset, paper: int, found: int) -> Iterator[str]:
    """Go from one answer to the other by the tests between, and name the steps that lose most."""
    if 2 * ((result["reject"] == 1) & np.isnan(result.get("finding", 0))).sum() > paper - found:
        yield "it also tests records that are too short for the finding"
        return
    only_paper = np.ravel((result["reject"] == 1) & (result.get("finding", np.nan) == 0))
    if 2 * np.count_nonzero(n_left_out(result)[only_paper]) > max(only_paper.sum(), 1):
        yield "it uses the doubted years"
        return
    alpha = significance_level(result, "paper")
    with_noise = result.get("pooled_p_value", result["robust_p_value"])
    persistent = int((with_noise <= alpha).sum())
    of_amounts = int((result.get("finding_p_value", with_noise) <= alpha).sum())
    if _has_yearly_steps(result):  # then both tests rank the same values
        persistent = of_amounts
    losses = {
        "it does not allow for persistence and seasons": paper - persistent,
        _FREQUENCY if _ranks_days(result) else _STEPS: persistent - of_amounts,
        "it has no false discovery rate": of_amounts - found,
    }
    for cause in sorted(losses, key=lambda cause: -losses[cause])[:2]:
        if losses[cause] >= (paper - found) / 4:
            yield cause


def _why_fewer(result: xr.Dataset) -> str:
    if _ranks_days(result):
        return _FREQUENCY
    return "it takes the years to be independent" if _has_yearly_steps(result) else _STEPS

"""Years in which many series of a map break at once."""

from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Ints
from climrank.core.errors import warn
from climrank.core.notes import Code, Note
from climrank.core.schema import BREAK_VARIABLES
from climrank.stats.fdr import benjamini_hochberg
from climrank.stats.kernel import SeriesResults

_FDR = 0.025
"""Half the usual rate, since neighbours that share their weather also share false breaks."""
_FEWEST_SERIES, _LEAST_SHARE = 3, 0.05
"""How many series, and what share of them, must break in one year for the map to break there."""
_BLUR = 2
"""Years by which noise moves a break. One so near a commoner break is the same break."""
_MOST_BREAKS = 3


@dataclass(frozen=True)
class CommonBreak:
    year: int
    """The first after the break."""
    n_broken: int
    n_searched: int
    variable: int
    """What mostly shows it, as a position in BREAK_VARIABLES."""


def common_breaks(series: SeriesResults, alpha: float) -> list[CommonBreak]:
    """From each series' likeliest break, return the map's, the commonest first."""
    assert series.yearly is not None
    year, pvalue = series.variables["break_year"], series.variables["break_p_value"]
    variable = series.yearly.break_variable
    n_searched = int(np.count_nonzero(~np.isnan(pvalue)))
    years, counts = np.unique(year[benjamini_hochberg(pvalue) <= _FDR], return_counts=True)
    needed = max(_FEWEST_SERIES, _LEAST_SHARE * n_searched)
    found: list[CommonBreak] = []
    for i in np.argsort(-counts, kind="stable"):
        if counts[i] >= needed and all(abs(years[i] - other.year) > _BLUR for other in found):
            shown_by = variable[(year == years[i]) & (pvalue <= alpha)]
            commonest = int(np.bincount(shown_by, minlength=1).argmax())
            found.append(CommonBreak(int(years[i]), len(shown_by), n_searched, commonest))
    return found[:_MOST_BREAKS]


def warn_of_break(
    common: CommonBreak, noun: str, years: Ints, file_changes: dict[int, str] | None
) -> None:
    year, first, last = common.year, years[0], years[-1]
    longer_side = f"{first}/{year - 1}" if year - first >= last + 1 - year else f"{year}/{last}"
    files = "" if file_changes is None else f" {file_changes.get(year, 'No file ends there.')}"
    threshold = " --wet-threshold 1, which ignores drizzle," if common.variable else ""
    doubted = " That bears on tests and counts of days, not on totals." if common.variable else ""
    what = (
        f"{noun} break in {year}, mostly in {BREAK_VARIABLES[common.variable]}.{files}{doubted} A "
        f"change of gauges or methods can do that, and so can the climate. Try --period "
        f"{longer_side},{threshold} or --step-at {year}, which allows for the step."
    )
    warn(Note(f"{common.n_broken:,} of {common.n_searched:,} {what}", Code.RECORD, key=what))

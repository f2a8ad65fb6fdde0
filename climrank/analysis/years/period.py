"""The period of the finding."""

from dataclasses import dataclass

import numpy as np

from climrank.analysis.options import Settings
from climrank.core.arrays import Ints, Mask, distinct_rows
from climrank.core.errors import warn
from climrank.core.notes import Code
from climrank.core.years import YearTable
from climrank.stats.projection.change import TwoPeriods

_NORMAL_YEARS = 30
"""The length of a climate normal. No shorter period is suggested for its many gauges."""


@dataclass(frozen=True)
class _Choice:
    first: int
    last: int
    n_years: int
    n_gauges: int
    gauge_years: int

    def __str__(self) -> str:
        gauges = "1 gauge" if self.n_gauges == 1 else f"{self.n_gauges:,} gauges"
        return f"{self.gauge_years:,} at {gauges}" if self.n_gauges else "none"


def finding_period(
    table: YearTable,
    chosen: Mask,
    is_whole: Mask,
    options: Settings,
    change: TwoPeriods | None,
    is_said: bool,
) -> Mask:
    """Mark, among the whole years, those of the period that keeps the most gauge-years."""
    if not (choices := _choices(table, chosen, is_whole, options, change)):
        return is_whole
    best = max(choices, key=lambda choice: (choice.gauge_years, -choice.n_years))
    if is_said:
        _say(best, choices)
    return np.asarray(is_whole & (best.first <= table.years) & (table.years <= best.last))


def _choices(
    table: YearTable, chosen: Mask, is_whole: Mask, options: Settings, change: TwoPeriods | None
) -> list[_Choice]:
    """List the periods that begin and end with data, and that hold those of --change."""
    known = np.concatenate([np.isfinite(slab.means[:]) for _, slab in table.slabs()])
    known, years = known[chosen][:, is_whole], table.years[is_whole]
    if not known.any():
        return []
    first, which = distinct_rows(known)
    so_far, alike = np.pad(known[first].cumsum(axis=1), ((0, 0), (1, 0))), np.bincount(which)
    needed = np.array([options.years_needed(n) for n in range(len(years) + 1)])
    starts = ends = np.flatnonzero(known.any(axis=0))
    if change is not None:
        starts = starts[years[starts] <= max(change.base[0], years[starts[0]])]
        ends = ends[years[ends] >= min(change.later[1], years[ends[-1]])]
    choices = []
    for start in starts.tolist():
        stops: Ints = ends[ends >= start] + 1
        counts = so_far[:, stops] - so_far[:, [start]]
        is_enough = counts >= needed[stops - start]
        columns = years[stops - 1], stops - start, alike @ is_enough, alike @ (counts * is_enough)
        choices += [_Choice(int(years[start]), *row) for row in np.transpose(columns).tolist()]
    return choices if any(choice.n_gauges for choice in choices) else []


def _say(best: _Choice, choices: list[_Choice]) -> None:
    longest = max(choices, key=lambda choice: choice.n_years)
    widest = max(
        (c for c in choices if c.n_years >= min(_NORMAL_YEARS, best.n_years)),
        key=lambda choice: (choice.n_gauges, choice.gauge_years),
    )
    others = [longest] if longest.n_years > best.n_years else []
    others += [widest] if widest.n_gauges > best.n_gauges and widest != longest else []
    if others:
        kept = "; ".join(f"{c.first}/{c.last} would keep {c}" for c in others)
        warn(
            f"With no --period, the finding is of {best.first}–{best.last}, which keeps the most "
            f"gauge-years: {best}. --period {kept}. A lower --min-years keeps more.",
            Code.RECORD,
        )

"""The doubts about a record, in words."""

from collections.abc import Callable

import numpy as np

from climrank.analysis.plan import Plan
from climrank.analysis.series.record_checks import DAYS_IN_A_MONTH
from climrank.analysis.years.doubts import Doubts
from climrank.cf.places import Places, series_namer
from climrank.core.arrays import Ints, Mask
from climrank.core.errors import caveat, listed, warn
from climrank.core.schema import DOUBT_MEANINGS, DOUBTS_OF_YEARS, Doubt
from climrank.core.years import year_ranges
from climrank.stats.doubts.checks import Checked
from climrank.stats.doubts.plausible import is_implausible, likely_slip

_MOST_NAMED = 4
_EARTH_RADIUS = 6371.0
_DRY_CLIMATE = 50.0
"""mm a year."""


def described(doubts: Doubts, row: int, name_of: Callable[[int], str], limit: int = 6) -> str:
    """Such as "implausible zeros in 1992–1993, 1995"."""
    flags, parts = doubts.by_year[row], []
    for kind, text in DOUBT_MEANINGS.items():
        own = doubts.years[flags.astype(int) & kind > 0]
        years = year_ranges(own, limit) if len(own) else ""
        if kind == Doubt.TWIN and doubts.twin[row] >= 0:
            parts.append(f"the same as {name_of(doubts.twin[row])} throughout")
        elif kind == Doubt.SCALE and years:
            ratio = doubts.scale_ratio[row]
            size = f"{float(f'{max(ratio, 1 / ratio):.2g}'):,g}"
            parts.append(f"about {size} times {'more' if ratio > 1 else 'less'} in {years}")
        elif kind == Doubt.NEIGHBOURS and doubts.kinds[row] & kind:
            year, ratio = doubts.step_year[row], doubts.step_ratio[row]
            step = f"{ratio - 1:+.0%} against its neighbours from {year:.0f}"
            parts.append(f"{step}, which sets {years} apart" if years else step)
        elif doubts.kept[row] & kind:
            parts.append(text)
        elif years:
            parts.append(f"{text} in {years}")
    return "; ".join(parts)


def say_doubts(doubts: Doubts, is_tested: Mask, plan: Plan) -> None:
    rows = np.flatnonzero((doubts.n_years > 0) & is_tested)
    twins = {
        frozenset((row, other)) for row, other in enumerate(doubts.twin.tolist()) if other >= 0
    }
    kept = np.flatnonzero((doubts.kept > 0) & is_tested).tolist()
    if not (len(rows) or len(kept) or twins):
        return
    name_of = series_namer(plan.grid)
    if len(rows):
        n_years = int(doubts.n_years[rows].sum())
        fate = "keeps" if plan.options.keep_doubtful else "leaves out"
        years = f"{n_years:,} doubted year{'s' * (n_years > 1)}"
        has_jump = not plan.options.keep_doubtful and (doubts.kinds[rows] & Doubt.SCALE).any()
        level = " Across a jump in scale, sizes are in the units of the longer part." * bool(
            has_jump
        )
        caveat(f"The finding {fate} {years}{_where(doubts, rows, name_of)}.{level}")
    if len(rows) > _MOST_NAMED:
        first = (
            f"{name_of(row)} ({described(doubts, row, name_of)})" for row in rows[:_MOST_NAMED]
        )
        every = "`climrank inspect` lists" if plan.are_gauges else "The result's yearly_doubt holds"
        warn(f"Doubted: {', '.join(first)} and {len(rows) - _MOST_NAMED:,} more. {every} them all.")
    if len(kept):
        if len(kept) > _MOST_NAMED:
            named = _counted(doubts.kept[kept], DOUBT_MEANINGS)
        else:
            named = listed(f"{name_of(row)} ({described(doubts, row, name_of)})" for row in kept)
        caveat(f"Flagged against other series, and kept, as it may be climate: {named}.")
    if twins:
        pairs = (" and ".join(map(name_of, pair)) for pair in sorted(map(sorted, twins)))
        caveat(f"These are the same throughout, and each is tested: {listed(pairs, _MOST_NAMED)}.")


def _where(doubts: Doubts, rows: Ints, name_of: Callable[[int], str]) -> str:
    if len(doubts.kinds) == 1:
        return f": {described(doubts, 0, name_of)}"
    if len(rows) <= _MOST_NAMED:
        return " at " + ", and at ".join(
            f"{name_of(r)} ({described(doubts, r, name_of)})" for r in rows
        )
    flags = doubts.kinds[rows] & ~doubts.kept[rows]
    return f" in {len(rows):,} series: {_counted(flags, DOUBTS_OF_YEARS)}"


def _counted(flags: Ints, meanings: dict[Doubt, str]) -> str:
    counts = {text: np.count_nonzero(flags & kind) for kind, text in meanings.items()}
    return listed(f"{text} ({n:,})" for text, n in counts.items() if n)


def say_if_implausible(checked: Checked, plan: Plan) -> float:
    """Hold the mean over all the series against the driest and wettest regions of that size.

    Return the factor by which the units seem wrong, or NaN.
    """
    assert plan.checks is not None
    is_known = ~np.isnan(checked.mean)
    if not plan.to_mm_per_day or 2 * is_known.sum() <= np.sum(~np.isnan(checked.variation)):
        return np.nan
    places = Places.of(plan.grid)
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
        f"a factor of about {factor:,}, as from taking {slip}: correct them with --units."
    )
    return factor

"""Runs of zeros that a series' own climate makes implausible."""

import math

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask
from climrank.stats.jit import compiled
from climrank.stats.years.months import Months

_SURPRISE = 14.0
"""Minus the log of the chance of a run, within twelve months: about one in a million. Months are
taken as independent, which droughts are not, and a record has hundreds of them."""
_SURPRISE_OF_A_YEAR = 3.0
"""A year that holds less of the run has only its usual dry season in it."""
_FEWEST_WET_YEARS = 8
_SELDOM, _ODD_MONTHS = 0.3, 3
"""A run with so many months that are dry in under that share of the years says nothing of them."""
_TRACE = 0.01
"""Of a usual year. Interpolation from far gauges leaves such amounts among the zeros."""
_NEAR, _FADED = 7, 0.5
"""Rain fades into a run if so many years beside it have under that share of the usual."""
_SURELY_WET = 15.0
"""mm. A month that never was dry may be so once in n years, but more rarely if it gets more."""
_STEADY, _STEADY_IF_MONTHLY = 7.0, 10.0
"""Standard deviations by which the cube roots of the yearly totals lie above zero. A desert's
lie about 3 above. Where months can tell, the years overrule them only if they are very steady."""


def implausible_zeros(means: Floats, yearly: Floats, months: Months, to_mm: float) -> Mask:
    """Mark years, from the means (series, month) and the amounts (series, year).

    `to_mm` makes a month's total of its mean; it is 0 if that is not known.
    """
    out = np.zeros(yearly.shape, bool)
    _runs(means, months.year, months.season, to_mm, out)
    rows = np.flatnonzero((yearly == 0).any(axis=1))
    is_wet = yearly[rows] > 0
    n_wet = np.maximum(is_wet.sum(axis=1, keepdims=True), 1)
    roots = np.cbrt(np.where(is_wet, yearly[rows], 0))
    mean = roots.sum(axis=1, keepdims=True) / n_wet
    spread = np.sqrt((((roots - mean) * is_wet) ** 2).sum(axis=1, keepdims=True) / n_wet)
    steady = _STEADY_IF_MONTHLY if months.n_seasons == 12 else _STEADY
    is_steady = (mean > steady * spread) & (spread > 0)
    is_mostly_wet = n_wet >= np.maximum(
        2 * (yearly[rows] == 0).sum(axis=1, keepdims=True), _FEWEST_WET_YEARS
    )
    out[rows] |= is_steady & is_mostly_wet & (yearly[rows] == 0)
    for row in rows[(yearly[rows] == 0).sum(axis=1) > 1]:
        out[row] |= _runs_of_years(yearly[row])
    return out


def _runs_of_years(yearly: Floats) -> Mask:
    """Mark runs of dry years that are too long to be a desert's dry years, falling by chance.

    The longest is judged first, and then the next without it. A run of mere traces is no run of
    zeros, but a jump in scale. Nor is rain that fades away.
    """
    marked = np.zeros(len(yearly), bool)
    if (yearly >= _TRACE).sum() < _FEWEST_WET_YEARS:
        return marked
    while True:
        known = np.flatnonzero((yearly >= 0) & ~marked)
        is_dry = yearly[known] < _TRACE
        starts, ends = np.flatnonzero(np.diff(np.r_[False, is_dry, False])).reshape(-1, 2).T
        if not len(starts):
            break
        n, n_dry, longest = len(known), int(is_dry.sum()), (ends - starts).argmax()
        k = len(run := known[starts[longest] : ends[longest]])
        surprise = math.log(math.comb(n, k)) - math.log((n - n_dry + 1) * math.comb(n_dry, k))
        if surprise < _SURPRISE or n_dry - k >= _SELDOM * (n - k) or np.median(yearly[run]):
            break
        others = np.setdiff1d(known, run)
        nearest = others[np.argsort(np.abs(others - run.mean()), kind="stable")[:_NEAR]]
        if yearly[nearest].mean() < _FADED * yearly[others].mean():
            break
        marked[run] = True
    return marked


@compiled
def _runs(means: Floats, year: Ints, season: Ints, to_mm: float, out: Mask) -> None:
    """How often each calendar month is dry is learned from the years that have some rain.

    Runs through months that are seldom dry are then left out, or a fault that recurs would pass.
    """
    n_seasons, n_months = season.max() + 1, year.size
    surprise, of_year = np.zeros(n_months), np.zeros(out.shape[1])
    is_usual = np.zeros(n_months, np.bool_)
    in_dry_year, in_wet_year = np.zeros(n_seasons), np.zeros(n_seasons)
    for row in range(means.shape[0]):
        mean, n_dry = means[row], 0
        for i in range(n_months):
            n_dry += mean[i] == 0
        if n_dry < 2:
            continue
        has_rain = np.zeros(out.shape[1], np.bool_)
        for i in range(n_months):
            has_rain[year[i]] |= mean[i] > 0
        if has_rain.sum() < _FEWEST_WET_YEARS:
            continue
        for i in range(n_months):
            is_usual[i] = has_rain[year[i]] and mean[i] >= 0
        for is_first_count in (True, False):
            count, dry, total = np.zeros(n_seasons), np.zeros(n_seasons), np.zeros(n_seasons)
            for i in range(n_months):
                if is_usual[i]:
                    count[season[i]] += 1
                    dry[season[i]] += mean[i] == 0
                    total[season[i]] += mean[i]
            start, n_odd = 0, 0
            for i in range(n_months + 1 if is_first_count else 0):
                if i < n_months and not mean[i] > 0:
                    n_odd += mean[i] == 0 and dry[season[i]] < _SELDOM * count[season[i]]
                    continue
                for j in range(start, i if n_odd >= _ODD_MONTHS else start):
                    is_usual[j] &= dry[season[j]] >= _SELDOM * count[season[j]]
                start, n_odd = i + 1, 0
        for s in range(n_seasons):
            prior = min(max(_SURELY_WET * count[s] / (total[s] * to_mm + 1e-300), 0.1), 1.0)
            in_dry_year[s] = -np.log((dry[s] + prior) / (count[s] + 1))
            in_wet_year[s] = -np.log((max(dry[s] - 1, 0) + prior) / max(count[s], 1))
        start, worst, lately = 0, 0.0, 0.0
        for i in range(n_months + 1):
            if i < n_months and not (mean[i] > 0 or mean[i] < 0):
                own = in_wet_year[season[i]] if is_usual[i] else in_dry_year[season[i]]
                surprise[i] = own if mean[i] == 0 else 0.0
                lately += surprise[i] - (surprise[i - n_seasons] if i - n_seasons >= start else 0)
                worst = max(worst, lately)
                continue
            if worst >= _SURPRISE:
                of_year[:] = 0
                for j in range(start, i):
                    of_year[year[j]] += surprise[j]
                    out[row, year[j]] |= of_year[year[j]] >= _SURPRISE_OF_A_YEAR
            start, worst, lately = i + 1, 0.0, 0.0

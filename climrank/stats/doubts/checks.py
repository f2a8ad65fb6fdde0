"""All that one series' own values can show of its record, in one pass over them."""

from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Array, Floats, Ints, Mask, run_starts
from climrank.core.records import concatenate, slabs
from climrank.core.schema import Doubt
from climrank.stats.doubts.copies import copied_years, fingerprints, stuck_years
from climrank.stats.doubts.scale import other_scale
from climrank.stats.doubts.weekdays import uneven_weeks
from climrank.stats.doubts.zeros import implausible_zeros
from climrank.stats.jit import compiled
from climrank.stats.years.months import Months

_FULL_MONTH, _FULL_YEAR = 0.7, 0.8
"""The share of a month's steps, and of a year's usual rain, that must be known."""
_MONTHS_AT_ONCE = 2**17
"""Of all series together: few enough to stay in the processor's cache."""
_ANOMALIES = 0.05
"""A series with a larger share of negative months is no record of rain, and is not checked."""
_ROUNDING = 0.01
"""Of the mean. Spectral models and regridding leave less below zero."""


@dataclass(frozen=True)
class Checked:
    """Every array has a row for each series."""

    doubts: Array
    """Shape (series, year): a sum of `Doubt` flags."""
    scale_ratio: Floats
    mean: Floats
    """In the field's units; NaN for anomalies."""
    variation: Floats
    """The standard deviation of the years over their mean."""
    yearly: Array | None
    """Each trusted year's rain over the usual, whatever is tested."""
    fingerprints: Array | None
    """These two are kept only if the series are to be compared with each other."""


@dataclass(frozen=True)
class RecordChecks:
    months: Months
    weekday: Ints | None
    """Of each step, for observed days."""
    to_mm: float
    """From a month's mean to its total; 0 if that is not known."""
    compares_series: bool

    def untested(self, n_series: int) -> Checked:
        by_year, by_month = (n_series, self.months.n_years), (n_series, len(self.months.year))
        return Checked(
            np.zeros(by_year, np.uint8),
            np.full(n_series, np.nan),
            np.full(n_series, np.nan),
            np.full(n_series, np.nan),
            np.full(by_year, np.nan, np.float32) if self.compares_series else None,
            np.zeros(by_month, np.uint64) if self.compares_series else None,
        )

    def __call__(self, values: Array, has_sums: Mask | None = None) -> Checked:
        """Check values (series, step). Where `has_sums` marks steps, sums were spread over them."""
        size = max(_MONTHS_AT_ONCE // len(self.months.year), 1)
        parts = [
            self._check(values[rows], None if has_sums is None else has_sums[rows])
            for rows in slabs(len(values), size)
        ]
        return concatenate(parts) if parts else self.untested(0)

    def _check(self, values: Array, has_sums: Mask | None) -> Checked:
        months, n_series = self.months, len(values)
        means = np.empty((n_series, len(months.year)))
        wettest = np.empty(means.shape, np.int64)
        yearly, is_negative = (
            np.empty((n_series, months.n_years)),
            np.empty((n_series, months.n_years), bool),
        )
        mean, variation = np.empty((2, n_series))
        fewest = _FULL_MONTH * months.usual_steps
        _by_month(values, months.edges, fewest, means, wettest)
        _by_year(means, *months.unsigned, yearly, is_negative, mean, variation)

        zeros = implausible_zeros(means, yearly, months, self.to_mm)
        on_other_scale, ratio = other_scale(np.where(zeros, np.nan, yearly))
        found = {
            Doubt.NEGATIVE: is_negative,
            Doubt.ZEROS: zeros,
            Doubt.SCALE: on_other_scale,
            Doubt.COPIED: copied_years(values, wettest, months) | stuck_years(means, mean, months),
        }
        if self.weekday is not None:
            edges = np.append(months.edges[run_starts(months.year)], months.edges[-1])
            found[Doubt.WEEKDAY] = uneven_weeks(values, self.weekday, edges)
            if has_sums is not None:  # marked sums favour weekdays too, and do no harm
                found[Doubt.WEEKDAY] &= ~has_sums.any(axis=1, keepdims=True)
        doubts, is_rain = np.zeros(yearly.shape, np.uint8), ~np.isnan(mean)
        for kind, years in found.items():
            doubts |= years.view(np.uint8) * np.uint8(kind)
        doubts[~is_rain], ratio[~is_rain] = 0, np.nan
        if not self.compares_series:
            return Checked(doubts, ratio, mean, variation, None, None)
        yearly[(doubts & ~np.uint8(Doubt.WEEKDAY) > 0) | ~is_rain[:, None]] = np.nan
        prints = fingerprints(values, months)
        return Checked(doubts, ratio, mean, variation, yearly.astype(np.float32), prints)


@compiled
def _by_month(values: Array, edges: Ints, fewest: Floats, means: Floats, wettest: Ints) -> None:
    for row in range(values.shape[0]):
        series = values[row]
        if series.size == means.shape[1]:  # each month is one step
            for at in range(series.size):
                means[row, at], wettest[row, at] = series[at], at if series[at] > 0 else -1
            continue
        for month in range(edges.size - 1):
            total, count, largest, where = 0.0, 0, 0.0, -1
            for at in range(edges[month], edges[month + 1]):
                value = series[np.uint64(at)]
                total += value if value == value else 0.0
                count += value == value
                where = at if value > largest else where
                largest = value if value > largest else largest
            means[row, month] = total / count if count >= fewest[month] else np.nan
            wettest[row, month] = where


@compiled
def _by_year(
    means: Floats,
    year_edges: Array,
    season: Array,
    yearly: Floats,
    is_negative: Mask,
    mean: Floats,
    variation: Floats,
) -> None:
    """Write each year's rain over what its known months usually get."""
    n_seasons, n_years = int(season.max()) + 1, yearly.shape[1]
    normal, count = np.empty(n_seasons), np.empty(n_seasons)
    for row in range(means.shape[0]):
        normal[:], count[:], n_negative, n_usual = 0, 0, 0, 0
        for i in range(season.size):
            n_usual += (means[row, i] >= 0) & (means[row, i] < np.inf)
        is_plain = n_usual == season.size  # then no month needs a branch
        for i in range(season.size):
            if is_plain or 0 <= means[row, i] < np.inf:
                normal[season[i]] += means[row, i]
                count[season[i]] += 1
        n_known, whole = count.sum(), 0.0
        for s in range(n_seasons):
            normal[s] /= max(count[s], 1)
        for s in range(n_seasons):
            whole += normal[s]
        n, first, second, least = 0, 0.0, 0.0, -_ROUNDING * whole / n_seasons
        for y in range(n_years):
            total, usual, below, month = 0.0, 0.0, 0, year_edges[y]
            while month < year_edges[y + 1]:
                if not is_plain and means[row, month] < least:
                    below += 1
                elif is_plain or means[row, month] < np.inf:
                    total, usual = total + means[row, month], usual + normal[season[month]]
                month += np.uint64(1)
            is_negative[row, y], n_negative = below > 0, n_negative + below
            is_full = usual >= _FULL_YEAR * whole and not below
            yearly[row, y] = total / usual if is_full else np.nan
            if is_full:
                n, first, second = n + 1, first + yearly[row, y], second + yearly[row, y] ** 2
        is_rain = n_known > 0 and n_negative <= _ANOMALIES * n_known
        mean[row] = whole / np.count_nonzero(count) if is_rain else np.nan
        variation[row] = np.sqrt(max(n * second / first**2 - 1, 0.0)) if n > 2 else np.nan

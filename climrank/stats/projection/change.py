"""The change from one period to another, and the year in which it leaves the noise."""

from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask, distinct_rows
from climrank.stats.finding.lines import orthonormal
from climrank.stats.finding.noise import PooledNoise
from climrank.stats.projection.smooth import polynomials
from climrank.stats.regression import times
from climrank.stats.student import quantile

_FORCED_DEGREE = 3
"""A polynomial of this degree stands for the forced change, and what it leaves for the noise."""
_ATLAS_QUANTILE = 1.645


@dataclass(frozen=True)
class TwoPeriods:
    """Each is a first and a last year."""

    base: tuple[int, int]
    later: tuple[int, int]
    least_share: float
    """Of a period's years, for a series to have a mean."""

    def masks(self, years: Ints) -> Mask:
        """Return the shape (2, year)."""
        return np.array([(a <= years) & (years <= b) for a, b in (self.base, self.later)])

    def means(self, amounts: Floats, years: Ints) -> Floats:
        """Return the shape (2, series)."""
        masks, known = self.masks(years).astype(float), np.isfinite(amounts)
        counts = masks @ known.T
        least = np.maximum(self.least_share * masks.sum(axis=1, keepdims=True) - 1e-9, 1)
        totals = masks @ np.where(known, amounts, 0).T
        return np.asarray(totals / np.where(counts >= least, counts, np.nan))


def margin_of_change(
    amounts: Floats, years: Ints, periods: TwoPeriods, noise: PooledNoise, confidence: float
) -> Floats:
    """Return half the width of the interval of each series' change, under the finding's noise."""
    margin = np.full(len(amounts), np.nan)
    rows = np.flatnonzero(np.isfinite(periods.means(amounts, years)).all(axis=0))
    if not len(rows):
        return margin
    first, which = distinct_rows(known := np.isfinite(amounts[rows]))
    base, later = (
        own / own.sum(axis=1)[:, None] for own in periods.masks(years)[:, None] & known[first]
    )
    length = np.linalg.norm(later - base, axis=1)
    basis = orthonormal(known[first, None] * polynomials(years, _FORCED_DEGREE).T.copy())[0]
    factor, df = noise.variance_factor((later - base) / length[:, None], basis, years)

    values = np.where(known, amounts[rows], 0)[:, None]
    residuals = (values - times(times(values, basis.mT, which), basis, which))[:, 0]
    variance = np.vecdot(residuals, residuals) / (known.sum(axis=1) - _FORCED_DEGREE - 1)
    per_deviation = quantile(df, (1 + confidence) / 2) * length * np.sqrt(factor)
    margin[rows] = np.where(
        np.ptp(values[:, 0], axis=1), per_deviation[which] * np.sqrt(variance), 0
    )
    return margin


def atlas_threshold(amounts: Floats, years: Ints, periods: TwoPeriods) -> Floats:
    """Return the change that the IPCC's Atlas takes for more than internal variability."""
    base, later = periods.masks(years)
    values, known = amounts[:, base], np.isfinite(amounts[:, base])
    count = np.where(known.sum(axis=1) > 2, known.sum(axis=1), np.nan)[:, None]
    y, t = (np.where(known, v, 0) for v in (values, years[base]))
    y, t = ((v - v.sum(axis=1, keepdims=True) / count) * known for v in (y, t))
    squares = (y**2).sum(axis=1) - (y * t).sum(axis=1) ** 2 / (t**2).sum(axis=1)
    variance = np.maximum(squares, 0) / count[:, 0]
    return np.asarray(_ATLAS_QUANTILE * np.sqrt((1 / base.sum() + 1 / later.sum()) * variance))


def emergence_year(
    course: Floats, noise: Floats, sign: Floats, years: Ints, periods: TwoPeriods
) -> Floats:
    """Return the year from which a course stays beyond its base period by the noise.

    It must do so on the side of `sign`. NaN if it is back, or not yet out, in its last year.
    """
    departure = (course - periods.means(course, years)[0][:, None]) * sign[:, None]
    is_out = departure > noise[:, None]
    is_in = (np.isfinite(course) & ~is_out) | (years < periods.base[0])
    stays_out = is_out & ~np.logical_or.accumulate(is_in[:, ::-1], axis=1)[:, ::-1]
    return np.where(stays_out.any(axis=1), years[stays_out.argmax(axis=1)], np.nan)

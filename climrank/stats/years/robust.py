"""A trend test and a slope that stay valid under serial dependence and seasons.

Each variable loses its seasonal means and is summed by year. The yearly sums are projected on K
slow cosines, which leaves K nearly independent, nearly normal numbers (after Lazarus, Lewis, Stock
and Watson 2018). Least squares across those K numbers then gives Student's t.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from climrank.core.arrays import Floats, Ints, Mask, distinct_rows
from climrank.core.schema import MIN_YEARS, RobustStatus
from climrank.stats.regression import ZERO_VARIANCE, partial_out, sums_of_products, times
from climrank.stats.years.sums import YearlySums
from climrank.stats.years.variables import MIN_DF, side_by_side

_COSINE_FACTOR = 0.8
"""K is this times Y^(2/3). The 0.4 of Lazarus et al. would leave 3 cosines at 30 years."""
_FEWEST_COSINES = 8
"""With fewer, a short record would have too little power."""


@dataclass(frozen=True)
class RobustTrend:
    """Results for each series; NaN where `status` is not TESTED. Slopes are per unit of x."""

    statistic: Floats
    pvalue: Floats
    df: Floats
    slope: Floats
    half_width: Floats
    slope_pvalue: Floats
    slope_unadjusted: Floats
    mean: Floats
    status: Ints


def cosine_count(years: Ints, n_covariates: int) -> Ints:
    """Return K, which grows with the years Y and with the covariates, and stays below Y."""
    fewest = max(_FEWEST_COSINES, 1 + n_covariates + MIN_DF)
    wanted = np.maximum(np.rint(_COSINE_FACTOR * years ** (2 / 3)), fewest)
    return np.asarray(np.minimum(wanted, years - 1), dtype=np.int64)


def robust_trend(yearly: YearlySums, tested: Mask, confidence: float) -> RobustTrend:
    """Test the scores, and estimate the slope of the values, where `tested`."""
    q, counts = yearly.sums.index_values.shape[1], yearly.counts
    n = counts.sum(axis=1)
    # Kish's effective number: part years count in part.
    years = np.rint(n**2 / np.maximum((counts**2).sum(axis=1), 1)).astype(np.int64)
    k = cosine_count(years, q)
    long_enough = (years >= MIN_YEARS) & (k - 1 - q >= MIN_DF)
    k = np.where(tested & long_enough, k, 0)
    most_cosines = int(cosine_count(np.array(counts.shape[1]), q))
    used, project = np.arange(most_cosines) < k[:, None, None], _projection(counts, most_cosines)
    with np.errstate(invalid="ignore"):
        projected = yearly.sums.transformed(lambda sums: project(sums) * used).with_degrees_for(k)

    floor = ZERO_VARIANCE * n
    ranks = _fit(projected.scores, projected.time, projected.rank_adjusters, k, floor)
    reasons = {
        RobustStatus.SERIES_NOT_TESTED: ~tested,
        RobustStatus.TOO_FEW_YEARS: ~long_enough,
        RobustStatus.TIME_CONFOUNDED_WITH_COVARIATES: np.isnan(ranks.slope),
        RobustStatus.NO_CHANGE_BETWEEN_YEARS: ranks.response_squares <= floor,
    }
    status = np.select(list(reasons.values()), list(reasons), RobustStatus.TESTED)

    values = _fit(projected.values, projected.time, projected.value_adjusters, k, floor)
    unadjusted = _fit(projected.values, projected.time, projected.index_values[:, :0], k, floor)
    one_if_tested = np.where(status == RobustStatus.TESTED, 1.0, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):  # a perfect fit has t = ±inf
        statistic = one_if_tested * ranks.slope / ranks.error
        slope_statistic = one_if_tested * values.slope / values.error
    quantile = special.stdtrit(np.arange(values.df.max(initial=0) + 1), (1 + confidence) / 2)[
        values.df
    ]
    return RobustTrend(
        statistic=statistic,
        pvalue=2 * special.stdtr(ranks.df, -np.abs(statistic)),
        df=one_if_tested * ranks.df,
        slope=one_if_tested * values.slope / yearly.time_scale,
        half_width=one_if_tested * quantile * values.error / yearly.time_scale,
        slope_pvalue=2 * special.stdtr(values.df, -np.abs(slope_statistic)),
        slope_unadjusted=one_if_tested * unadjusted.slope / yearly.time_scale,
        mean=np.where(tested, yearly.mean, np.nan),
        status=status,
    )


def _projection(counts: Floats, n_cosines: int) -> Callable[[Floats], Floats]:
    """Return what projects yearly sums (series, variable, year) on the first cosines.

    The cosines run over the observations and not over the calendar, so gaps close up and a part
    year is short. Weighted by the counts and made orthonormal, they give equal variances.
    """
    has_data, which = np.asarray(counts.any(axis=1)), np.zeros(len(counts), np.int64)
    has_data[:1] |= not has_data.any()  # an empty series may use any basis
    first, which[has_data] = distinct_rows(counts[has_data])
    distinct = counts[np.flatnonzero(has_data)[first]]
    middle = (distinct.cumsum(axis=1) - distinct / 2) / np.maximum(distinct.sum(1), 1)[:, None]
    root = np.sqrt(distinct)[..., None]
    cosines = root * np.cos(np.pi * middle[..., None] * np.arange(n_cosines + 1))
    basis = np.linalg.qr(cosines)[0][..., 1:] / np.maximum(root, 1)
    return lambda sums: times(sums, basis[0]) if len(basis) == 1 else times(sums, basis, which)


@dataclass(frozen=True)
class _Fit:
    slope: Floats
    error: Floats
    df: Ints
    response_squares: Floats


def _fit(response: Floats, time: Floats, adjusters: Floats, k: Ints, floor: Floats) -> _Fit:
    """Regress the response on time and the adjusters, across the K projections."""
    projected = side_by_side(response, time, adjusters)
    with np.errstate(invalid="ignore"):
        adjusted, q = partial_out(sums_of_products(projected), range(2, projected.shape[1]), floor)
        response_squares, cross_product, time_squares = (
            adjusted[:, 0, 0],
            adjusted[:, 1, 0],
            adjusted[:, 1, 1],
        )
        time_squares = np.where(time_squares > floor, time_squares, np.nan)
        slope = cross_product / time_squares
        df = np.maximum(k - 1 - q, 1)
        residual_squares = np.maximum(response_squares - slope * cross_product, 0)
    return _Fit(slope, np.sqrt(residual_squares / df / time_squares), df, response_squares)

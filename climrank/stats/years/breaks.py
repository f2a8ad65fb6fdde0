"""A step in a record that a smooth trend and the covariates do not explain.

A parabola, the covariates and one step are fitted to the yearly values by generalised least
squares, for every year in turn. The noise is taken to be at least a little red, and more so
if the series says so, so that only a sudden change counts, and a slow swing does not.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from climrank.core.arrays import Floats, Ints, Mask
from climrank.stats.years.steps import EDGE, StepAdjusters, expected_exceedances
from climrank.stats.years.variables import MIN_DF, Batch, side_by_side

SEARCH_RHOS = (0.2, 0.5, 0.9)
"""The AR(1) noises among which the search weighs. The reddest stands for any smooth curve."""
_LONG_RECORD, _LONG_RHO = 70, 0.3
"""Beyond so many years there is more room for swings and curves: the least noise is this, and the
trend is a cubic."""
_ROUNDING = 1e-9
"""A variable with less than this share of its variation left is wholly explained."""


@dataclass(frozen=True)
class Breaks:
    """Each series' likeliest step."""

    year: Ints
    """The position, among the batch's years, of the first one after the step."""
    pvalue: Floats
    variable: Ints
    """What shows it: 0 the level, 1 the first of the other variables, and so on."""
    height: Floats
    """Of that step in the values."""
    t: Floats
    """Of that step in what shows it."""
    df: Floats


@dataclass(frozen=True)
class _Search:
    """The best step in each variable under one noise. Arrays are (variable, series)."""

    year: Ints
    share: Floats
    """Of the variation left by the adjusters, which the step in that year explains."""
    heights: Floats
    """Shape (variable, variable, series): in the first, of the second's step."""
    deviance: Floats
    exceedances: Floats
    """How many runs of years would show so large a step by chance."""
    varies: Mask
    df: Floats


def find_breaks(batch: Batch, others: Floats, years: Floats | Ints) -> Breaks:
    """Search the scores, the values and `others`, which are yearly means (series, variable, year).

    `years` holds the time of each of `batch.years`, in any unit.
    """
    is_long = batch.n_years > _LONG_RECORD
    degree = 3 if is_long else 2
    searched, adjusters = _searched(batch, others), _smooth_terms(batch, years, degree)
    squares = np.vecdot(searched, searched).T
    searches = [
        _search(searched, squares, StepAdjusters.of(adjusters, batch.root_counts, rho), degree)
        for rho in np.maximum(SEARCH_RHOS, _LONG_RHO if is_long else 0).tolist()
    ]
    return _likeliest(searches)


def _searched(batch: Batch, others: Floats) -> Floats:
    """Ranks resist outliers, but make a huge step look no larger than a big one. So both count."""
    values = batch.variables.values
    if not (is_finite := np.isfinite(values)).all():
        values = np.where(is_finite.all(axis=1, keepdims=True), values, 0)
    return side_by_side(batch.variables.scores, values, others * batch.root_counts[:, None])


def _smooth_terms(batch: Batch, years: Floats | Ints, degree: int) -> Floats:
    """Return a constant, a polynomial in time and the covariates."""
    constant, variables = batch.root_counts, batch.variables
    centred = (years - years.mean(axis=1, keepdims=True)) / batch.n_years
    powers = (centred**power * constant for power in range(2, degree + 1))
    return side_by_side(constant, variables.time, *powers, variables.rank_adjusters)


def _search(searched: Floats, squares: Floats, fit: StepAdjusters, degree: int) -> _Search:
    """`squares` are the searched variables' own sums of squares."""
    n_years, df = searched.shape[2], np.maximum(fit.df, 1)
    year, variation, products = fit.best(searched)
    varies = variation > _ROUNDING * squares
    variation = np.where(varies, variation, 1)
    step_squares = np.take_along_axis(fit.of_steps.T, year, axis=0)
    heights = products / step_squares

    best = products.diagonal().T * heights.diagonal().T / variation
    best = _short_of_exact(best * (varies & (year >= EDGE)), year, n_years, df)
    step_squares = np.minimum(step_squares, 1e300)
    deviance = df * np.log(variation * (1 - best)) + np.log(step_squares / (1 - fit.rho**2))
    t = np.sqrt(df * best / (1 - best))
    return _Search(
        year,
        best,
        heights,
        deviance + fit.log_determinant,
        expected_exceedances(t, df, n_years, fit.rho, degree),
        varies,
        np.broadcast_to(fit.df, len(searched)),
    )


def _short_of_exact(share: Floats, year: Ints, n_years: int, df: Floats) -> Floats:
    """Give a step that fits exactly the t that is as rare as so clean a split of the years.

    Signs and small counts have two levels, and can fall into two runs by chance.
    """
    if (is_exact := share > 1 - _ROUNDING).any():
        df = np.broadcast_to(df, share.shape)[is_exact]
        t = special.stdtrit(df, np.maximum(1 / special.comb(n_years, year[is_exact]), 1e-100))
        share[is_exact] = t**2 / (t**2 + df)
    return share


def _likeliest(searches: list[_Search]) -> Breaks:
    """Average each variable's p-values over the noises, and take the variable with the least."""
    varies, df = searches[-1].varies, searches[-1].df
    deviance = np.array([search.deviance for search in searches])
    likelihood = np.exp((deviance.min(axis=0) - deviance) / 2)
    exceedances = np.array([search.exceedances for search in searches])
    in_any_variable = -np.expm1(-exceedances * varies.sum(axis=0))
    pvalues = (likelihood * in_any_variable).sum(axis=0) / likelihood.sum(axis=0)
    pvalues = np.where(varies, pvalues, np.inf)

    series, variable = np.arange(len(df)), pvalues.argmin(axis=0)
    noise = likelihood[:, variable, series].argmax(axis=0)
    year = np.array([search.year for search in searches])[noise, variable, series]
    share = np.array([search.share for search in searches])[noise, variable, series]
    heights = np.array([search.heights for search in searches])[noise, :, variable, series]
    return Breaks(
        year=year * varies.any(axis=0),
        pvalue=np.where((df >= MIN_DF) & varies.any(axis=0), pvalues.min(axis=0), np.nan),
        variable=np.maximum(variable - 1, 0),  # scores and values both show the level
        height=heights[:, 1],
        t=np.sign(heights[series, variable]) * np.sqrt(np.maximum(df, 1) * share / (1 - share)),
        df=df,
    )

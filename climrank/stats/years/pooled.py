"""The robust test with the kind of noise learned from the whole map.

One series cannot tell how red its noise is, but a map can. Each series is fitted under every
candidate noise. The map then gives the candidates' shares, and those weight each series' p-values.
"""

from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Floats, Ints
from climrank.core.parallel import in_order
from climrank.core.records import slabs, take
from climrank.stats.regression import ZERO_VARIANCE, times
from climrank.stats.student import upper_tail
from climrank.stats.years import loops
from climrank.stats.years.noise import CANDIDATES, cosine_variances, cosines
from climrank.stats.years.shares import (
    N_FAST_COSINES,
    fast_cosines,
    learn_shares,
    posterior,
    spatial_dependence,
)
from climrank.stats.years.variables import Batch, side_by_side

_MOST_LEARNERS = 20_000
"""Series from which the shares are learned. More would cost time, and hardly move them."""


@dataclass(frozen=True)
class NoiseFits:
    """Each series' trend under each candidate noise; NaN for a series that was not tested."""

    log_likelihood: Floats
    """Shape (series, candidate): restricted, with the scale profiled out."""
    statistic: Floats
    """Shape (series, candidate): time's t."""
    df: Floats
    fast_cosines: Floats

    @classmethod
    def untested(cls, n_series: int) -> "NoiseFits":
        return cls(
            log_likelihood=np.full((n_series, len(CANDIDATES)), np.nan),
            statistic=np.full((n_series, len(CANDIDATES)), np.nan),
            df=np.full(n_series, np.nan),
            fast_cosines=np.full((n_series, N_FAST_COSINES), np.nan),
        )


def fit_noises(batch: Batch, n_years: int) -> NoiseFits:
    """Regress the scores on time and the covariates by weighted least squares, once a noise.

    `n_years` counts the table's years, of which the batch may lack some.
    """
    variables, basis = batch.variables, cosines(batch.n_years)
    scores = times(variables.scores[:, None], basis)[:, 0]
    design = times(side_by_side(variables.time, batch.root_counts, variables.rank_adjusters), basis)
    variances = cosine_variances(CANDIDATES, batch.n_years)
    floor = ZERO_VARIANCE * np.einsum("sk,sk->s", batch.root_counts, batch.root_counts)
    sums = np.empty((5, len(scores), len(CANDIDATES)))
    loops.noise_products(scores, design, np.ascontiguousarray(1 / variances.T), floor, sums)
    score_squares, cross_product, time_squares, determinant, df = sums
    rounding = 1e-14 * score_squares + 1e-300  # a perfect fit still has a likelihood
    residual_squares = np.maximum(score_squares - cross_product**2 / time_squares, rounding)
    deviance = df * np.log(residual_squares) + determinant
    return NoiseFits(
        log_likelihood=-(deviance + np.log(variances).sum(axis=0)) / 2,
        statistic=cross_product / np.sqrt(time_squares * residual_squares / df),
        df=df[:, 0],
        fast_cosines=fast_cosines(variables.scores, batch.years, n_years),
    )


def pooled_test(fits: NoiseFits) -> Floats:
    """Return each series' two-sided p-value; NaN where `df` is."""
    learners = take(fits, _learners(fits))
    shares = learn_shares(learners.log_likelihood, spatial_dependence(learners.fast_cosines))

    def of_slab(rows: slice) -> Floats:
        slab = take(fits, rows)
        weights, t = posterior(slab.log_likelihood, shares), slab.statistic
        tail = upper_tail(slab.df, t)
        p_of_rise = (weights * np.where(t > 0, tail, 1 - tail)).sum(axis=1)
        p_of_fall = (weights * np.where(t > 0, 1 - tail, tail)).sum(axis=1)
        return np.asarray(np.minimum(2 * np.minimum(p_of_rise, p_of_fall), 1))

    return np.concatenate(list(in_order(of_slab, slabs(len(fits.df)))))


def _learners(fits: NoiseFits) -> Ints:
    """Pick series evenly by their fit to white noise, so that their order changes nothing."""
    reddest, white = np.empty((2, len(fits.df)))
    for rows in slabs(len(fits.df)):  # ranks often fit white noise equally well, but for rounding
        reddest[rows], white[rows] = fits.log_likelihood[rows][:, [-1, 0]].round(9).T
    tested = np.flatnonzero(~np.isnan(fits.df))
    ordered = tested[np.lexsort((reddest[tested], white[tested]))]
    return ordered[:: -(-len(ordered) // _MOST_LEARNERS)]

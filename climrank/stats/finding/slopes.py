"""The size of a change: the slopes that the rank test would not reject (Hodges and Lehmann 1963).

So the interval leaves out zero just when the test rejects, and has the test's sign.
"""

from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Floats, equals_before
from climrank.core.schema import USUAL_POWER
from climrank.stats.finding.loops import invert_rank_test
from climrank.stats.finding.regression import Regression
from climrank.stats.ranks.scores import ScoreTable
from climrank.stats.student import quantile
from climrank.stats.years.noise import cosines

_MOST_TIED_PAIRS = 0.05
"""Among counts of rare days, or in a desert, a slope above zero already reorders the tied years."""


@dataclass(frozen=True)
class Slopes:
    slope: Floats
    low: Floats
    high: Floats
    detectable: Floats

    @classmethod
    def untested(cls, n_series: int) -> "Slopes":
        return cls(*np.full((4, n_series), np.nan))


def rank_slopes(
    regression: Regression, amounts: Floats, scores: ScoreTable, confidence: float, fdr: float
) -> Slopes:
    """`amounts` are the batch's, shape (series, year)."""
    batch, df = regression.batch, regression.df
    coefficient, error = regression.fit
    critical = quantile(df, (1 + confidence) / 2)
    t = critical[:, None] * np.array([0, 1, -1])  # at the slope, its lower and its upper limit

    # If the scores were a linear function of the amounts, this would be the answer.
    amounts = amounts - amounts.mean(axis=1, keepdims=True)
    own_scores = batch.variables.scores / batch.root_counts
    per_score = np.vecdot(amounts, own_scores) / np.vecdot(own_scores, own_scores)
    slopes = per_score[:, None] * (coefficient[:, None] - t * error[:, None])

    rough, tied = slopes[:, 0].copy(), _share_of_tied_pairs(np.sort(amounts, axis=1))
    invert_rank_test(
        np.flatnonzero((tied <= _MOST_TIED_PAIRS) & np.isfinite(coefficient)),
        amounts,
        tied > 0,
        regression.course,
        batch.root_counts,
        scores(batch.n_years),
        cosines(batch.n_years),
        regression.whitening,
        regression.basis,
        _as_correlation(t, regression.residual_df[:, None]),
        _as_correlation(coefficient / error, regression.residual_df),
        per_score * error,
        slopes,
    )
    slope, low, high = slopes.T
    slope = np.where(np.isinf(slope), rough, slope)
    low, high = np.minimum(low, slope), np.maximum(high, slope)
    cutoff = USUAL_POWER * fdr  # Benjamini and Hochberg's, where that share of the series is found
    standard_errors = quantile(df, 1 - cutoff / 2) + quantile(df, USUAL_POWER)
    return Slopes(slope, low, high, standard_errors * (high - low) / (2 * critical))


def _as_correlation(t: Floats, df: Floats) -> Floats:
    return np.asarray(t / np.sqrt(t**2 + df))


def _share_of_tied_pairs(ordered: Floats) -> Floats:
    n_years, is_tied = ordered.shape[1], ordered[:, 1:] == ordered[:, :-1]
    rows = np.flatnonzero(is_tied.any(axis=1))
    tied_pairs = np.zeros(len(ordered))
    tied_pairs[rows] = equals_before(is_tied[rows]).sum(axis=1)
    return np.asarray(tied_pairs / (n_years * (n_years - 1) / 2))

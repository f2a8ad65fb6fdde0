"""One model for each series: its scores regressed on the map's course, under its own noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from climrank.core.arrays import Floats, Ints, equals_before
from climrank.core.records import rows_of
from climrank.stats.finding import loops
from climrank.stats.finding.learning import NOISES, MapModel
from climrank.stats.regression import times
from climrank.stats.years.noise import cosine_variances
from climrank.stats.years.pooled import InCosines, in_cosines, regress_under_noises
from climrank.stats.years.shares import posterior
from climrank.stats.years.variables import Batch, side_by_side

_ALWAYS_POSSIBLE = 1.28
"""A t with a tail over a tenth. Ten years that are not all equal have ten orders or more."""
_TIED = 1e-9
"""Of the scores' range."""


@dataclass(frozen=True)
class Regression:
    """Generalised least squares of a batch's scores, in cosines whose noise has been made white."""

    batch: Batch
    course: Floats
    projected: InCosines
    whitening: Floats
    """Shape (series, cosine): one over the noise's standard deviation; 0 for a cosine not used."""
    basis: Floats
    """Shape (series, column, cosine), orthonormal: the adjusters, and last the course."""
    course_length: Floats
    """What the adjusters leave of the whitened course."""
    residual_df: Floats
    df: Floats
    """Of Student's t: fewer than `residual_df`, as far as the noise is uncertain."""

    @classmethod
    def of(cls, batch: Batch, course: Floats, model: MapModel) -> "Regression":
        """`course` has the shape (1 or series, year)."""
        batch = replace(batch, variables=replace(batch.variables, time=course * batch.root_counts))
        if model.shares is None:
            n_series, n_indices = len(batch.rows), batch.variables.index_values.shape[1]
            whitening = np.tile(model.whitening(batch.n_years, n_indices), (n_series, 1))
            n_cosines, uncertainty = np.count_nonzero(whitening, axis=1) - 1, np.zeros(n_series)
            batch = replace(batch, variables=batch.variables.with_degrees_for(n_cosines))
            projected = in_cosines(batch)
        else:
            projected = in_cosines(batch)
            whitening, uncertainty = _learned_noise(batch, projected, model.shares)
        basis, lengths = whitened_basis(projected, whitening, projected.design[:, 0])
        residual_df = np.count_nonzero(whitening, axis=1) - np.count_nonzero(lengths, axis=1)
        residual_df = np.maximum(residual_df, 1.0)
        df = 1 / (1 / residual_df + uncertainty / 2)  # Satterthwaite (1946)
        return cls(batch, course, projected, whitening, basis, lengths[:, -1], residual_df, df)

    @cached_property
    def fit(self) -> tuple[Floats, Floats]:
        """The course's coefficient, in scores, and its standard error."""
        scores, adjusters = self.projected.scores * self.whitening, self.basis[:, :-1]
        residuals = scores - np.einsum(
            "sj,sjk->sk", np.einsum("sk,sjk->sj", scores, adjusters), adjusters
        )
        along_course = np.einsum("sk,sk->s", residuals, self.basis[:, -1])
        squares = np.einsum("sk,sk->s", residuals, residuals)
        left = np.maximum(squares - along_course**2, 1e-14 * squares + 1e-300)
        length = np.where(self.course_length > 0, self.course_length, np.nan)
        error = np.sqrt(left / self.residual_df)
        t = np.abs(along_course) / error
        rows = np.flatnonzero(t > _ALWAYS_POSSIBLE)
        chance = self._chance_of_order(rows)
        is_too_rare = special.stdtr(self.df[rows], -t[rows]) < chance
        rows, chance = rows[is_too_rare], chance[is_too_rare]
        error[rows] *= t[rows] / -special.stdtrit(self.df[rows], chance)
        return along_course / length, error / length

    def _chance_of_order(self, rows: Ints) -> Floats:
        """No t is rarer than one order of the scores. Signs and small counts have few orders."""
        scores = self.batch.variables.scores[rows] / rows_of(self.batch.root_counts, rows)
        scores.sort(axis=1)
        is_tied = np.diff(scores) <= _TIED * (scores[:, -1:] - scores[:, :1])
        chance = ((equals_before(is_tied) + 1) / np.arange(2, self.batch.n_years + 1)).prod(axis=1)
        return np.asarray(chance.clip(1e-100, 0.1))

    def test(self) -> tuple[Floats, Floats]:
        """Return the course's t, and its two-sided p-value."""
        t = np.divide(*self.fit)
        return t, 2 * special.stdtr(self.df, -np.abs(t))


def whitened_basis(projected: InCosines, whitening: Floats, last: Floats) -> tuple[Floats, Floats]:
    """Return `orthonormal` of the whitened adjusters, and then of one other column."""
    return orthonormal(side_by_side(projected.design[:, 1:], last) * whitening[:, None])


def orthonormal(columns: Floats) -> tuple[Floats, Floats]:
    """Turn the columns into Gram-Schmidt's unit vectors, and return them with their lengths.

    A dependent column gives zeros.
    """
    lengths = np.empty(columns.shape[:2])
    loops.gram_schmidt(columns, lengths)
    return columns, lengths


def _learned_noise(batch: Batch, projected: InCosines, shares: Floats) -> tuple[Floats, Floats]:
    """Give each cosine its posterior mean precision.

    Also return the posterior variance of the log of the coefficient's variance.
    """
    fits = regress_under_noises(batch, NOISES, projected)
    weights = posterior(fits.log_likelihood, shares)
    precisions = 1 / cosine_variances(NOISES, batch.n_years)
    precision = times((weights / fits.noise_variance)[:, None], precisions.T)[:, 0]
    log_variance = np.log(fits.noise_variance / fits.time_squares)
    centred = log_variance - (weights * log_variance).sum(axis=1, keepdims=True)
    return np.sqrt(precision / precision.mean(axis=1, keepdims=True)), (weights * centred**2).sum(
        axis=1
    )

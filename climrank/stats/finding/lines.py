"""A straight line through the ranks of each series' yearly amounts, beside the ranked indices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask, distinct_rows, equals_before
from climrank.core.records import rows_of
from climrank.core.schema import RobustStatus
from climrank.core.years import YearTable
from climrank.stats.finding import loops
from climrank.stats.ranks.ranking import Ranking, as_sortable, count_valid
from climrank.stats.ranks.scores import ScoreTable, Scoring
from climrank.stats.regression import ZERO_VARIANCE, times
from climrank.stats.years.variables import MIN_DF, side_by_side

_ROUNDING = 1e-6
"""The table has single precision. Amounts that differ by a smaller share are equal."""
_TIED = 1e-9
"""Scores have variance 1."""


@dataclass(frozen=True)
class Designs:
    """The regressors, once for each distinct set of years and indices. All are 0 in a gap."""

    valid: Mask
    """Shape (design, year)."""
    course: Floats
    """Centred: time in decades, or the series of --against."""
    indices: Floats
    """Their scores, shape (design, degree, index, year)."""
    index_values: Floats
    """Shape (1 or design, index, year); any number in a gap."""
    basis: Floats
    """Shape (design, column, year), orthonormal: a constant, the indices, and last the course."""
    course_length: Floats
    """What the constant and the indices leave of the course."""

    @classmethod
    def of(cls, valid: Mask, course: Floats, indices: Floats, scoring: Scoring) -> "Designs":
        n, n_indices = count_valid(valid), indices.shape[1]
        course = valid * (course - ((valid * course).sum(axis=1) / np.maximum(n, 1))[:, None])
        scores = np.zeros((len(valid), len(scoring.covariate), n_indices, valid.shape[1]))
        for degree, table in enumerate(scoring.covariate, 1):
            has_room = valid & ((degree == 1) | (n - 2 - degree * n_indices >= MIN_DF))[:, None]
            for i in range(n_indices):
                scores[:, degree - 1, i] = _scores(indices[:, i], has_room, table)
        flat = scores.reshape(len(valid), len(scoring.covariate) * n_indices, valid.shape[1])
        size = np.abs(course).max(axis=1, keepdims=True) + 1e-300  # its units may be any
        basis, lengths = orthonormal(side_by_side(valid.astype(float), flat, course / size))
        return cls(valid, course, scores, indices, basis, lengths[:, -1] * size[:, 0])

    @cached_property
    def df(self) -> Ints:
        return residual_df(self.valid.sum(axis=1), self.basis)


@dataclass(frozen=True)
class Lines:
    """Ordinary least squares, for those of a slab's series that can be tested."""

    status: Ints
    """Of every series in the slab. The other arrays have a row for each of `rows`."""
    rows: Ints
    amounts: Floats
    """Shape (series, year); NaN for a year that does not count."""
    scores: Floats
    designs: Designs
    which: Ints
    """Each series' design."""

    @classmethod
    def of(cls, table: YearTable, scoring: Scoring, min_years: int) -> "Lines":
        amounts = np.asarray(table.means, dtype=float)
        valid = table.is_known
        valid &= ~np.isinf(amounts).any(axis=1, keepdims=True)
        amounts = np.where(valid, amounts, np.nan)
        course = table.course
        own = [part for part in (table.indices, course) if len(part) > 1]
        first, which = distinct_rows(valid, *own)
        designs = Designs.of(
            valid[first], rows_of(course, first), rows_of(table.indices, first), scoring
        )
        low, high = np.fmin.reduce(amounts, axis=1), np.fmax.reduce(amounts, axis=1)
        is_short = (designs.valid.sum(axis=1) < min_years) | (designs.df < MIN_DF)
        reasons = {
            RobustStatus.TOO_FEW_YEARS: is_short[which],
            RobustStatus.TIME_CONFOUNDED_WITH_COVARIATES: designs.course_length[which] == 0,
            RobustStatus.NO_CHANGE_BETWEEN_YEARS: high - low <= _ROUNDING * np.abs(high),
        }
        status = np.select(list(reasons.values()), list(reasons), RobustStatus.TESTED)
        rows = np.flatnonzero(status == RobustStatus.TESTED)
        scores = _scores(amounts[rows], valid[rows], scoring.response)
        return cls(status, rows, amounts[rows], scores, designs, which[rows])

    def under(self, designs: Designs) -> "Lines":
        """Return the lines under other regressors, without the series whose last one is void."""
        own = np.flatnonzero(designs.course_length[self.which] > 0)
        return Lines(
            self.status,
            self.rows[own],
            self.amounts[own],
            self.scores[own],
            designs,
            self.which[own],
        )

    @cached_property
    def _coefficients(self) -> Floats:
        return times(self.scores[:, None], self.designs.basis.mT, self.which)

    @cached_property
    def residuals(self) -> Floats:
        return self.scores - times(self._coefficients, self.designs.basis, self.which)[:, 0]

    @cached_property
    def squares(self) -> Floats:
        """The residuals' sum of squares."""
        return np.asarray(np.vecdot(self.residuals, self.residuals))

    @property
    def df(self) -> Ints:
        return self.designs.df[self.which]

    @cached_property
    def fit(self) -> tuple[Floats, Floats]:
        """The slope of the scores, and its standard error if the years were independent."""
        along, floor = self._coefficients[:, 0, -1], ZERO_VARIANCE * self.df
        along = np.where(along**2 > floor * ZERO_VARIANCE, along, 0)
        error = np.sqrt(np.maximum(self.squares, floor) / self.df)
        length = self.designs.course_length[self.which]
        return along / length, error / length

    @property
    def t(self) -> Floats:
        return np.asarray(np.divide(*self.fit))

    @property
    def correlation(self) -> Floats:
        """The scores' partial correlation with the last regressor."""
        return as_correlation(self.t, self.df)

    def chance_of_order(self, rows: Ints) -> Floats:
        """Return how likely any one order of the scores is. Signs and small counts have few."""
        scores = np.sort(np.where(np.isnan(self.amounts[rows]), np.nan, self.scores[rows]), axis=1)
        ways = (equals_before(np.diff(scores) <= _TIED) + 1) / np.arange(2, scores.shape[1] + 1)
        return np.asarray(ways.prod(axis=1, where=~np.isnan(scores[:, 1:])))


def as_correlation(t: Floats, df: Ints) -> Floats:
    return np.asarray(t / np.sqrt(t**2 + df))


def _scores(values: Floats, valid: Mask, table: ScoreTable) -> Floats:
    if not valid.any():
        return np.zeros(valid.shape)
    known = as_sortable(np.where(valid, values, np.nan))
    return Ranking.of(known, valid, count_valid(valid)).scores(table)


def orthonormal(columns: Floats) -> tuple[Floats, Floats]:
    """Turn the columns into Gram-Schmidt's unit vectors, and return them with their lengths.

    A dependent column gives zeros.
    """
    lengths = np.empty(columns.shape[:2])
    loops.gram_schmidt(columns, lengths)
    return columns, lengths


def residual_df(n: Ints, basis: Floats) -> Ints:
    """Return what an `orthonormal` basis leaves of n years. Its columns of zeros cost nothing."""
    return np.asarray(n - basis.any(axis=2).sum(axis=1))


def regress(values: Floats, *columns: Floats) -> tuple[Floats, Floats]:
    """Return the last column's coefficient, and the residual sum of squares."""
    basis, lengths = orthonormal(side_by_side(*columns))
    along = np.vecdot(basis, values[:, None])
    residuals = values - (along[..., None] * basis).sum(axis=1)
    length = np.where(lengths[:, -1] > 0, lengths[:, -1], np.nan)
    rounding = 1e-14 * np.vecdot(values, values) + 1e-300
    return along[:, -1] / length, np.maximum(np.vecdot(residuals, residuals), rounding)

"""A test of the whole map that holds under any dependence between its places.

With no change, and the noise made white, no direction in time is special. So the series should
line up with the course no better than they do with a random direction, however alike they are.
"""

import numpy as np

from climrank.core.arrays import Floats
from climrank.stats.finding.regression import Regression, whitened_basis
from climrank.stats.years.noise import cosines

_DIRECTIONS = 1999
"""Random ones, always the same. The least p-value is one over this plus one."""


class JointTest:
    """Adds up, batch by batch, matrices with a row and a column for each of the table's years."""

    def __init__(self, n_years: int) -> None:
        self._observed, self._expected = np.zeros((2, n_years, n_years))

    def add(self, regression: Regression, whitening: Floats, areas: Floats) -> None:
        """`whitening` (cosine,) is the map's, the same for each series."""
        batch, projected, n_years = regression.batch, regression.projected, len(self._observed)
        basis, lengths = whitened_basis(projected, whitening[None], projected.scores)
        n_free = np.count_nonzero(whitening) - np.count_nonzero(lengths[:, :-1], axis=1)
        to_years, share = cosines(batch.n_years).T, areas / n_free
        used = np.diag(whitening > 0)
        patterns, which = batch.years[:1], np.zeros(len(basis), np.int64)
        if batch.n_years < n_years and len(batch.years) > 1:
            patterns, which = np.unique(batch.years, axis=0, return_inverse=True)
        for i, years in enumerate(patterns):
            rows = slice(None) if len(patterns) == 1 else which.ravel() == i
            residuals = basis[rows, -1]
            adjusters = (basis[rows, :-1] * np.sqrt(share[rows])[:, None, None]).reshape(
                -1, len(years)
            )
            # A residual is equally likely to point anywhere in its years, but for the adjusters.
            expected = share[rows].sum() * used - adjusters.T @ adjusters
            observed, at = (areas[rows] * residuals.T) @ residuals, np.ix_(years, years)
            self._observed[at] += to_years.T @ observed @ to_years
            self._expected[at] += to_years.T @ expected @ to_years

    def join(self, other: "JointTest") -> None:
        self._observed += other._observed
        self._expected += other._expected

    def pvalue(self, course: Floats, whitening: Floats) -> float:
        if not self._observed.any():
            return np.nan
        n_years = len(course)
        white_course = (course[None] @ cosines(n_years) * whitening) @ cosines(n_years).T
        random = np.random.default_rng(n_years).standard_normal((_DIRECTIONS, n_years))
        directions = np.concatenate([white_course, random])
        observed, expected = (
            ((directions @ matrix) * directions).sum(axis=1)
            for matrix in (self._observed, self._expected)
        )
        ratio = observed / expected
        return float(np.mean(ratio >= ratio[0]))

"""A test of the whole map that holds under any dependence between its places.

With no change, and the noise made white, no direction in time is special. So the series should
line up with the course no better than they do with a random direction, however alike they are.
"""

import numpy as np

from climrank.core.arrays import Floats
from climrank.stats.finding.regression import Regression, whitened_basis
from climrank.stats.years.noise import cosines
from climrank.stats.years.variables import side_by_side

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

        def squares(columns: Floats, weights: Floats) -> Floats:
            """Add up the outer products of columns (series, column, cosine), each on its years."""
            own = (columns * np.sqrt(weights)[:, None, None]).reshape(-1, batch.n_years) @ to_years
            years = np.broadcast_to(batch.years[:, None], columns.shape).reshape(own.shape)
            placed = own
            if batch.n_years < n_years:
                placed = np.zeros((len(own), n_years))
                np.put_along_axis(placed, years, own, axis=1)
            return placed.T @ placed

        self._observed += squares(basis[:, -1:], areas)
        # A residual is equally likely to point anywhere in its years, but for the adjusters and
        # the cosines that are not used.
        if len(projected.design) == 1:
            basis, share = basis[:1], share.sum(keepdims=True)
        barred = side_by_side(basis[:, :-1], np.eye(batch.n_years)[None, whitening == 0])
        years = np.broadcast_to(batch.years, (len(share), batch.n_years))
        by_year = np.bincount(years.ravel(), share.repeat(batch.n_years), n_years)
        self._expected += np.diag(by_year) - squares(barred, share)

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

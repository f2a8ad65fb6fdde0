"""The variables of the regressions on years, and batches of series with equally many years."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask, distinct_rows
from climrank.core.records import rows_of

MIN_DF = 4
"""The fewest degrees of freedom that a regression may leave. With fewer, t says next to nothing."""
_RESERVED_DF = 3
"""Kept free when a batch's covariate degrees are chosen: for a constant, a curve and a step."""
_FEWEST_SHARING = 64
"""For fewer series, a batch of their own costs more than it saves."""


@dataclass(frozen=True)
class YearlyVariables:
    """Each has the shape (series, ..., year), or after a projection (series, ..., cosine).

    Time and the indices may have a single row, which all series share.
    """

    scores: Floats
    """The response's scores."""
    values: Floats
    time: Floats
    index_scores: Floats
    """Shape (series, degree, covariate, year)."""
    index_values: Floats
    """Standardised; shape (series, covariate, year)."""

    def transformed(self, function: Callable[[Floats], Floats]) -> "YearlyVariables":
        """Apply a function of arrays (series, variable, year) to all the variables."""

        def applied(part: Floats) -> Floats:
            flat = function(part.reshape(len(part), math.prod(part.shape[1:-1]), part.shape[-1]))
            return flat.reshape(len(flat), *part.shape[1:-1], flat.shape[-1])

        return YearlyVariables(*(applied(getattr(self, field.name)) for field in fields(self)))

    def with_degrees_for(self, n_numbers: Ints) -> "YearlyVariables":
        """Zero the higher degrees that would leave under MIN_DF among each series' numbers."""
        _, n_degrees, n_covariates, _ = self.index_scores.shape
        degree = np.arange(1, n_degrees + 1)
        kept = (degree == 1) | (n_numbers[:, None] - 1 - n_covariates * degree >= MIN_DF)
        if kept.all():
            return self
        return replace(self, index_scores=self.index_scores * kept[:, :, None, None])

    @property
    def rank_adjusters(self) -> Floats:
        """What the scores are adjusted for, shape (series, variable, year)."""
        n_series, n_degrees, n_covariates, length = self.index_scores.shape
        return self.index_scores.reshape(n_series, n_degrees * n_covariates, length)

    @property
    def value_adjusters(self) -> Floats:
        """The same with the covariates' values in place of their linear scores."""
        higher_degrees = self.rank_adjusters[:, self.index_values.shape[1] :]
        return side_by_side(self.index_values, higher_degrees)


@dataclass(frozen=True)
class Batch:
    """Series that have data in the same number of years, with the empty years left out.

    Each yearly sum is divided by the root of its count, which gives white noise one variance.
    """

    rows: Ints
    years: Ints
    """Shape (1 or series, year): the positions of the years that are left."""
    root_counts: Floats
    """Of the same shape. They are also what a constant becomes."""
    variables: YearlyVariables

    @property
    def n_years(self) -> int:
        return int(self.years.shape[1])

    def select(self, values: Floats) -> Floats:
        """Take this batch's part of an array (1 or all series, variable, all years)."""
        return _in_years(rows_of(values, self.rows), self.years)


def _in_years(values: Floats, years: Ints) -> Floats:
    if years.shape[1] == values.shape[-1]:
        return values
    return np.take_along_axis(values, years[:, None], axis=-1)


def batches(sums: YearlyVariables, counts: Floats, tested: Mask) -> Iterator[Batch]:
    """Group the tested series by their number of years with data.

    Those with the usual gaps and indices are a batch by themselves, which holds these only once.
    """
    lengths = np.count_nonzero(counts, axis=1)
    design = (counts, sums.time, sums.index_scores, sums.index_values)
    for length in np.unique(lengths[tested]):
        rows = np.flatnonzero(tested & (lengths == length))
        is_usual = _is_usual([rows_of(part, rows) for part in design], len(rows))
        if len(usual := rows[is_usual]):
            yield _batch(sums, counts, usual, usual[:1])
        if len(others := rows[~is_usual]):
            yield _batch(sums, counts, others, others)


def _is_usual(parts: list[Floats], n_series: int) -> Mask:
    """Mark the rows that are the commonest, if that saves time."""
    first, which = distinct_rows(*(part for part in parts if len(part) == n_series))
    is_usual = which == np.bincount(which).argmax()
    return np.asarray(is_usual & (len(first) == 1 or np.count_nonzero(is_usual) >= _FEWEST_SHARING))


def _batch(sums: YearlyVariables, counts: Floats, rows: Ints, designs: Ints) -> Batch:
    """Time, the indices and the counts are taken from the rows `designs`."""
    years = np.nonzero(counts[designs])[1].reshape(len(designs), -1)
    root_counts = np.sqrt(_in_years(counts[designs, None], years))
    own = YearlyVariables(
        *(rows_of(part, rows) for part in (sums.scores, sums.values)),
        *(rows_of(part, designs) for part in (sums.time, sums.index_scores, sums.index_values)),
    )
    standardised = own.transformed(lambda part: _in_years(part, years) / root_counts)
    n_numbers = np.array([years.shape[1] - _RESERVED_DF])
    return Batch(rows, years, root_counts[:, 0], standardised.with_degrees_for(n_numbers))


def side_by_side(*variables: Floats) -> Floats:
    """Join arrays (1 or series, year) and (1 or series, variable, year)."""
    parts = [part[:, None] if part.ndim == 2 else part for part in variables]
    (n_series,) = np.broadcast_shapes(*(part.shape[:1] for part in parts))
    shape = (n_series, sum(part.shape[1] for part in parts), parts[0].shape[2])
    whole = [np.broadcast_to(part, (n_series, *part.shape[1:])) for part in parts]
    return np.concatenate(whole, axis=1, out=np.empty(shape))

"""Rows of the table of years, ranked and ready for regression."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from climrank.core.arrays import Floats, Ints
from climrank.core.schema import RobustStatus
from climrank.core.years import WHOLE_YEAR, YearTable
from climrank.stats.ranks.sample import Sample, scored_blocks
from climrank.stats.ranks.scores import Scoring
from climrank.stats.years.months import Months
from climrank.stats.years.robust import robust_status
from climrank.stats.years.sums import YearlySums
from climrank.stats.years.variables import Batch, YearlyVariables, batches

_ROUNDING = 1e-6
"""The table has single precision. Amounts that differ by a smaller share are equal."""


@dataclass(frozen=True)
class RankedYears:
    """A few series' yearly amounts and indices, as scores and as values."""

    years: Ints
    amounts: Floats
    """Shape (series, year); NaN for a year that does not count."""
    weights: Floats
    """1 for a whole year, 0 for one that does not count."""
    variables: YearlyVariables
    """Centred, and multiplied by the weights."""
    status: Ints

    @classmethod
    def of(cls, table: YearTable, scoring: Scoring) -> "RankedYears":
        """A series is tested if the robust test could run on its yearly values."""
        amounts = np.asarray(table.means, dtype=float)
        amounts = np.where(np.isinf(amounts).any(axis=1, keepdims=True), np.nan, amounts)
        sample = Sample.of(amounts, table.years, table.indices.swapaxes(1, 2))
        years = Months.of(table.years, np.zeros_like(table.years))
        sums = YearlySums(sample, scoring, years)
        for block in scored_blocks(sample, scoring):
            sums.add(block)
        weights = sums.counts * np.asarray(table.weights) / WHOLE_YEAR
        spread = np.fmax.reduce(amounts, axis=1) - np.fmin.reduce(amounts, axis=1)
        status = robust_status(sums)
        is_level = (status == RobustStatus.TESTED) & (spread <= _ROUNDING * np.abs(sums.mean))
        factors = weights[:1] if (weights == weights[:1]).all() else weights
        return cls(
            table.years,
            np.where(weights > 0, amounts, np.nan),
            weights,
            sums.sums.transformed(lambda centred: centred * factors[:, None]),
            np.where(is_level, RobustStatus.NO_CHANGE_BETWEEN_YEARS, status),
        )

    def batches(self) -> Iterator[Batch]:
        return batches(self.variables, self.weights, self.status == RobustStatus.TESTED)


def along(batch: Batch, course: Floats) -> Batch:
    """Put a course, with a value for each of the table's years, in the place of time."""
    time = (course[batch.years] - course.mean()) * batch.root_counts
    return replace(batch, variables=replace(batch.variables, time=time))

"""Which years lose a period to missing values: noted for each series, and said once for the map."""

from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Array, Ints, Mask, run_starts
from climrank.core.errors import listed, warn
from climrank.core.notes import Code
from climrank.core.records import Rows, slabs


@dataclass(frozen=True)
class DroppedYears:
    period_starts: Ints
    """Where each period starts among the steps."""
    period_years: Ints
    frequency: str

    @property
    def years(self) -> Ints:
        return np.unique(self.period_years)

    def find(self, values: Array, series: Array) -> Mask:
        """Mark, as (series, year), each year with a period that has values and yet no result."""
        lost = np.isnan(series)
        if lost.any():
            lost &= np.logical_or.reduceat(~np.isnan(values), self.period_starts, axis=-1)
        by_year = np.logical_or.reduceat(lost, run_starts(self.period_years), axis=-1)
        return np.asarray(by_year).reshape(-1, by_year.shape[-1])

    def warn(self, dropped: Rows, has_periods: Mask) -> None:
        """`dropped` is what `find` gave for all the series."""
        counts, loses_any = np.zeros(len(self.years), int), np.empty(len(has_periods), bool)
        for rows in slabs(len(has_periods)):
            slab = dropped[rows]
            counts += slab.sum(axis=0)
            loses_any[rows] = slab.any(axis=1)
        if not counts.any():
            return
        worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        who = f"Of {np.sum(has_periods | loses_any):,} series, {loses_any.sum():,} lose"
        where = listed((f"{self.years[i]} ({counts[i]:,} series)" for i in worst), 6)
        if len(has_periods) == 1:
            who, where = "The series loses", listed(self.years[worst], 6)
        warn(
            f"{who} {self.frequency} periods to missing values, in {where}. "
            "--max-missing sets how many days a period may lack.",
            Code.RECORD,
        )

"""Time steps grouped by year and calendar month, and what is summed over those groups."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from climrank.core.arrays import Array, Floats, Ints, Mask, run_starts
from climrank.core.years import WHOLE_YEAR
from climrank.stats.years import loops

_FEWEST_DAYS = 3
"""Dry or drizzle days in a mean year. The count of a rarer kind of day is far from normal."""
_LEAST_SHARE = 0.5
"""Of the values in a series' fullest year. A year with fewer has no mean."""


@dataclass(frozen=True)
class Months:
    """The months of a record: runs of steps that share a year and a season.

    A season is a calendar month. A step that is longer than a month is a "month" by itself.
    """

    edges: Ints
    """Where each month starts among the steps, and where the last one ends."""
    year: Ints
    """Each month's position in `labels`."""
    season: Ints
    labels: Ints
    """The years themselves."""

    @classmethod
    def of(cls, year: Ints, season: Ints) -> "Months":
        """Group time steps, in time order, by their labels."""
        labels, year = np.unique(year, return_inverse=True)
        season = np.unique(season, return_inverse=True)[1]
        starts = run_starts(year * (season.max() + 1) + season)
        return cls(np.r_[starts, len(year)], year[starts], season[starts], labels)

    @property
    def n_years(self) -> int:
        return len(self.labels)

    @property
    def are_steps(self) -> bool:
        """Whether each month is one step."""
        return bool(self.edges[-1] == len(self.year))

    @cached_property
    def n_seasons(self) -> int:
        return int(self.season.max()) + 1

    def sums(self, values: Array, valid: Mask) -> Floats:
        """Map (series, step) to (series, month). Either input may be one row that all share."""
        n_series = len(valid) if len(values) == 1 else len(values)
        out = np.empty((n_series, len(self.year)))
        loops.month_sums(values, valid, self.edges, out)
        return out

    def counts(self, valid: Mask) -> Floats:
        return self.sums(np.ones((1, valid.shape[1])), valid)

    def by_year(self, monthly: Floats) -> Floats:
        return np.add.reduceat(monthly, run_starts(self.year), axis=1)

    def yearly_anomalies(self, sums: Floats, counts: Floats) -> Floats:
        """Add up, for each year, its values' departures from their seasons' means."""
        return self._about_normals(sums, counts)[1]

    def _about_normals(self, sums: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """Also return the seasons' means."""
        normals, out = np.zeros((len(sums), self.n_seasons)), np.empty((len(sums), self.n_years))
        loops.yearly_anomalies(sums, counts, *self.unsigned, normals, out)
        return normals, out

    @cached_property
    def unsigned(self) -> tuple[Array, Array]:
        """For the compiled loops: where each year starts among the months, and their seasons."""
        edges = np.r_[run_starts(self.year), len(self.year)]
        return edges.astype(np.uint64), self.season.astype(np.uint64)

    def yearly_means(self, values: Floats) -> Floats:
        """Map series (series, step), which may have gaps, to their yearly means."""
        values = np.ascontiguousarray(values, dtype=float)
        valid = ~np.isnan(values)
        counts, totals = self.counts(valid), self.sums(values, valid)
        mean = totals.sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
        return unbiased_means(mean, self.yearly_anomalies(totals, counts), self.by_year(counts))

    def shares_present(self, counts: Floats) -> Floats:
        """Return how much of each month has data, against its season's usual number of steps."""
        return np.asarray(np.minimum(counts / self.usual_steps, 1))

    @cached_property
    def usual_steps(self) -> Floats:
        return self.usual(np.diff(self.edges))

    def usual(self, monthly: Array) -> Floats:
        """Replace each month's number by the median of its season."""
        medians = [np.median(monthly[self.season == season]) for season in range(self.n_seasons)]
        return np.array(medians)[self.season]

    def year_weights(self, counts: Floats) -> Array:
        """Return how much of each year has data, as the table of years has it."""
        shares = self.by_year(self.shares_present(counts)) / self.n_seasons
        return np.ceil(WHOLE_YEAR * shares - 1e-9).astype(np.uint8)

    def lacks_a_season(self, counts: Floats) -> Mask:
        """Tell which series have no value at all in some calendar month."""
        return np.asarray((counts @ np.eye(self.n_seasons)[self.season] == 0).any(axis=1))

    def yearly_amounts(self, counts: Floats, lengths: Floats) -> Callable[[Floats], Floats]:
        """Return what maps the months' sums to each year's total over the length of a usual year.

        A month's total is its mean times its `length`. So a whole year gives the same, but for one
        factor, from its days, from its months and from its total. What a part year lacks is
        filled in with the usual amounts, plus the anomaly of the months that it has. In a drought
        that could be less than nothing, so a year keeps at least what it is known to have had.
        """
        present, in_season = self.shares_present(counts), np.eye(self.n_seasons)[self.season]
        per_sum, has_season = lengths * present / np.maximum(counts, 1), present @ in_season > 0
        usual_length = (has_season * (lengths @ in_season / in_season.sum(axis=0))).sum(axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            whole = has_season.sum(axis=1, keepdims=True) / self.by_year(present)

        @np.errstate(invalid="ignore", divide="ignore")  # no values, or infinite ones
        def of_sums(sums: Floats) -> Floats:
            amounts = sums * per_sum
            usual, anomalies = self._about_normals(amounts, present)
            usual_total = usual.sum(axis=1, keepdims=True)
            total = usual_total + whole * anomalies
            if (is_part := whole > 1 + 1e-9).any():
                can_only_add = is_part & (amounts >= 0).all(axis=1, keepdims=True)
                total = np.where(can_only_add, np.maximum(total, self.by_year(amounts)), total)
            total[np.abs(total) < 1e-10 * np.abs(usual_total)] = 0  # dry years stay tied
            return np.asarray(total / usual_length[:, None])

        return of_sums

    def mean_of_months(self, values: Floats) -> Floats:
        """Map series (series, step) to yearly means in which each month counts the same."""
        values = np.ascontiguousarray(values, dtype=float)
        valid = ~np.isnan(values)
        means_of = self.yearly_amounts(self.counts(valid), np.ones(len(self.year)))
        means = means_of(self.sums(values, valid))
        scale = np.fmax.reduce(np.abs(means), axis=1, keepdims=True, initial=1e-300)
        return np.asarray(np.round(means / scale, 10) * scale)  # equal years stay tied

    def dry_and_drizzle_shares(self, days: Array, drizzle: float) -> Floats:
        """Return each year's anomaly in the shares of dry days, and of wet ones under `drizzle`.

        The shape is (series, 2, year). A share that is too near 0 or 1 to be tested is all zeros.
        """
        out, limit = np.zeros((len(days), 2, self.n_years)), days.dtype.type(drizzle)
        fewest = _FEWEST_DAYS * self.n_years
        loops.day_shares(days, limit, self.edges, self.year, self.season, fewest, out)
        return out


def unbiased_means(mean: Floats, anomalies: Floats, counts: Floats) -> Floats:
    """Return each series' mean plus each year's mean anomaly.

    So a part year is judged against its own months' means, and a missing wet season is no drought.
    """
    enough = counts >= np.maximum(_LEAST_SHARE * counts.max(axis=1, keepdims=True), 1)
    with np.errstate(invalid="ignore"):  # infinite values have no mean
        return np.asarray(mean[:, None] + anomalies / np.where(enough, counts, np.nan))

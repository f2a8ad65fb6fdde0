"""The table of years: all that is kept of the series once their time steps have been tested."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask, run_starts
from climrank.core.errors import listed
from climrank.core.records import Rows, rows_of, slabs

DECADE = 10
WHOLE_YEAR = 100
"""The weight of a year that lacks nothing. Weights are whole percentages, to fit in a byte."""
_LEAST_PRESENT = 0.5
"""The share of a group's area that must have data, for a year to have a mean."""


def year_ranges(years: Ints, limit: int = 6) -> str:
    """Such as "1992–1993, 1995"."""
    runs = np.split(years, run_starts(years - np.arange(len(years)))[1:])
    return listed(("–".join(dict.fromkeys(map(str, run[[0, -1]]))) for run in runs), limit)


def _add_by_group(totals: Floats, groups: Ints, values: Floats) -> None:
    if len(totals) == 1:  # many times as fast
        totals[0] += values.sum(axis=0)
    else:
        np.add.at(totals, groups, values)


def _joint_correction(
    departures: Floats, present: Floats, overlaps: Floats, in_levels: Floats
) -> Floats:
    """Return what least squares of a level for each series and for each year adds to the years.

    `overlaps` (year, year) says how much of one year's value is in another's series' own means,
    and `in_levels` how much is in all of those.
    """
    plain = departures / np.where(present > 0, present, 1)
    missed = overlaps @ plain
    if np.abs(missed).max() <= 1e-9 * np.abs(departures).max():  # the series have the same years
        return np.zeros(len(plain))  # and equal years stay exactly equal
    more = np.linalg.lstsq(np.diag(present) - overlaps, missed, rcond=1e-10)[0]
    return np.asarray(more - in_levels @ (plain + more) / in_levels.sum())


@dataclass(frozen=True)
class _Masked:
    rows: Rows
    mask: Rows
    fill: float

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows.shape

    def __getitem__(self, key: Any) -> Any:
        return np.where(np.asarray(self.mask[key]), self.fill, np.asarray(self.rows[key]))


@dataclass(frozen=True)
class YearTable:
    """Each series' mean in each year or season, with its weight, and the indices in those years.

    Series are counted in the order in which a result's variables are flattened.
    """

    years: Ints
    """A season that crosses New Year has the year in which it ends."""
    means: Rows
    """Shape (series, year); NaN for a year that lacks too much."""
    weights: Rows
    """Shape (series, year): how much of the year has data; 0 if that is under half."""
    indices: Floats
    """Shape (1 or series, index, year)."""
    against: Floats | None = None
    """Shape (1 or series, year): what the finding is measured against, if that is not time."""
    owners: Ints | None = None
    """If members have their own `indices` or `against`, those have a row for each member, and
    this holds each series' row."""

    def __len__(self) -> int:
        return self.means.shape[0]

    @property
    def n_indices(self) -> int:
        return int(self.indices.shape[1])

    def take(self, rows: slice | Ints | Mask) -> "YearTable":
        """Return some of the series, in memory."""
        own = rows if self.owners is None else self.owners[rows]
        return YearTable(
            self.years,
            np.asarray(self.means[rows]),
            np.asarray(self.weights[rows]),
            rows_of(self.indices, own),
            None if self.against is None else rows_of(self.against, own),
        )

    def without(self, doubts: Rows) -> "YearTable":
        """Leave out the years (series, year) that are not 0 in `doubts`."""
        return replace(
            self,
            means=_Masked(self.means, doubts, np.nan),
            weights=_Masked(self.weights, doubts, 0),
        )

    def within(self, is_used: Mask) -> "YearTable":
        """Leave out, for all series, the years that are not marked."""
        return self if is_used.all() else self.without(np.broadcast_to(~is_used, self.means.shape))

    def without_indices(self, dropped: Iterable[int]) -> "YearTable":
        """Leave out some indices. The years that those lack stay left out."""
        lacks = np.asarray(np.isnan(self.indices).any(axis=1))
        table = replace(self, indices=np.delete(self.indices, list(dropped), axis=1))
        if not lacks.any():
            return table
        rows = lacks if self.owners is None else lacks[self.owners]
        return table.without(np.broadcast_to(rows, self.means.shape))

    @property
    def course(self) -> Floats:
        """Shape (1 or row, year): time in decades, or the series of --against."""
        return self.years[None] / 10 if self.against is None else self.against

    @property
    def is_known(self) -> Mask:
        """Shape (series, year): whether it has an amount and every index. For a table in memory."""
        return np.asarray(np.isfinite(self.means[:]) & np.isfinite(self.indices).all(axis=1))

    def slabs(self) -> Iterator[tuple[slice, "YearTable"]]:
        """Yield the series a few at a time, so that a table may be larger than memory."""
        for rows in slabs(len(self)):
            yield rows, self.take(rows)

    def regional_mean(self, areas: Floats) -> "YearTable":
        """Return the one series that is the mean of all, by their areas."""
        return self.group_means(np.zeros(len(self), np.int64), areas)

    def group_means(self, groups: Ints, areas: Floats) -> "YearTable":
        """Average the series in each group, numbered from 0, by their areas.

        Departures from each series' own level are averaged, so a wet place's gap is not a dry year.
        For one group, the regional mean, the levels and the years are fitted together: under a
        trend, a late record's own mean holds some of that trend.
        """
        shape = (groups.max() + 1, len(self.years))
        departures, present, weights = np.zeros((3, *shape))
        levels, whole = np.zeros((2, shape[0], 1))
        indices = np.zeros((shape[0], *self.indices.shape[1:]))
        against, overlaps = np.zeros(shape), np.zeros((len(self.years), len(self.years)))
        in_levels = np.zeros(len(self.years))
        for rows, slab in self.slabs():
            known = np.isfinite(slab.means[:])
            means = np.where(known, slab.means[:], 0).astype(float)
            own_mean = means.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1), 1)[:, None]
            area = (areas[rows] * known.any(axis=1))[:, None]
            for total, values in (
                (departures, (means - own_mean) * known),
                (present, known),
                (weights, slab.weights[:]),
                (levels, own_mean),
                (whole, 1),
            ):
                _add_by_group(total, groups[rows], area * values)
            if shape[0] == 1:
                shares = area * known / np.maximum(known.sum(axis=1, keepdims=True), 1)
                overlaps, in_levels = overlaps + shares.T @ known, in_levels + shares.sum(axis=0)
            if len(self.indices) > 1:
                _add_by_group(indices, groups[rows], area[..., None] * np.nan_to_num(slab.indices))
            if slab.against is not None:
                _add_by_group(against, groups[rows], area * slab.against)
        if shape[0] == 1 and whole.any():
            departures += present * _joint_correction(
                departures[0], present[0], overlaps, in_levels
            )
        counts = (present >= _LEAST_PRESENT * whole) & (present > 0)
        present, whole = np.where(counts, present, np.nan), np.where(whole > 0, whole, np.nan)
        return YearTable(
            self.years,
            (levels / whole + departures / present).astype(np.float32),  # so that ties stay tied
            np.rint(np.nan_to_num(weights / present)).astype(np.uint8),
            self.indices if len(self.indices) == 1 else indices / whole[..., None],
            None if self.against is None else np.nan_to_num(against / whole),
        )

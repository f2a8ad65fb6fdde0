"""A step in one series' own amounts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.records import rows_of, take
from climrank.stats.finding.regression import orthonormal
from climrank.stats.years.breaks import find_breaks
from climrank.stats.years.steps import EDGE
from climrank.stats.years.variables import Batch, side_by_side

_NEAR = 7
"""Years on each side of a step, whose medians must differ. One El Niño cannot move them."""


@dataclass(frozen=True)
class Steps:
    """Each series' likeliest step, beside a smooth trend. NaN where none was sought.

    Only a step whose p-value is within the false discovery rate can count, and is measured.
    """

    year: Floats
    pvalue: Floats
    """Allows for the year's being the best of many."""
    size: Floats
    """The mean after it minus the mean before, with the indices taken out."""
    margin: Floats
    """Half the width of the size's interval."""
    slope_per_size: Floats
    """The slope, in the finding's units, of a straight line through a step of 1."""

    @classmethod
    def untested(cls, n_series: int) -> "Steps":
        return cls(*np.full((5, n_series), np.nan))


def own_steps(
    batch: Batch,
    amounts: Floats,
    table_years: Ints,
    confidence: float,
    fdr: float,
    against: Floats | None = None,
) -> Steps:
    """`amounts` (series, year), and the centred `against` (1 or series, year), are the batch's."""
    years, steps = table_years[batch.years], Steps.untested(len(amounts))
    no_others = np.empty((1, 0, batch.n_years))
    breaks = find_breaks(_without_extremes(batch, amounts), no_others, years)
    steps.year[:] = np.take_along_axis(years, breaks.year[:, None], axis=1)[:, 0]
    steps.pvalue[:] = breaks.pvalue

    rows = np.flatnonzero(breaks.pvalue <= fdr)
    breaks, amounts, years = take(breaks, rows), amounts[rows], rows_of(years, rows)
    course = years - years.mean(axis=1, keepdims=True)
    course = course / 10 if against is None else rows_of(against, rows)
    quantile = special.stdtrit(np.maximum(breaks.df, 1), (1 + confidence) / 2)
    is_after = years >= steps.year[rows, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        steps.size[rows] = size = _between_levels(batch, rows, amounts, is_after)
        steps.margin[rows] = quantile * np.abs(size / breaks.t)
    steps.slope_per_size[rows] = (course * is_after).sum(axis=1) / (course**2).sum(axis=1)
    is_step = (breaks.height * breaks.t > 0) & _lasts(amounts, breaks.year, breaks.height)
    is_step &= 2 * size * breaks.height >= breaks.height**2
    steps.pvalue[rows[~is_step]] = 1
    return steps


def _between_levels(batch: Batch, rows: Ints, amounts: Floats, is_after: Mask) -> Floats:
    """The search's own height is a jump from a curve: after a drought, far more than the change."""
    root, indices = (rows_of(p, rows) for p in (batch.root_counts, batch.variables.rank_adjusters))
    basis, lengths = orthonormal(side_by_side(root, indices, root * is_after))
    return np.asarray(np.vecdot(basis[:, -1], root * amounts) / lengths[:, -1])


def _without_extremes(batch: Batch, amounts: Floats) -> Batch:
    """Clip the amounts, so that a flood year or two do not pass for a step under red noise.

    A true step has at least EDGE years on each side, and keeps its two levels. At most a tenth of
    the years are clipped at each end, since more would bend a steep line into a step.
    """
    ordered, n_clipped = np.sort(amounts, axis=1), min(EDGE - 1, batch.n_years // 10)
    clipped = amounts.clip(ordered[:, [n_clipped]], ordered[:, [-1 - n_clipped]])
    values = (clipped - clipped.mean(axis=1, keepdims=True)) * batch.root_counts
    return replace(batch, variables=replace(batch.variables, values=values))


def _lasts(amounts: Floats, first_after: Ints, height: Floats) -> Mask:
    """Tell whether the medians on the two sides differ by at least half of the height."""
    # Mirrored, so that a step near an end has years enough.
    padded = np.pad(amounts, ((0, 0), (_NEAR, _NEAR)), "symmetric")
    near = np.take_along_axis(padded, first_after[:, None] + np.arange(2 * _NEAR), axis=1)
    before, after = np.median(near.reshape(-1, 2, _NEAR), axis=2).T
    return np.asarray(2 * (after - before) * height >= height**2)

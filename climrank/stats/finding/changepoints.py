"""A step in one series' own amounts."""

from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.records import put, rows_of, take
from climrank.stats.finding.lines import Lines, regress
from climrank.stats.years.breaks import find_breaks
from climrank.stats.years.steps import EDGE
from climrank.stats.years.variables import Batch, YearlyVariables, batches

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
    gain: Floats
    """By how much the step alone has a greater log-likelihood than the line alone."""

    @classmethod
    def untested(cls, n_series: int) -> "Steps":
        return cls(*np.full((4, n_series), np.nan))


def own_steps(lines: Lines, years: Ints, fdr: float) -> Steps:
    designs, steps = lines.designs, Steps.untested(len(lines.rows))
    valid = designs.valid[lines.which]
    course, indices = (rows_of(part, lines.which) for part in (designs.course, designs.indices))
    time = valid * (years - years.mean()) / len(years)
    variables = YearlyVariables(lines.scores, _clipped(lines.amounts), time, indices, indices[:, 0])
    for batch in batches(variables, valid.astype(float), np.ones(len(valid), bool)):
        amounts = batch.select(lines.amounts[:, None])[:, 0]
        own = batch.select(course[:, None])[:, 0]
        put(steps, batch.rows, _in_batch(batch, amounts, own, years[batch.years], fdr))
    return steps


def _in_batch(batch: Batch, amounts: Floats, course: Floats, years: Ints, fdr: float) -> Steps:
    steps, variables = Steps.untested(len(amounts)), batch.variables
    breaks = find_breaks(batch, np.empty((1, 0, batch.n_years)), years)
    steps.year[:] = np.take_along_axis(years, breaks.year[:, None], axis=1)[:, 0]
    steps.pvalue[:] = breaks.pvalue

    rows = np.flatnonzero(breaks.pvalue <= fdr)
    breaks, amounts, clipped = take(breaks, rows), amounts[rows], variables.values[rows]
    adjusters = [rows_of(part, rows) for part in (batch.root_counts, variables.rank_adjusters)]
    is_after = (rows_of(years, rows) >= steps.year[rows, None]).astype(float)
    # The search's own height is a jump from a curve: after a drought, far more than the change.
    steps.size[rows] = size = regress(amounts, *adjusters, is_after)[0]
    by_line = regress(clipped, *adjusters, rows_of(course, rows))[1]
    by_step = regress(clipped, *adjusters, is_after)[1]
    steps.gain[rows] = batch.n_years * np.log(by_line / by_step) / 2
    is_step = (breaks.height * breaks.t > 0) & _lasts(amounts, breaks.year, breaks.height)
    is_step &= 2 * size * breaks.height >= breaks.height**2
    steps.pvalue[rows[~is_step]] = 1
    return steps


def _clipped(amounts: Floats) -> Floats:
    """Clip and centre the amounts, so that a flood year or two do not pass for a step.

    A true step has at least EDGE years on each side, and keeps its two levels. At most a tenth of
    the years are clipped at each end, since more would bend a steep line into a step.
    """
    n = np.isfinite(amounts).sum(axis=1, keepdims=True)
    ordered, n_clipped = np.sort(amounts, axis=1), np.minimum(EDGE - 1, n // 10)
    clipped = amounts.clip(
        *(np.take_along_axis(ordered, i, 1) for i in (n_clipped, n - 1 - n_clipped))
    )
    return np.asarray(np.nan_to_num(clipped - np.nansum(clipped, axis=1, keepdims=True) / n))


def _lasts(amounts: Floats, first_after: Ints, height: Floats) -> Mask:
    """Tell whether the medians on the two sides differ by at least half of the height."""
    # Mirrored, so that a step near an end has years enough.
    padded = np.pad(amounts, ((0, 0), (_NEAR, _NEAR)), "symmetric")
    near = np.take_along_axis(padded, first_after[:, None] + np.arange(2 * _NEAR), axis=1)
    before, after = np.median(near.reshape(-1, 2, _NEAR), axis=2).T
    return np.asarray(2 * (after - before) * height >= height**2)

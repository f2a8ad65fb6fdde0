"""Composites: the mean of some years against that of all."""

import numpy as np
from scipy import special

from climrank.core.arrays import Floats, Mask
from climrank.stats.student import quantile

LEAST_YEARS = 3


def phases(values: Floats) -> Mask:
    """Mark the quarter of the known years with the lowest values, and that with the highest.

    Returns the shape (2, *values.shape). Ties go along; a phase with over half the years is empty.
    """
    n, ordered = np.isfinite(values).sum(axis=-1, keepdims=True), np.sort(values, axis=-1)
    last = np.maximum((n + 1) // 4, 1) - 1
    low, high = (np.take_along_axis(ordered, at, -1) for at in (last, np.maximum(n - 1 - last, 0)))
    marks = np.array([values <= low, values >= high])
    return np.asarray(marks & (2 * marks.sum(axis=-1, keepdims=True) <= n))


def without_steps(amounts: Floats, trend: Floats, steps: Floats) -> Floats:
    """Give the stretches between steps (1 or series, step, year) one level about the trend."""
    if not steps.shape[1]:
        return amounts
    rest, stretches = amounts - trend, np.nansum(steps, axis=1)
    levelled = amounts.copy()
    for stretch in np.unique(stretches):
        own = (stretches == stretch) & np.isfinite(rest)
        level = rest.sum(axis=1, where=own) / np.maximum(own.sum(axis=1), 1)
        levelled -= own * level[:, None]
    return levelled


def departures(amounts: Floats, marks: Mask, confidence: float) -> Floats:
    """Return the shape (4, series): the marked years' mean less that of all, its limits, and p.

    That is the marked years' difference from the rest, times the rest's share of the years. The
    difference has the t test of Welch (1947), for a wet phase varies more than a dry one.
    """
    known = np.isfinite(amounts)
    values = np.where(known, amounts, 0)
    values -= known * (values.sum(axis=1) / np.maximum(known.sum(axis=1), 1))[:, None]
    groups = np.array([marks, ~marks], float)
    n, totals, squares = (np.vecdot(groups, part) for part in (1.0 * known, values, values**2))
    n[:, (n < LEAST_YEARS).any(axis=0)] = np.nan
    means = totals / n
    variances = np.maximum(squares / n - means**2, 0) / (n - 1)
    error = np.sqrt(np.where(variances.any(axis=0), variances.sum(axis=0), np.nan))
    df = error**4 / (variances**2 / (n - 1)).sum(axis=0)
    margin = quantile(df, (1 + confidence) / 2) * error * n[1] / n.sum(axis=0)
    p_value = 2 * special.stdtr(df, -np.abs(means[0] - means[1]) / error)
    return np.array([means[0], means[0] - margin, means[0] + margin, p_value])

"""Smooth courses through yearly values."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.schema import MIN_YEARS, SMOOTHING_YEARS
from climrank.stats.finding import shapes
from climrank.stats.years.shares import posterior

_BENDS = (0.2, 0.4, 0.7)
"""Shares of the record after which a straight change may start, beside the finding's shapes."""
_CENTRES, _GENTLE = (0.35, 0.5, 0.65), 4.0
"""Of changes that level off, as under falling emissions: tanh(4 (t − centre))."""
_LINE_FAVOUR = 3.0
"""Beforehand, a line is so many times as likely as each other shape."""


def local_line(values: Floats, years: Ints, wanted: Ints) -> Floats:
    """Return rows (series, year) at the `wanted` years, by lines under Gaussian weights.

    Unlike a running mean, it does not flatten a trend at the record's ends. NaN is passed over.
    """
    distance = (years[:, None] - wanted).astype(float)
    weights = np.exp(-0.5 * (distance / SMOOTHING_YEARS) ** 2)
    known, filled = np.isfinite(values), np.nan_to_num(values)
    s0, s1, s2 = (known @ (weights * distance**power) for power in range(3))
    t0, t1 = (filled @ (weights * distance**power) for power in range(2))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray((s2 * t0 - s1 * t1) / (s0 * s2 - s1**2))


def alike_in_gaps(known: Mask) -> Iterator[tuple[Ints, Ints]]:
    """Yield the rows that have the same years, and those years' positions. Few are none."""
    is_whole = known.all(axis=1)
    groups = [np.flatnonzero(is_whole)]
    if len(rest := np.flatnonzero(~is_whole & (known.sum(axis=1) >= MIN_YEARS))):
        which = np.unique(np.packbits(known[rest], axis=1), axis=0, return_inverse=True)[1].ravel()
        groups += np.split(rest[np.argsort(which, kind="stable")], np.bincount(which).cumsum()[:-1])
    for rows in groups:
        if len(rows) and len(own := np.flatnonzero(known[rows[0]])) >= MIN_YEARS:
            yield rows, own


def polynomials(years: Ints, degree: int) -> Floats:
    """Return the shape (year, degree + 1)."""
    return np.polynomial.legendre.legvander(2 * (years - years[0]) / np.ptp(years) - 1, degree)


@dataclass(frozen=True)
class _Fits:
    """Least squares of each shape, for series that have the same years."""

    rows: Ints
    own: Ints
    span: slice
    designs: list[Floats]
    coefficients: list[Floats]
    evidence: Floats
    """Shape (series, shape): the log-likelihood, less Schwarz's penalty."""


def _fits(amounts: Floats, years: Ints) -> Iterator[_Fits]:
    for rows, own in alike_in_gaps(np.isfinite(amounts)):
        span, n = slice(own[0], own[-1] + 1), len(own)
        values, designs = amounts[np.ix_(rows, own)], _designs(years[span])
        coefficients, evidence = [], []
        for design in (design[own - own[0]] for design in designs):
            coefficients.append(values @ np.linalg.pinv(design).T)
            squares = ((values - coefficients[-1] @ design.T) ** 2).sum(axis=1) + 1e-300
            evidence.append(-(n * np.log(squares) + design.shape[1] * np.log(n)) / 2)
        yield _Fits(rows, own, span, designs, coefficients, np.transpose(evidence))


def _designs(years: Ints) -> list[Floats]:
    """The line comes first."""
    t = (years - years[0]) / np.ptp(years)
    bent = [np.maximum(t - bend, 0) for bend in _BENDS]
    bent += [t**2, *(np.tanh(_GENTLE * (t - centre)) for centre in _CENTRES)]
    bent += [curve.values for curve in shapes.curves(years)]
    constant = np.ones(len(years))
    return [*(polynomials(years, d) for d in (1, 2, 4)), *(np.c_[constant, v] for v in bent)]


def smooth_course(amounts: Floats, years: Ints) -> tuple[Floats, Floats]:
    """Return each series' course (series, year), and the standard deviation about it.

    It is the mean of least-squares fits of several shapes, weighted by their evidence. Outside a
    series' own span it is NaN.
    """
    course, noise = np.full(amounts.shape, np.nan), np.full(len(amounts), np.nan)
    for fits in _fits(amounts, years):
        usual = np.r_[_LINE_FAVOUR, np.ones(len(fits.designs) - 1)]
        weights = posterior(fits.evidence, usual)
        course[fits.rows, fits.span] = sum(
            (coefficients * weight[:, None]) @ design.T
            for weight, coefficients, design in zip(
                weights.T, fits.coefficients, fits.designs, strict=True
            )
        )
        known = np.ix_(fits.rows, fits.own)
        residuals = amounts[known] - course[known]
        noise[fits.rows] = np.sqrt((residuals**2).sum(axis=1) / (len(fits.own) - 2))
    return course, noise

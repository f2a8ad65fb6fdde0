"""The finding's compiled loops. Each row stands alone."""

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask
from climrank.stats.jit import compiled, compiled_as_written

_TOLERANCE = 0.001
"""Of a standard error. The t of ranks moves in small jumps, so more digits would mean little."""
_AIMED_TRIALS, _MOST_TRIALS = 3, 200
"""After the first, the search doubles its reach until it can halve the interval."""
_FAR = 1e9
"""Standard errors. A target that is not met by then never is; further out, rounding makes ties."""
_ROUNDING = 1e-9
"""Nearer than this to its target, a correlation is on it."""
_DEPENDENT = 1e-6
"""A column with less than this share of its length left repeats those before it."""


@compiled
def gram_schmidt(basis: Floats, lengths: Floats) -> None:
    """Make the columns (series, column, value) orthonormal, in place."""
    n = basis.shape[2]
    for row in range(basis.shape[0]):
        for j in range(basis.shape[1]):
            own, whole, left = basis[row, j], 0.0, 0.0
            for k in range(n):
                whole += own[k] * own[k]
            for i in range(j):
                earlier, overlap = basis[row, i], 0.0
                for k in range(n):
                    overlap += own[k] * earlier[k]
                for k in range(n):
                    own[k] -= overlap * earlier[k]
            for k in range(n):
                left += own[k] * own[k]
            lengths[row, j] = np.sqrt(left) if left > _DEPENDENT**2 * max(whole, 1e-6) else 0.0
            scale = 1 / lengths[row, j] if lengths[row, j] else 0.0
            for k in range(n):
                own[k] *= scale


@compiled_as_written
def generalised_squares(
    rows: Ints,
    which: Ints,
    values: Floats,
    basis: Floats,
    valid: Mask,
    turns: Floats,
    fractions: Floats,
    squares: Floats,
    determinants: Floats,
) -> None:
    """Fit `values` on `basis` by generalised least squares, under every noise at once.

    `squares` (series, noise) gets the residual sum of squares, and `determinants` (design, noise)
    log |V| + log |X'V⁻¹X|. A Kalman filter makes the noise white, whatever the gaps: its red part
    is a point in the plane that `turns` (2, year, noise) turn and shrink from one year to the next.
    `rows` lists the series by their design, `which`, so that each design is prepared once.
    """
    n_columns, n_years, m = basis.shape[1], basis.shape[2], len(fractions)
    gains, white = np.empty((n_years, 3, m)), np.empty((n_columns + 1, n_years, m))
    x, y, xx, xy, yy, sums = (
        np.empty(m),
        np.empty(m),
        np.empty(m),
        np.empty(m),
        np.empty(m),
        np.empty(m),
    )

    def prepare_gains(design: int) -> None:
        for k in range(m):
            xx[k], xy[k], yy[k], sums[k] = fractions[k], 0.0, fractions[k], 1.0
        for year in range(n_years):
            is_seen = 1.0 if valid[design, year] else 0.0
            for k in range(m):
                c, s = turns[0, year, k], turns[1, year, k]
                new = fractions[k] * (1 - c * c - s * s)
                a = c * c * xx[k] - 2 * c * s * xy[k] + s * s * yy[k] + new
                b = c * s * (xx[k] - yy[k]) + (c * c - s * s) * xy[k]
                d = s * s * xx[k] + 2 * c * s * xy[k] + c * c * yy[k] + new
                precision = is_seen / (a + 1 - fractions[k])
                gains[year, 0, k], gains[year, 1, k] = a * precision, b * precision
                gains[year, 2, k] = np.sqrt(precision)
                xx[k], xy[k] = a - a * a * precision, b - a * b * precision
                yy[k] = d - b * b * precision
                sums[k] *= precision + 1 - is_seen
            if year % 256 == 255 or year == n_years - 1:  # before the product overflows
                for k in range(m):
                    determinants[design, k] -= np.log(sums[k])
                    sums[k] = 1

    def whiten(series: Floats, column: int) -> None:
        """Leave in `sums` the sum of squares that the columns before it do not explain."""
        for k in range(m):
            x[k] = y[k] = sums[k] = 0
        for year in range(n_years):
            value = series[year]
            for k in range(m):
                c, s = turns[0, year, k], turns[1, year, k]
                ahead, aside = c * x[k] - s * y[k], s * x[k] + c * y[k]
                surprise = value - ahead
                x[k] = ahead + gains[year, 0, k] * surprise
                y[k] = aside + gains[year, 1, k] * surprise
                white[column, year, k] = surprise * gains[year, 2, k]
                sums[k] += (surprise * gains[year, 2, k]) ** 2
        for earlier in range(column):
            for k in range(m):
                x[k] = 0
            for year in range(n_years):
                for k in range(m):
                    x[k] += white[column, year, k] * white[earlier, year, k]
            for k in range(m):
                sums[k] -= x[k] ** 2
            for year in range(n_years if column < n_columns else 0):  # later columns build on it
                for k in range(m):
                    white[column, year, k] -= x[k] * white[earlier, year, k]

    design = -1
    for row in rows:
        if which[row] != design:
            design = which[row]
            prepare_gains(design)
            for column in range(n_columns):
                whiten(basis[design, column], column)
                for k in range(m):
                    determinants[design, k] += np.log(sums[k]) if sums[k] else 0.0
                    sums[k] = 1 / np.sqrt(sums[k]) if sums[k] else 0.0
                for year in range(n_years):
                    for k in range(m):
                        white[column, year, k] *= sums[k]
        whiten(values[row], n_columns)
        for k in range(m):
            squares[row, k] = sums[k]


@compiled
def invert_rank_test(
    rows: Ints,
    amounts: Floats,
    orders: Ints,
    score_tables: Floats,
    n_years: Ints,
    which: Ints,
    courses: Floats,
    basis: Floats,
    targets: Floats,
    at_zero: Floats,
    errors: Floats,
    slopes: Floats,
) -> None:
    """Move each of `slopes` (series, target) to where `amounts − slope × course` meets its target.

    A target is a partial correlation of the scores with the course, which falls as the slope grows.
    `at_zero` is that at a slope of zero, so the side of zero on which a slope lies is known.
    `errors` are rough standard errors, and `orders` roughly sort each series, with its gaps last.

    Where a target is met over a range of slopes, a limit takes the outer end. The first target is
    zero, and takes the middle, for which one more search finds the upper end.
    """
    left, n_targets = np.empty(amounts.shape[1]), targets.shape[1]

    def correlation(row: int, slope: float) -> float:
        design, order, n = which[row], orders[row], n_years[row]
        for i in range(n):  # an insertion sort: the last trial's order is nearly right
            year, j = order[i], i
            value = amounts[row, year] - slope * courses[design, year]
            while j and left[j - 1] > value:
                left[j], order[j] = left[j - 1], order[j - 1]
                j -= 1
            left[j], order[j] = value, year
        squares, along = n - 1.0, 0.0
        for column in range(1, basis.shape[1]):
            squares -= along**2  # of the column before, so of all but the course
            along = 0.0
            for i in range(n):
                along += score_tables[n, i] * basis[design, column, order[i]]
        return along / np.sqrt(squares) if squares > _ROUNDING else 0.0

    for row in rows:
        has_range = abs(at_zero[row]) <= _ROUNDING
        for search in range(n_targets + 1):
            target = search % n_targets
            if search == n_targets and not (has_range and np.isfinite(slopes[row, 0])):
                break
            wanted = targets[row, target] + (
                _ROUNDING if search < min(n_targets, 2) else -_ROUNDING
            )
            low, high = (0.0, np.inf) if at_zero[row] > wanted else (-np.inf, 0.0)
            slope, reach = min(max(slopes[row, target], low), high), 0.0
            for trial in range(_MOST_TRIALS):
                found = correlation(row, slope)
                has_range |= search == 0 and abs(found) <= _ROUNDING
                if found > wanted:
                    low = slope if slope < high else low
                else:
                    high = slope if slope > low else high
                if high - low <= _TOLERANCE * errors[row] or max(low, -high) > _FAR * errors[row]:
                    break
                aim = abs(found - wanted) * np.sqrt(n_years[row])  # t falls by 1 in an error
                aim = max(aim, 10 * _TOLERANCE) * errors[row]
                reach = aim if trial < _AIMED_TRIALS else 2 * reach
                slope += reach if found > wanted else -reach
                if not low < slope < high:  # the slope is hemmed in
                    slope, reach = (low + high) / 2, high - low
            slope = (low + high) / 2
            slopes[row, target] = slope if search < n_targets else (slopes[row, 0] + slope) / 2

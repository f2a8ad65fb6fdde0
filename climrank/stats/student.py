"""Tails and quantiles of Student's t for many series, several times as fast as SciPy's."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from climrank.core.arrays import Array, Floats
from climrank.stats.jit import compiled_as_written

_LEAST_BY_SERIES = 1e-5
"""The series gives a tail as a difference from a half, so a smaller one would lose its digits."""
_LEAST_SMOOTH_DF, _DEGREE = 8, 12
"""From here on, a polynomial in one over the degrees of freedom gives a quantile to 10 digits."""


def quantile(df: Floats, probability: float) -> Floats:
    """The degrees of freedom need not be whole."""
    out, is_rough = _in_reciprocal(probability)(1 / df), ~(df >= _LEAST_SMOOTH_DF)
    out[is_rough] = special.stdtrit(df[is_rough], probability)
    return np.asarray(out)


@lru_cache(maxsize=64)
def _in_reciprocal(probability: float) -> Chebyshev:
    return Chebyshev.interpolate(
        lambda x: special.stdtrit(1 / x, probability), _DEGREE, [0, 1 / _LEAST_SMOOTH_DF]
    )


def upper_tail(df: Array, t: Floats) -> Floats:
    """Return P(T > |t|), for whole `df` (1 or series,) and `t` (series, any)."""
    tail = np.empty(t.shape)
    ratio = np.divide(np.abs(t), np.sqrt(df)[:, None], order="C")
    shape = (len(df), t.size // max(len(df), 1))  # one long row is faster than many short ones
    parts = (part.reshape(shape) for part in (ratio, np.arctan(ratio), tail))
    _by_series(np.nan_to_num(df).astype(np.int64), *parts)
    rows, columns = np.nonzero(~(tail >= _LEAST_BY_SERIES))
    tail[rows, columns] = special.stdtr(df[rows % len(df)], -np.abs(t[rows, columns]))
    return tail


@compiled_as_written
def _by_series(df: Array, tangent: Floats, angle: Floats, tail: Floats) -> None:
    """Abramowitz and Stegun, 26.7.3 and 26.7.4."""
    width = tangent.shape[1]
    squared_cosine, total = np.empty(width), np.empty(width)
    for row in range(df.size):
        for i in range(width):
            squared_cosine[i], total[i] = 1 / (1 + tangent[row, i] ** 2), df[row] > 1
        for k in range(df[row] - 2, 1, -2):
            factor = (k - 1) / k
            for i in range(width):
                total[i] = 1 + total[i] * squared_cosine[i] * factor
        for i in range(width):
            if df[row] % 2:
                inside = (
                    (angle[row, i] + tangent[row, i] * squared_cosine[i] * total[i]) * 2 / np.pi
                )
            else:
                inside = tangent[row, i] * np.sqrt(squared_cosine[i]) * total[i]
            tail[row, i] = (1 - inside) / 2 if tangent[row, i] < 1e100 else np.nan

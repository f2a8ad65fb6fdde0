"""Least squares for many series at once, from their sums of products."""

from collections.abc import Iterable

import numpy as np

from climrank.core.arrays import Array, Floats, Ints
from climrank.stats.jit import compiled

ZERO_VARIANCE = 1e-11
"""A variance below this share of a standardised column's is rounding error."""


def partial_out(products: Floats, columns: Iterable[int], floor: Array) -> tuple[Floats, Ints]:
    """Return the sums of products of the residuals on `columns`, and how many of those counted.

    A column with no more than `floor` left of its sum of squares is constant or repeats earlier
    ones, and drops out.
    """
    products, rank = np.array(products, float, order="C"), np.zeros(len(products), np.int64)
    _sweep(products, np.fromiter(columns, np.int64), np.full(len(products), floor, float), rank)
    return products, rank


@compiled
def _sweep(products: Floats, columns: Ints, floor: Floats, rank: Ints) -> None:
    size = products.shape[1]
    coefficients = np.empty(size)
    for row in range(products.shape[0]):
        for j in columns:
            pivot = products[row, j, j]
            if not pivot > floor[row]:
                continue
            rank[row] += 1
            for k in range(size):
                coefficients[k] = products[row, j, k] / pivot
            for i in range(size):
                own = products[row, i, j]
                for k in range(size):
                    products[row, i, k] -= own * coefficients[k]


def times(rows: Floats, matrices: Floats) -> Floats:
    """Return `rows @ matrices` for (series, variable, n). A row's bits depend on no other row.

    Either may have one row, or be one matrix, for all series.
    """
    matrices = matrices[None] if matrices.ndim == 2 else matrices
    (n_series,) = np.broadcast_shapes(len(rows), len(matrices))
    out = np.empty((n_series, rows.shape[1], matrices.shape[2]))
    _times(np.ascontiguousarray(rows), np.ascontiguousarray(matrices), out)
    return out


@compiled
def _times(rows: Floats, matrices: Floats, out: Floats) -> None:
    _, n, width = matrices.shape
    for row in range(out.shape[0]):
        matrix = matrices[row % matrices.shape[0]]
        for variable in range(rows.shape[1]):
            x, target = rows[row % rows.shape[0], variable], out[row, variable]
            target[:] = 0
            for i in range(0, n - 3, 4):
                a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
                for k in range(width):
                    target[k] += (a * matrix[i, k] + b * matrix[i + 1, k]) + (
                        c * matrix[i + 2, k] + d * matrix[i + 3, k]
                    )
            for i in range(n - n % 4, n):
                for k in range(width):
                    target[k] += x[i] * matrix[i, k]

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


def times(rows: Floats, matrices: Floats, which: Ints | None = None) -> Floats:
    """Return `rows @ matrices` for (series, variable, n). A row's bits depend on no other row.

    There is one matrix, or `which` holds each series' place among them. Then one row may serve all.
    """
    if which is None:
        matrices, which = matrices[None], np.zeros(len(rows), np.int64)
    out = np.empty((len(which), rows.shape[1], matrices.shape[2]))
    _inner_products(np.ascontiguousarray(rows), np.ascontiguousarray(matrices.mT), which, out)
    return out


def sums_of_products(columns: Floats) -> Floats:
    """Map (series, variable, n) to (series, variable, variable)."""
    return times(columns, columns.mT, np.arange(len(columns)))


@compiled
def _inner_products(left: Floats, right: Floats, which: Ints, out: Floats) -> None:
    """Four sums at a time keep the processor busy."""
    last, n = right.shape[1] - 1, right.shape[2]
    for row in range(out.shape[0]):
        ours, theirs = left[row % left.shape[0]], right[which[row]]
        for i in range(ours.shape[0]):
            for p in range(0, last + 1, 4):
                q, r, s = min(p + 1, last), min(p + 2, last), min(p + 3, last)
                a = b = c = d = 0.0
                for k in range(n):
                    a, b = a + ours[i, k] * theirs[p, k], b + ours[i, k] * theirs[q, k]
                    c, d = c + ours[i, k] * theirs[r, k], d + ours[i, k] * theirs[s, k]
                out[row, i, p], out[row, i, q], out[row, i, r], out[row, i, s] = a, b, c, d

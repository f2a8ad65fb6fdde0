"""Names for the NumPy array types that the package passes around, and groups of their rows."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def equals_before(is_tied: Mask) -> Ints:
    """From each sorted row's ties between neighbours, count the equals before each later value."""
    places = np.arange(1, is_tied.shape[1] + 1)
    return np.asarray(places - np.maximum.accumulate(places * ~is_tied, axis=1))


def run_starts(labels: Array) -> Ints:
    """Return the position at which each run of equal labels starts."""
    return np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]][: len(labels)])


def group_means(labels: Ints, values: Floats) -> tuple[Ints, Floats, Floats]:
    """Return the distinct labels, and the mean and count of each one's non-NaN values."""
    order = np.argsort(labels, kind="stable")
    starts, ordered = run_starts(labels[order]), values[..., order]
    counts = np.add.reduceat((~np.isnan(ordered)).astype(float), starts, axis=-1)
    totals = np.add.reduceat(np.nan_to_num(ordered), starts, axis=-1)
    return labels[order][starts], totals / np.where(counts > 0, counts, np.nan), counts


def distinct_rows(*parts: Array) -> tuple[Ints, Ints]:
    """Return where each different row first comes, and each row's place among those.

    The parts, side by side, make the rows. It is fastest where neighbours are mostly equal.
    """
    flat = [part.reshape(len(part), math.prod(part.shape[1:])) for part in parts]
    is_new = np.arange(len(flat[0])) == 0
    for part in flat:
        is_new[1:] |= (part[1:] != part[:-1]).any(axis=1)
    starts = np.flatnonzero(is_new)
    rows = np.ascontiguousarray(np.hstack([part[starts] for part in flat]))
    whole = rows.view(f"V{rows.shape[1] * rows.itemsize}")[:, 0]
    _, first, which = np.unique(whole, return_index=True, return_inverse=True)
    return starts[first], which[is_new.cumsum() - 1]

"""Names for the NumPy array types that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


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


_BITS = 48


def packed_width(n_flags: int) -> int:
    return -(-n_flags // _BITS)


def pack_flags(flags: Mask) -> Floats:
    """Pack the last axis into a few floats, which can travel among a series' other results."""
    places = np.arange(flags.shape[-1])
    return np.add.reduceat(flags * 2.0 ** (places % _BITS), places[::_BITS], axis=-1)


def flag_at(packed: Floats, place: Ints | int) -> Mask:
    """Read one of each row's packed flags."""
    word = np.nan_to_num(packed[np.arange(len(packed)), place // _BITS]).astype(np.int64)
    return np.asarray(word >> (place % _BITS) & 1, dtype=bool)

"""Ranks, by one integer sort.

Sorting integers is many times faster than `np.argsort`, so each value is packed with its
position into one int64. The tied minimum (the dry days) is not sorted at all.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from climrank.core.arrays import Array, Floats, Ints, Mask
from climrank.core.errors import InputError
from climrank.stats.ranks import loops
from climrank.stats.ranks.scores import ScoreTable

MAX_LENGTH = 2**26
"""Beyond this, a float64 key has no room for both a rank and a position."""
_RADIX_LENGTH = 1024
"""From here on a radix sort is used. Its speed is much the same on every processor, while that of
`np.sort` is not: on AMD Zen 4, NumPy's AVX-512 sort takes four times as long as its AVX2 sort."""


def as_numbers(values: ArrayLike, name: str) -> Array:
    """Return real numbers, with NaN for masked ones, or raise."""
    array = np.asanyarray(values)
    try:
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers, with NaN for gaps: {error}.") from error
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must hold real numbers, not {array.dtype}. Give dates as elapsed time."
        )
    if np.ma.isMaskedArray(array):
        return np.where(np.ma.getmaskarray(array), np.nan, np.ma.getdata(array))
    return np.asarray(array)


def as_sortable(values: Array) -> Array:
    """Return contiguous float32 or float64 rows with the order and the ties of `values`."""
    size, is_float = values.dtype.itemsize, values.dtype.kind == "f"
    if size <= (4 if is_float else 2):
        return np.ascontiguousarray(values, dtype=np.float32)
    floats = np.ascontiguousarray(values, dtype=np.float64)
    exact = size <= 8 if is_float else np.abs(floats).max(initial=0) < 2**53
    return floats if exact else _dense_ranks(values)


def _dense_ranks(values: Array) -> Floats:
    order = np.argsort(values, axis=-1)
    ordered = np.take_along_axis(values, order, axis=-1)
    steps = np.zeros(values.shape)
    steps[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, steps.cumsum(axis=-1), axis=-1)
    ranks[values != values] = np.nan
    return ranks


def count_valid(valid: Mask) -> Ints:
    """Count each row's valid positions."""
    if valid.shape[1] > 1000:  # without an axis, NumPy counts many times faster
        return np.array([np.count_nonzero(row) for row in valid], dtype=np.int64)
    return np.asarray(valid.sum(axis=1, dtype=np.int64))


@dataclass(frozen=True)
class Ranking:
    """The order of the valid values in each row."""

    keys: Ints
    n_keys: Ints
    valid: Mask
    n_valid: Ints

    @classmethod
    def of(cls, values: Array, valid: Mask, n_valid: Ints) -> "Ranking":
        """Rank rows from `as_sortable`, which are NaN just where they are not `valid`."""
        integer = np.dtype(f"i{values.itemsize}")
        infinity = int(np.array(np.inf, values.dtype).view(integer))
        shift = values.shape[1].bit_length()
        keys, n_keys = np.empty(values.shape, np.int64), np.empty(len(values), np.int64)
        loops.pack_keys(values.view(integer), infinity, shift, keys, n_keys)
        if values.shape[1] >= _RADIX_LENGTH:
            loops.radix_sort(keys, n_keys, 32 if values.itemsize == 4 else shift)
        else:
            coarse = np.empty((len(keys), n_keys.max(initial=0)), np.uint32)
            loops.coarse_keys(keys, n_keys, shift, coarse)
            coarse.sort()
            loops.sort_as(coarse, n_keys, shift, keys)
        if values.dtype == np.float64:
            merged = np.zeros(len(values), bool)
            loops.find_false_ties(values, keys, n_keys, shift, merged)
            if merged.any():
                exact = cls.of(_dense_ranks(values[merged]), valid[merged], n_valid[merged])
                keys[merged] = exact.keys
        return cls(keys, n_keys, valid, n_valid)

    @property
    def _shift(self) -> int:
        return int(self.keys.shape[1]).bit_length()

    def restricted(self, valid: Mask, n_valid: Ints) -> "Ranking":
        """Rank this single row anew on each row of `valid`, without sorting again."""
        keys, n_keys = np.empty(valid.shape, np.int64), np.empty(len(valid), np.int64)
        loops.restrict_keys(self.keys[0, : self.n_keys[0]], self._shift, valid, keys, n_keys)
        return Ranking(keys, n_keys, valid, n_valid)

    def scores(self, table: ScoreTable) -> Floats:
        """Return the centred scores a_n(R_i), with zero where a value is missing."""
        if (self.n_valid == self.n_valid[0]).all():
            tables, offsets = table(int(self.n_valid[0])), np.zeros_like(self.n_valid)
        else:
            sizes, which = np.unique(self.n_valid, return_inverse=True)
            tables = np.concatenate([table(int(size)) for size in sizes])
            offsets = (sizes.cumsum() - sizes)[which]
        out = np.empty(self.keys.shape)
        loops.spread_scores(
            self.keys, self.n_keys, self._shift, self.valid, self.n_valid, tables, offsets, out
        )
        return out

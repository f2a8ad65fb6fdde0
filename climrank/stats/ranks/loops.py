"""The compiled inner loops. Each treats the rows of its arrays one by one and releases the GIL.

A row's result never depends on the other rows, so chunking cannot change it.
"""

import numpy as np

from climrank.core.arrays import Array, Floats, Ints, Mask
from climrank.stats.jit import compiled

_LAST = np.iinfo(np.int64).max


@compiled
def pack_keys(bits: Array, infinity: int, shift: int, keys: Ints, n_keys: Ints) -> None:
    """Pack each value above its row's minimum with its position into one sortable integer.

    `bits` views IEEE floats as signed integers, and `infinity` is that view of +inf. Sign times
    magnitude keeps the floats' order and makes -0.0 equal 0.0; a magnitude above `infinity` is
    NaN. The low `shift` bits of a key hold the position.
    """
    spare = 64 - 8 * bits.itemsize
    unsigned = _LAST >> spare
    high = -1 << shift
    for row in range(bits.shape[0]):
        source, target = bits[row], keys[row]
        lowest = _LAST
        for i in range(source.size):
            magnitude = source[i] & unsigned
            key = -magnitude if source[i] < 0 else magnitude
            lowest = min(lowest, _LAST if magnitude > infinity else key)
        for i in range(source.size):
            magnitude = source[i] & unsigned
            key = -magnitude if source[i] < 0 else magnitude
            is_kept = (key > lowest) & (magnitude <= infinity)
            target[i] = ((key << spare) & high) | i if is_kept else _LAST
        count = np.uint64(0)  # only this last loop cannot use SIMD
        for i in range(source.size):
            key = target[i]
            target[count] = key
            count += np.uint64(key != _LAST)
        n_keys[row] = count


@compiled
def radix_sort(keys: Ints, n_keys: Ints, lowest_bit: int) -> None:
    """Sort each row's keys by their bits from `lowest_bit` up, least significant digit first."""
    n_passes = (64 - lowest_bit + 11) // 12
    width = (64 - lowest_bit + n_passes - 1) // n_passes
    mask, half, one = (1 << width) - 1, 1 << (width - 1), np.uint32(1)
    spare = np.empty(keys.shape[1], np.int64)
    places = np.empty(1 << width, np.uint32)
    for row in range(keys.shape[0]):
        source, target = keys[row, : n_keys[row]], spare[: n_keys[row]]
        for digit in range(n_passes):
            shift = 64 - width * (n_passes - digit)
            places[:] = 0
            for key in source:
                places[np.uint64((key >> shift) & mask)] += one
            sign = half if digit == n_passes - 1 else 0  # negative keys come first
            start = np.uint32(0)
            for bucket in range(places.size):
                at = np.uint64(bucket ^ sign)
                places[at], start = start, np.uint32(start + places[at])
            for key in source:
                at = np.uint64((key >> shift) & mask)
                place = places[at]
                target[place] = key
                places[at] = place + one
            source, target = target, source
        if n_passes % 2:
            for j in range(source.size):
                target[j] = source[j]


@compiled
def coarse_keys(keys: Ints, n_keys: Ints, shift: int, coarse: Array) -> None:
    """Write 32-bit keys, which sort twice as fast: each key's leading bits, and its place."""
    for row in range(keys.shape[0]):
        source, target, low, high = keys[row, : n_keys[row]], coarse[row], _LAST, -_LAST
        for j in range(source.size):
            low, high = min(low, source[j] >> shift), max(high, source[j] >> shift)
        dropped = max(int(np.log2(max(high - low, 1))) - 32 + shift, 0) if source.size else 0
        while source.size and (high - low) >> dropped >= 2 ** (32 - shift) - 1:
            dropped += 1
        for j in range(source.size):
            target[j] = ((source[j] >> shift) - low) >> dropped << shift | j
        target[source.size :] = 2**32 - 1


@compiled
def sort_as(coarse: Array, n_keys: Ints, shift: int, keys: Ints) -> None:
    """Put the keys in the order of the sorted `coarse_keys`, and mend what those left open."""
    given, low, one = np.empty(keys.shape[1], np.int64), (1 << shift) - 1, np.uint64(1)
    for row in range(keys.shape[0]):
        target = keys[row]
        for i in range(n_keys[row]):
            given[i] = target[i]
        for i in range(n_keys[row]):
            key, j = given[np.uint64(coarse[row, i] & low)], np.uint64(i)
            while j and target[j - one] > key:
                target[j] = target[j - one]
                j -= one
            target[j] = key


@compiled
def find_false_ties(values: Array, keys: Ints, n_keys: Ints, shift: int, found: Mask) -> None:
    """Mark the rows where the position displaced the only bits that told two values apart."""
    low = (1 << shift) - 1
    for row in range(keys.shape[0]):
        for j in range(1, n_keys[row]):
            this, last = keys[row, j], keys[row, j - 1]
            if this >> shift == last >> shift and (
                values[row, this & low] != values[row, last & low]
            ):
                found[row] = True
                break


@compiled
def restrict_keys(source: Ints, shift: int, valid: Mask, keys: Ints, n_keys: Ints) -> None:
    """Copy, for each row of `valid`, the sorted keys whose positions are valid in it."""
    low = (1 << shift) - 1
    for row in range(valid.shape[0]):
        present, target = valid[row], keys[row]
        count = np.uint64(0)
        for key in source:
            target[count] = key
            count += np.uint64(present[np.uint64(key & low)])
        n_keys[row] = count


@compiled
def spread_scores(
    keys: Ints,
    n_keys: Ints,
    shift: int,
    valid: Mask,
    n_valid: Ints,
    tables: Floats,
    offsets: Ints,
    out: Floats,
) -> None:
    """Give each value its rank's score, ties the mean of the scores they span, gaps zero."""
    low = (1 << shift) - 1
    for row in range(keys.shape[0]):
        present, target, order = valid[row], out[row], keys[row, : n_keys[row]]
        n_lowest = n_valid[row] - order.size
        table = tables[offsets[row] : offsets[row] + n_lowest]
        total = 0.0
        for j in range(table.size):
            total += table[j]
        lowest = total / max(n_lowest, 1)
        for i in range(target.size):
            target[i] = lowest if present[i] else 0.0

        table = tables[offsets[row] + n_lowest : offsets[row] + n_valid[row]]
        # Unsigned counters spare every access the check for a negative index.
        one, size, first = np.uint64(1), np.uint64(order.size), np.uint64(0)
        while first < size:
            key, score, end = order[first], table[first], first + one
            while end < size and (order[end] ^ key) >> shift == 0:
                score += table[end]
                end += one
            if end > first + one:
                score /= end - first
                for tied in range(first + one, end):
                    target[np.uint64(order[tied] & low)] = score
            target[np.uint64(key & low)] = score
            first = end


@compiled
def centre(column: Floats, valid: Mask, n_valid: Ints, out: Floats) -> None:
    """Centre `column` on each row's valid positions, with zero at the others."""
    for row in range(valid.shape[0]):
        present, target = valid[row], out[row]
        total = 0.0
        for i in range(column.size):
            total += column[i] * present[i]
        mean = total / max(n_valid[row], 1)
        for i in range(column.size):
            target[i] = (column[i] - mean) * present[i]


@compiled
def row_products(left: Floats, right: Floats, out: Floats) -> None:
    """Write each row's inner product. `right` may have a single row, which all rows share."""
    for row in range(left.shape[0]):
        a, b = left[row], right[row % right.shape[0]]
        total = 0.0
        for i in range(a.size):
            total += a[i] * b[i]
        out[row] = total

"""The compiled inner loops. Each treats the rows of its arrays one by one and releases the GIL.

A row's result never depends on the other rows, so chunking cannot change it.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numpy as np

from climrank.core.arrays import Array, Floats, Ints, Mask

Loop = TypeVar("Loop", bound=Callable[..., Any])

_LAST = np.iinfo(np.int64).max
_FIRST_USE = threading.Lock()


def _compiled(loop: Loop) -> Loop:
    """Compile on first use, so that importing numba can overlap with reading files."""

    @cache
    def machine_code(on_disk: bool) -> Any:
        import numba

        # "reassoc" lets sums use SIMD. Full fastmath would assume that there is no NaN.
        return numba.njit(cache=on_disk, nogil=True, fastmath={"reassoc"}, error_model="numpy")(
            loop
        )

    on_disk = True

    @wraps(loop)
    def call(*arguments: Any) -> None:
        nonlocal on_disk
        try:
            with _FIRST_USE:
                compiled = machine_code(on_disk)
            compiled(*arguments)
        except Exception:  # numba's cache is damaged, has no folder, or lies on a full disk
            with suppress(Exception):  # a new, empty index lets the next process use it again
                machine_code(True)._cache.flush()
            on_disk = False
            machine_code(on_disk)(*arguments)

    return cast(Loop, call)


@_compiled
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


@_compiled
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


@_compiled
def pad_keys(keys: Ints, n_keys: Ints, width: int) -> None:
    """Fill each row up to `width` with a key that sorts last."""
    for row in range(keys.shape[0]):
        for j in range(n_keys[row], width):
            keys[row, j] = _LAST


@_compiled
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


@_compiled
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


@_compiled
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


@_compiled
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


@_compiled
def row_products(left: Floats, right: Floats, out: Floats) -> None:
    """Write each row's inner product. `right` may have a single row, which all rows share."""
    for row in range(left.shape[0]):
        a, b = left[row], right[row % right.shape[0]]
        total = 0.0
        for i in range(a.size):
            total += a[i] * b[i]
        out[row] = total


@_compiled
def cell_sums(values: Array, valid: Mask, edges: Ints, out: Floats) -> None:
    """Sum the valid values between consecutive edges. Either input may have one shared row."""
    for row in range(out.shape[0]):
        source, present = values[row % values.shape[0]], valid[row % valid.shape[0]]
        for cell in range(edges.size - 1):
            total = 0.0
            for i in range(np.uint64(edges[cell]), np.uint64(edges[cell + 1])):
                value = source[i]
                total += value if present[i] else 0.0
            out[row, cell] = total


@_compiled
def yearly_anomalies(sums: Floats, counts: Floats, year: Ints, season: Ints, out: Floats) -> None:
    """Add each cell's departure from its season's mean to its year. `counts` may be shared."""
    n_seasons = season.max() + 1
    for row in range(sums.shape[0]):
        total, count = sums[row], counts[row % counts.shape[0]]
        normal, weight = np.zeros(n_seasons), np.zeros(n_seasons)
        for cell in range(total.size):
            normal[season[cell]] += total[cell]
            weight[season[cell]] += count[cell]
        for s in range(n_seasons):
            normal[s] /= max(weight[s], 1.0)
        for cell in range(total.size):
            out[row, year[cell]] += total[cell] - count[cell] * normal[season[cell]]


@_compiled
def day_shares(
    values: Array, light: float, edges: Ints, year: Ints, season: Ints, fewest: int, out: Floats
) -> None:
    """Write each year's anomaly in the share of dry days, and of other days below `light`.

    Cells have up to 32 days. A kind of day with, or short of all by, under `fewest` gets zeros.
    """
    counts = np.empty((year.size, 3), np.int32)
    for row in range(values.shape[0]):
        source = values[row]
        normal, days = np.zeros((12, 3)), np.zeros(out.shape[2])
        for cell in range(edges.size - 1):
            # A window of fixed length, and three counters in one, make this a few SIMD steps.
            start = min(edges[cell], source.size - 32)
            first, end = np.int32(edges[cell] - start), np.int32(edges[cell + 1] - start)
            window, packed = source[start : start + 32], np.int32(0)
            for i in range(32):
                value = window[i]
                one = (value == value) + ((value < light) << 10) + ((value <= 0) << 20)
                inside = (np.int32(i) >= first) & (np.int32(i) < end)
                packed = np.int32(packed + np.int32(one * inside))
            dry, little = packed >> 20, (packed >> 10) & 1023
            found = (dry, (little - dry) * (little > dry), packed & 1023)
            for kind in range(3):
                counts[cell, kind] = found[kind]
                normal[season[cell], kind] += found[kind]
            days[year[cell]] += found[2]
        all_days = days.sum()
        for kind in range(2):
            total, target = normal[:, kind].sum(), out[row, kind]
            if fewest <= total <= all_days - fewest:
                share = normal[:, kind] / np.maximum(normal[:, 2], 1)
                for cell in range(year.size):
                    target[year[cell]] += counts[cell, kind] - counts[cell, 2] * share[season[cell]]
                for i in range(days.size):
                    target[i] /= max(days[i], 1.0)


@_compiled
def step_products(
    z: Floats,
    roots: Floats,
    rho: float,
    among: Floats,
    with_steps: Floats,
    of_steps: Floats,
    volume: Floats,
) -> None:
    """Take sums of products under AR(1) noise, among variables and with a step in each year.

    `z` is (series, variable, year). Its variables beyond those that `among` has room for are
    partialled out; `volume` gets how many of them counted, and their log determinant.
    """
    _, size, length = z.shape
    kept = among.shape[1]
    weighted, steps = np.empty(length), np.empty((size, length))
    products, floors, whole = np.empty((size, size)), np.empty(size), np.empty(length)
    for row in range(z.shape[0]):
        root, own = roots[row], of_steps[row]
        for i in range(size):
            x = z[row, i]
            weighted[0], weighted[-1] = x[0] - rho * x[1], x[-1] - rho * x[-2]
            for k in range(length - 2):
                weighted[k + 1] = (1 + rho * rho) * x[k + 1] - rho * (x[k] + x[k + 2])
            for j in range(i + 1):
                total, other = 0.0, z[row, j]
                for k in range(length):
                    total += weighted[k] * other[k]
                products[i, j] = products[j, i] = total
            floors[i], total = 1e-9 * products[i, i], 0.0
            for k in range(length - 1, -1, -1):
                total += weighted[k] * root[k]
                steps[i, k] = total
        total = own[-1] = whole[-1] = root[-1] ** 2
        for k in range(length - 2, -1, -1):
            total += root[k] * ((1 + rho * rho * (k > 0)) * root[k] - 2 * rho * root[k + 1])
            own[k] = whole[k] = total
        volume[row, 0] = volume[row, 1] = 0.0
        for j in range(size - 1, kept - 1, -1):
            if not products[j, j] > floors[j]:
                continue
            volume[row, 0] += 1
            volume[row, 1] += np.log(products[j, j])
            inverse, adjuster = 1 / products[j, j], steps[j]
            for k in range(length):
                own[k] -= adjuster[k] * adjuster[k] * inverse
            for i in range(j):
                coefficient, target = products[i, j] * inverse, steps[i]
                for k in range(length):
                    target[k] -= coefficient * adjuster[k]
                for m in range(j):
                    products[i, m] -= coefficient * products[j, m]
        for k in range(length):
            own[k] = own[k] if own[k] > 1e-6 * whole[k] else np.inf
        for i in range(kept):
            for m in range(kept):
                among[row, i, m] = products[i, m]
            for k in range(length):
                with_steps[row, i, k] = steps[i, k]

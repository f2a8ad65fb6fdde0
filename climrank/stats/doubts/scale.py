"""Years on another scale than the rest, as when the units change."""

import numpy as np

from climrank.core.arrays import Floats, Mask
from climrank.stats.jit import compiled

_LEAST_FACTOR = 2.1
"""Inches to centimetres is 2.54. The Sahel's drought was under 2."""
_LEAST_FACTOR_OF_A_FEW, _FEW_YEARS = 6.0, 2
"""One or two years can be that far out by a drought, or by El Niño."""
_LEAST_T = 7.0
_LEAST_SURPRISE = _LEAST_T**2 / 2
_FEWEST_YEARS = 8
_NEAR = 3
"""Years on each side of a jump, which must show half of it. A steep trend's do not."""


def other_scale(yearly: Floats) -> tuple[Mask, Floats]:
    """Mark the fewer years (series, year) on one scale, and return their ratio to the others."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(yearly)
    out, ratio = np.zeros(yearly.shape, bool), np.full(len(yearly), np.nan)
    _jumps(logs, out, ratio)
    if len(again := np.flatnonzero(~np.isnan(ratio))):  # there may be a third scale
        more = np.zeros_like(out[again])
        _jumps(np.where(out[again], np.nan, logs[again]), more, ratio[again])
        out[again] = _with_part_years(out[again] | more, np.isfinite(logs[again]))
    return out, ratio


def _with_part_years(marked: Mask, is_known: Mask) -> Mask:
    """A year too incomplete to judge is marked if the known year on either side is."""
    position = np.arange(marked.shape[1])
    before = np.maximum.accumulate(np.where(is_known, position, 0), axis=1)
    after = np.minimum.accumulate(np.where(is_known, position, position[-1])[:, ::-1], axis=1)
    return np.take_along_axis(marked, before, 1) | np.take_along_axis(marked, after[:, ::-1], 1)


@compiled
def _jumps(logs: Floats, out: Mask, ratio: Floats) -> None:
    """Find the run of years whose mean differs most surely from that of the others."""
    n_years = logs.shape[1]
    x, sums = np.empty(n_years), np.zeros(n_years + 1)
    year, ends = np.empty(n_years, np.int64), np.empty(n_years + 1, np.int64)
    for row in range(logs.shape[0]):
        n = 0
        for i in range(n_years):
            if np.isfinite(logs[row, i]):
                x[n], year[n], sums[n + 1] = logs[row, i], i, sums[n] + logs[row, i]
                n += 1
        if n < _FEWEST_YEARS:
            continue
        mean, n_ends = sums[n] / n, 0
        for i in range(n + 1):  # a jump in mid-year takes two steps
            if i in (0, n) or abs(x[i] - x[i - 1]) > np.log(_LEAST_FACTOR) / 2:
                ends[n_ends], n_ends = i, n_ends + 1
        best, first, end = 0.0, 0, 0
        for a in range(n_ends):
            # A last run is the rest of a first one. So of equal halves, the later is always kept.
            for b in range(a + 1, n_ends - 1):
                k = ends[b] - ends[a]
                excess = sums[ends[b]] - sums[ends[a]] - k * mean
                if excess**2 * n > best * k * (n - k):
                    best, first, end = excess**2 * n / (k * (n - k)), ends[a], ends[b]
        k = end - first
        if not k:
            continue
        inside = (sums[end] - sums[first]) / k
        outside = (sums[n] - k * inside) / (n - k)
        shift, total, along_time = inside - outside, 0.0, 0.0
        for i in range(n):
            total += (x[i] - mean) ** 2
            along_time += (x[i] - mean) * (i - (n - 1) / 2)
        noise = np.sqrt(max(total - best, 0.0) / (n - 2))
        least = _LEAST_FACTOR if min(k, n - k) > _FEW_YEARS else _LEAST_FACTOR_OF_A_FEW
        is_jump = abs(shift) > np.log(least) and np.sqrt(best) > _LEAST_T * noise
        is_jump &= best > along_time**2 * 12 / (n**3 - n)  # better than a line
        for edge, sign in ((first, 1), (end, -1)):
            if 0 < edge < n:
                near = min(_NEAR, k, edge, n - edge)
                change = (sums[edge + near] - 2 * sums[edge] + sums[edge - near]) / near
                is_jump &= sign * change / shift > 0.5
        kept, towards = (outside, shift) if 2 * k <= n else (inside, -shift)
        if towards < 0:  # a drought's log lies far out, so it is judged by a gamma distribution
            is_jump &= min(k, n - k) * (np.exp(towards) - 1 - towards) > _LEAST_SURPRISE * noise**2
        if not is_jump:
            continue
        ratio[row] = np.exp(towards)
        for i in range(n):
            is_mixed = i in (first - 1, first, end - 1, end) and 0 < i < n - 1
            is_mixed &= (x[i] - kept) * np.sign(towards) > 2 * noise
            out[row, year[i]] = is_mixed or (first <= i < end) == (2 * k <= n)

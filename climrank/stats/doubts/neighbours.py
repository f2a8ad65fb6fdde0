"""Gauges that step or drift away from their neighbours. What those share is not the gauge's."""

from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask
from climrank.stats.jit import compiled

_NEAREST, _FURTHEST = 16, 500 / 6371
"""So many gauges are candidates, within 500 km."""
_MOST_WITHOUT_POSITIONS = 200
"""Among so many, every other gauge is a candidate."""
_LEAST_CORRELATION = 0.5
"""Of the changes from year to year, which a step hardly touches."""
_FEWEST, _MOST = 2, 8
"""Neighbours. With one, either gauge might be at fault."""
_FEWEST_YEARS, _EDGE = 12, 4
_LEAST_T, _MORE_IF_FEW = 3.6, 8.0
"""The first, plus the second over the number of years, is about the 1% point of the largest t."""
_LEAST_RATIO = 1.17
_MORE_FOR_TWO = 1.4
"""There are far more ways to place two steps."""
_MARGIN, _MARGIN_OF_TWO, _BEND = 8.0, 14.0, 4.0
"""In variances. Steps that do not fit by so much better than a drift may be the gauge's own
trend, which is for the finding to test. A drift is a line, or a parabola less _BEND."""
_DRIEST, _DESERT = 0.15, 0.08
"""Years under this share of the mean count as that, or their logs would decide everything. A gauge
with over that share of such years lies in a desert, where ratios mean nothing."""


@dataclass(frozen=True)
class NeighbourSteps:
    n_neighbours: Ints
    first_after: Ints
    """The position of the first year after each gauge's largest step; -1 if it has none."""
    ratio: Floats
    """Of the gauge to its neighbours, after the step against before it."""
    apart: Mask
    """Shape (gauge, year): the years on another level than most."""
    drifts: Mask
    """Whether a gauge leaves its neighbours in a way that a smooth curve describes as well."""


def candidates(positions: Floats) -> Ints:
    """List each gauge's nearest others, padded with -1, from unit vectors that may be NaN."""
    from scipy.spatial import KDTree

    n, known = len(positions), np.flatnonzero(~np.isnan(positions).any(axis=1))
    if not len(known) and n <= _MOST_WITHOUT_POSITIONS:
        return np.tile(np.arange(n), (n, 1))
    found = np.full((n, _NEAREST + 1), -1)
    if len(known):
        _, nearest = KDTree(positions[known]).query(
            positions[known], _NEAREST + 1, distance_upper_bound=_FURTHEST
        )
        found[known] = np.append(known, -1)[nearest]
    return found


def steps_against_neighbours(yearly: Floats, near: Ints) -> NeighbourSteps:
    """`yearly` has the amounts (gauge, year), with NaN for those that are not to be trusted."""
    is_known = yearly >= 0
    mean = np.where(is_known, yearly, 0).sum(axis=1) / np.maximum(is_known.sum(axis=1), 1)
    floor = np.where(mean > 0, _DRIEST * mean, np.nan)[:, None]
    logs = np.log(np.maximum(np.where(is_known, yearly, np.nan), floor))
    logs[(yearly < floor).sum(axis=1) > _DESERT * is_known.sum(axis=1)] = np.nan
    n_neighbours, first_after = np.zeros(len(logs), np.int64), np.full(len(logs), -1)
    shift, apart = np.full(len(logs), np.nan), np.zeros(logs.shape, bool)
    nearest, course = np.full((len(logs), _MOST), -1), np.full(logs.shape, np.nan)
    _against_neighbours(logs, near, nearest, course)
    edges, (is_abrupt, drifts) = np.zeros((len(logs), 2), np.int64), np.zeros((2, len(logs)), bool)
    _likeliest_steps(course, edges, is_abrupt)
    is_compared = np.isfinite(course).sum(axis=1) >= _FEWEST_YEARS
    n_neighbours[is_compared] = (nearest[is_compared] >= 0).sum(axis=1)
    for gauge in np.flatnonzero(edges[:, 0]):
        others = logs[nearest[gauge][nearest[gauge] >= 0]]
        found = _confirmed(course[gauge], logs[gauge] - others, edges[gauge])
        drifts[gauge] = found is not None and not is_abrupt[gauge]
        if found is not None and is_abrupt[gauge]:
            first_after[gauge], shift[gauge], apart[gauge] = found
    return NeighbourSteps(n_neighbours, first_after, np.exp(shift), apart, drifts)


def _confirmed(course: Floats, gaps: Floats, edges: Ints) -> tuple[int, float, Mask] | None:
    """Return the largest step's year and size, and the years that lie apart from most others.

    `gaps` (neighbour, year) are the log ratios to each. Most neighbours must show the step.
    """
    part = np.searchsorted(np.unique(edges), np.arange(len(course)), side="right")
    in_part = part == np.arange(part[-1] + 1)[:, None]
    counts = np.isfinite(np.vstack([course, gaps])) @ in_part.T.astype(float)
    means = np.nan_to_num(np.vstack([course, gaps])) @ in_part.T / np.maximum(counts, 1)
    levels, sizes = means[0], np.diff(means, axis=1)
    step = int(np.abs(sizes[0]).argmax())
    is_asked = counts[1:, step : step + 2].min(axis=1) >= _EDGE - 1
    n_agreeing = np.count_nonzero(sizes[1:, step][is_asked] / sizes[0, step] > 0.5)
    if abs(sizes[0, step]) < np.log(_LEAST_RATIO) or n_agreeing < max(
        _FEWEST, 2 * is_asked.sum() / 3
    ):
        return None
    is_alike = np.abs(levels[:, None] - levels) < np.log(_LEAST_RATIO)
    kept = is_alike[
        len(levels) - 1 - int((is_alike @ counts[0])[::-1].argmax())
    ]  # the later, if equal
    return int(np.unique(edges)[step]), float(sizes[0, step]), ~kept[part]


@compiled
def _against_neighbours(logs: Floats, near: Ints, nearest: Ints, course: Floats) -> None:
    """Choose each gauge's neighbours, and write its log ratio to their trimmed mean."""
    n_years = logs.shape[1]
    correlation, gaps, offset = np.empty(near.shape[1]), np.empty((_MOST, n_years)), np.empty(_MOST)
    for gauge in range(logs.shape[0]):
        own, reference, k = logs[gauge], course[gauge], 0
        for j in range(near.shape[1]):
            correlation[j], last, n, xx, yy, xy = 0.0, -1, 0, 0.0, 0.0, 0.0
            if near[gauge, j] < 0:
                continue
            other = logs[near[gauge, j]]
            for year in range(n_years):
                if not np.isnan(own[year] + other[year]):
                    if last >= 0:
                        x, y = own[year] - own[last], other[year] - other[last]
                        xx, yy, xy = xx + x * x, yy + y * y, xy + x * y
                    last, n = year, n + 1
            if n >= _FEWEST_YEARS and 0 < xy * xy < (1 - 1e-9) * xx * yy:  # not itself, or a twin
                correlation[j] = xy / np.sqrt(xx * yy)
            k += correlation[j] >= _LEAST_CORRELATION
        if k < _FEWEST:
            continue
        k = min(k, _MOST)
        for j in range(k):
            which = correlation.argmax()
            nearest[gauge, j], correlation[which] = near[gauge, which], 0
            for year in range(n_years):
                gaps[j, year], reference[year] = own[year] - logs[near[gauge, which], year], 0
        # Neighbours cover different years, so each one's level and the common course take turns.
        for _turn in range(3):
            for j in range(k):
                total, n = 0.0, 0
                for year in range(n_years):
                    if not np.isnan(gaps[j, year] + reference[year]):
                        total, n = total + gaps[j, year] - reference[year], n + 1
                offset[j] = total / n
            for year in range(n_years):
                total, n, low, high = 0.0, 0, np.inf, -np.inf
                for j in range(k):
                    gap = gaps[j, year] - offset[j]
                    if not np.isnan(gap):
                        total, n, low, high = total + gap, n + 1, min(low, gap), max(high, gap)
                trimmed = (total - low - high) / (n - 2) if n > 3 else total / n
                reference[year] = trimmed if n >= _FEWEST else np.nan


@compiled
def _likeliest_steps(course: Floats, edges: Ints, is_abrupt: Mask) -> None:
    """Alexandersson's (1986) test, for one step and for two. Write the first years after them.

    One step is written twice, and none as zeros. `is_abrupt` says if they clearly beat a drift.
    """
    x, sums = np.empty(course.shape[1]), np.zeros(course.shape[1] + 1)
    years = np.empty(course.shape[1], np.int64)
    for gauge in range(course.shape[0]):
        n = 0
        for year in range(course.shape[1]):
            x[n], years[n] = course[gauge, year], year
            n += not np.isnan(x[n])
        if n < _FEWEST_YEARS:
            continue
        top, bottom = x[:n].argmax(), x[:n].argmin()  # these take the values next to theirs
        x[top] = x[bottom]
        highest = x[:n].max()
        x[top] = x[bottom] = highest
        x[bottom] = x[:n].min()
        mean, total, middle = x[:n].mean(), 0.0, years[:n].mean()
        along_line = along_bend = t2 = t3 = t4 = 0.0
        for i in range(n):
            own, t = x[i] - mean, years[i] - middle
            sums[i + 1], total = sums[i] + own, total + own**2
            along_line, along_bend = along_line + own * t, along_bend + own * t**2
            t2, t3, t4 = t2 + t**2, t3 + t**3, t4 + t**4
        of_line = along_line**2 / t2
        of_bend = (along_bend - along_line * t3 / t2) ** 2 / (t4 - t2**2 / n - t3**2 / t2)
        of_one, of_two, split, first, second = 0.0, 0.0, 0, 0, 0
        for i in range(_EDGE, n - _EDGE + 1):
            before = sums[i] ** 2 / i
            if before + sums[i] ** 2 / (n - i) > of_one:
                of_one, split = before + sums[i] ** 2 / (n - i), i
            for j in range(i + _EDGE, n - _EDGE + 1):
                gain = before + (sums[j] - sums[i]) ** 2 / (j - i) + sums[j] ** 2 / (n - j)
                if gain > of_two:
                    of_two, first, second = gain, i, j
        least_t = _LEAST_T + _MORE_IF_FEW / n
        variance = (total - of_two) / (n - 3)
        are_two = of_two > (least_t + _MORE_FOR_TWO) ** 2 * variance
        are_two &= of_two - of_one > least_t**2 * variance
        of_drift = of_line + max(of_bend - _BEND * variance, 0)
        if are_two and of_two - of_drift > _MARGIN_OF_TWO * variance:
            edges[gauge, 0], edges[gauge, 1], is_abrupt[gauge] = years[first], years[second], True
            continue
        variance = (total - of_one) / (n - 2)
        if of_one > least_t**2 * variance:
            edges[gauge, 0] = edges[gauge, 1] = years[split]
            of_drift = of_line + max(of_bend - _BEND * variance, 0)
            is_abrupt[gauge] = of_one - of_drift > _MARGIN * variance

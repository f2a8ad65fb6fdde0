"""The compiled loops on months and years. As in `loops`, each row stands alone."""

import numpy as np

from climrank.core.arrays import Array, Floats, Ints, Mask
from climrank.stats.jit import compiled

LONGEST_MONTH = 32
"""The days that `day_shares` looks at for each month. A record must have at least so many."""
_YEAR_BITS = 2**16 - 1


@compiled
def month_sums(values: Array, valid: Mask, edges: Ints, out: Floats) -> None:
    """Sum the valid values between consecutive edges. Either input may have one shared row."""
    for row in range(out.shape[0]):
        source, present = values[row % values.shape[0]], valid[row % valid.shape[0]]
        if source.size == out.shape[1]:  # each month is one step
            for i in range(source.size):
                out[row, i] = source[i] if present[i] else 0.0
            continue
        for month in range(edges.size - 1):
            total = 0.0
            for i in range(np.uint64(edges[month]), np.uint64(edges[month + 1])):
                value = source[i]
                total += value if present[i] else 0.0
            out[row, month] = total


@compiled
def yearly_anomalies(
    sums: Floats, counts: Floats, year_edges: Array, season: Array, normals: Floats, out: Floats
) -> None:
    """Write each season's mean, and each year's departures from those. `counts` may be shared.

    The positions are unsigned, which spares every access the check for a negative one.
    """
    n, cycle = season.size, min(4 * normals.shape[1], season.size)
    if (season[cycle:] != season[: n - cycle]).any():
        cycle = n
    # Months a whole number of cycles apart have the same season, and are taken together by SIMD.
    weight, of_cycle, departures = np.zeros(normals.shape[1]), np.empty(cycle), np.empty(n)
    for row in range(sums.shape[0]):
        total, count, normal = sums[row], counts[row % counts.shape[0]], normals[row]
        if row < counts.shape[0]:
            weight[:] = 0
            for month in range(n):
                weight[season[month]] += count[month]
        of_cycle[:] = 0
        for start in range(0, n, cycle):
            for k in range(min(cycle, n - start)):
                of_cycle[k] += total[np.uint64(start + k)]
        for k in range(cycle):
            normal[season[k]] += of_cycle[k]
        for s in range(normal.size):
            normal[s] /= weight[s] if weight[s] else 1.0
        for k in range(cycle):
            of_cycle[k] = normal[season[k]]
        for start in range(0, n, cycle):
            for k in range(min(cycle, n - start)):
                at = np.uint64(start + k)
                departures[at] = total[at] - count[at] * of_cycle[k]
        for year in range(out.shape[1]):
            departure, at = 0.0, year_edges[year]
            while at < year_edges[year + 1]:
                departure += departures[at]
                at += np.uint64(1)
            out[row, year] = departure


@compiled
def day_shares(
    values: Array, drizzle: float, edges: Ints, year: Ints, season: Ints, fewest: int, out: Floats
) -> None:
    """Write each year's anomaly in the share of dry days, and of other days below `drizzle`.

    A kind of day with, or short of all by, under `fewest` gets zeros.
    """
    counts = np.empty((year.size, 3), np.int32)
    for row in range(values.shape[0]):
        source = values[row]
        normal, days = np.zeros((12, 3)), np.zeros(out.shape[2])
        for month in range(edges.size - 1):
            # A window of fixed length, and three counters in one, make this a few SIMD steps.
            start = min(edges[month], source.size - LONGEST_MONTH)
            first, end = np.int32(edges[month] - start), np.int32(edges[month + 1] - start)
            window, packed = source[start : start + LONGEST_MONTH], np.int32(0)
            for i in range(LONGEST_MONTH):
                value = window[i]
                one = (value == value) + ((value < drizzle) << 10) + ((value <= 0) << 20)
                inside = (np.int32(i) >= first) & (np.int32(i) < end)
                packed = np.int32(packed + np.int32(one * inside))
            dry, little = packed >> 20, (packed >> 10) & 1023
            found = (dry, (little - dry) * (little > dry), packed & 1023)
            for kind in range(3):
                counts[month, kind] = found[kind]
                normal[season[month], kind] += found[kind]
            days[year[month]] += found[2]
        all_days = days.sum()
        for kind in range(2):
            total, target = normal[:, kind].sum(), out[row, kind]
            if fewest <= total <= all_days - fewest:
                share = normal[:, kind] / np.maximum(normal[:, 2], 1)
                for month in range(year.size):
                    target[year[month]] += (
                        counts[month, kind] - counts[month, 2] * share[season[month]]
                    )
                for i in range(days.size):
                    target[i] /= max(days[i], 1.0)


@compiled
def step_adjusters(
    apart: Floats, root_counts: Floats, rho: float, dual: Floats, pivots: Floats, of_steps: Floats
) -> None:
    """Make the adjusters (series, adjuster, year) orthogonal under AR(1) noise, in place.

    A variable's plain product with `dual` is then its coefficient on that adjuster. `pivots` get
    their sums of squares, 0 for one that repeats others; `of_steps` what they leave of each step.
    """
    _, size, n = apart.shape
    diagonal, padded, whole = np.full(n, 1 + rho * rho), np.zeros(n + 2), np.empty(n)
    diagonal[0] = diagonal[-1] = 1
    for row in range(apart.shape[0]):
        root, own = root_counts[row % root_counts.shape[0]], of_steps[row]
        total = own[-1] = whole[-1] = root[-1] ** 2
        for k in range(n - 2, -1, -1):
            total += root[k] * (diagonal[k] * root[k] - 2 * rho * root[k + 1])
            own[k] = whole[k] = total
        for i in range(size - 1, -1, -1):
            x, weighted, explained = apart[row, i], dual[row, i], 0.0
            for j in range(size - 1, i, -1):
                coefficient = 0.0
                for k in range(n):
                    coefficient += x[k] * dual[row, j, k]
                for k in range(n):
                    x[k] -= coefficient * apart[row, j, k]
                explained += coefficient**2 * pivots[row, j]
            for k in range(n):
                padded[k + 1] = x[k]
            squares = total = 0.0
            for k in range(n):
                weighted[k] = diagonal[k] * x[k] - rho * (padded[k] + padded[k + 2])
            for k in range(n):
                squares += weighted[k] * x[k]
            inverse = 1 / squares if squares > 1e-9 * (squares + explained) else 0.0
            pivots[row, i] = squares if inverse else 0.0
            for k in range(n - 1, -1, -1):
                total += weighted[k] * root[k]
                own[k] -= total * total * inverse
                weighted[k] *= inverse
        for k in range(n):
            own[k] = own[k] if own[k] > 1e-6 * whole[k] else np.inf


@compiled
def best_steps(
    searched: Floats,
    root_counts: Floats,
    rho: float,
    apart: Floats,
    dual: Floats,
    per_step: Floats,
    year: Ints,
    variation: Floats,
    with_best: Floats,
) -> None:
    """Find the step that explains most of each variable, beside what `step_adjusters` gave.

    `per_step` is one over a step's sum of squares, or 0. `year` and `variation`, which the
    adjusters leave, are (variable, series). `with_best` (variable, variable, series) gets each
    variable's product with each one's step. The adjusters come in fours.
    """
    _, size, n = searched.shape
    diagonal, padded, weighted = np.full(n, 1 + rho * rho), np.zeros(n + 2), np.empty(n)
    diagonal[0] = diagonal[-1] = 1
    with_steps = np.empty((size, n))
    for row in range(searched.shape[0]):
        root, design = root_counts[row % root_counts.shape[0]], row % apart.shape[0]
        onto, off = dual[design], apart[design]
        for i in range(size):
            x = searched[row, i]
            for k in range(n):
                padded[k + 1] = x[k]
            for j in range(0, apart.shape[1], 4):
                a = b = c = d = 0.0
                for k in range(n):
                    a, b = a + x[k] * onto[j, k], b + x[k] * onto[j + 1, k]
                    c, d = c + x[k] * onto[j + 2, k], d + x[k] * onto[j + 3, k]
                for k in range(n):
                    padded[k + 1] -= (a * off[j, k] + b * off[j + 1, k]) + (
                        c * off[j + 2, k] + d * off[j + 3, k]
                    )
            squares = 0.0
            for k in range(n):
                weighted[k] = diagonal[k] * padded[k + 1] - rho * (padded[k] + padded[k + 2])
            for k in range(n):
                squares += weighted[k] * padded[k + 1]
            total, best = 0.0, 0
            for back in range(n):
                at = np.uint64(n - 1 - back)
                total += weighted[at] * root[at]
                with_steps[i, at], gain = total, total * total * per_step[design, at]
                # With the year in a gain's last bits, no branch is needed, and the earliest wins.
                best = max(best, int(np.float64(gain).view(np.int64)) & ~_YEAR_BITS | back)
            variation[i, row], year[i, row] = squares, n - 1 - (best & _YEAR_BITS)
        for i in range(size):
            for j in range(size):
                with_best[i, j, row] = with_steps[i, year[j, row]]


@compiled
def noise_products(
    scores: Floats, design: Floats, precisions: Floats, floor: Floats, out: Floats
) -> None:
    """Take weighted sums of products of the scores and time, after the rest, for each noise.

    `scores` is (series, cosine), `design` (1 or series, column, cosine) with time first, and
    `precisions` (noise, cosine). `out` is (5, series, noise): the scores' squares, the cross
    product, time's squares, the log determinant of the design, and the degrees of freedom.
    """
    size, (n_noises, length) = 1 + design.shape[1], precisions.shape
    products, inverse = np.empty((size, size, n_noises)), np.empty((size, n_noises))
    x, pair, last = np.empty((size, length)), np.empty(length), n_noises - 1
    for row in range(scores.shape[0]):
        is_new = row < design.shape[0]
        n_new, least = size if is_new else 1, floor[row % floor.size]
        for i in range(n_new):
            for k in range(length):
                x[i, k] = design[row, i - 1, k] if i else scores[row, k]
        for i in range(n_new):
            for j in range(i, size):
                target = products[i, j]
                for k in range(length):
                    pair[k] = x[i, k] * x[j, k]
                for c in range(0, n_noises, 4):  # four sums at a time keep the processor busy
                    d, e, f = min(c + 1, last), min(c + 2, last), min(c + 3, last)
                    p = q = r = s = 0.0
                    for k in range(length):
                        p, q = p + pair[k] * precisions[c, k], q + pair[k] * precisions[d, k]
                        r, s = r + pair[k] * precisions[e, k], s + pair[k] * precisions[f, k]
                    target[c], target[d], target[e], target[f] = p, q, r, s
        for c in range(n_noises):
            out[3, row, c] = 0.0 if is_new else out[3, row - 1, c]
            out[4, row, c] = length - 1.0 if is_new else out[4, row - 1, c]
        for adjuster in range(size - 1, 1, -1):
            for c in range(n_noises * is_new):
                pivot = products[adjuster, adjuster, c]
                inverse[adjuster, c] = 1 / pivot if pivot > least else 0.0
                if pivot > least:
                    out[3, row, c] += np.log(pivot)
                    out[4, row, c] -= 1
            for i in range(min(n_new, adjuster)):
                for j in range(i, adjuster):
                    ours, theirs = products[i, adjuster], products[j, adjuster]
                    for c in range(n_noises):
                        products[i, j, c] -= ours[c] * theirs[c] * inverse[adjuster, c]
        for c in range(n_noises):
            out[0, row, c], out[1, row, c] = products[0, 0, c], products[0, 1, c]
            out[2, row, c] = max(products[1, 1, c], least)
        for c in range(n_noises * is_new):
            out[3, row, c] += np.log(out[2, row, c])

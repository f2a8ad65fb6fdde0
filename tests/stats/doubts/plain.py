"""The checks as docs/doubts.md gives them, slowly, sharing no code with the package.

`rain` is one series (year, month) of monthly totals in mm, with NaN for a gap.
"""

from itertools import combinations, groupby
from types import SimpleNamespace

import numpy as np
from scipy import special


def runs(is_in):
    """The positions in each run of True."""
    groups = groupby(range(len(is_in)), lambda i: bool(is_in[i]))
    return [list(run) for inside, run in groups if inside]


def explained(x, *columns):
    """The sum of squares about the mean that the columns explain."""
    design = np.column_stack([np.ones(len(x)), *columns])
    return ((design @ np.linalg.lstsq(design, x)[0] - x.mean()) ** 2).sum()


def relative_years(rain):
    """Each year's rain over the usual of its known months, if those hold 80% of the usual."""
    normal = np.nanmean(rain, axis=0)
    usual = ~np.isnan(rain) @ normal
    return np.nansum(rain, axis=1) / np.where(usual >= 0.8 * normal.sum(), usual, np.nan)


# Zeros


def dry_months(rain):
    """Mark the years of runs of dry months with under one chance in a million within a year."""
    n_seasons, flat, marked = rain.shape[1], rain.ravel(), np.zeros(len(rain), bool)
    year, month = np.divmod(np.arange(len(flat)), n_seasons)
    has_rain, dry_runs = (rain > 0).any(axis=1), runs(~(flat > 0))
    if has_rain.sum() < 8:
        return marked

    def tally(counts):
        return (
            np.bincount(month[counts], w[counts], n_seasons)
            for w in (0 * flat + 1, flat == 0, flat)
        )

    is_usual = has_rain[year] & ~np.isnan(flat)
    count, dry, _ = tally(is_usual)
    is_seldom_dry = (dry < 0.3 * count)[month]
    for run in dry_runs:
        if (is_seldom_dry & (flat == 0))[run].sum() >= 3:
            is_usual[run] &= ~is_seldom_dry[run]
    count, dry, total = tally(is_usual)
    prior = np.clip(15 * count / (total + 1e-300), 0.1, 1)
    itself = 1 * is_usual  # a month is no evidence for itself
    chance = (np.maximum(dry[month] - itself, 0) + prior[month]) / (count[month] + 1 - itself)
    surprise = np.where(flat == 0, -np.log(chance), 0)
    for run in dry_runs:
        if np.convolve(surprise[run], np.ones(n_seasons)).max() >= 14:
            marked |= np.bincount(year[run], surprise[run], len(rain)) >= 3
    return marked


def dry_years(yearly, n_seasons):
    """Mark dry years among steady ones, and runs of them that are too long for chance."""
    marked, roots = np.zeros(len(yearly), bool), np.cbrt(yearly[yearly > 0])
    if len(roots) < 8:
        return marked
    while (yearly[~marked] < 0.01).any():
        known = np.flatnonzero(~np.isnan(yearly) & ~marked)
        run = max(runs(yearly[known] < 0.01), key=len)
        n, n_dry, k = len(known), (yearly[known] < 0.01).sum(), len(run)
        chance = (n - n_dry + 1) * special.comb(n_dry, k) / special.comb(n, k)
        if chance > np.exp(-14) or n_dry - k >= 0.3 * (n - k) or np.median(yearly[known[run]]) > 0:
            break
        others = sorted(set(known) - set(known[run]), key=lambda y: (abs(y - known[run].mean()), y))
        if yearly[others[:7]].mean() < 0.5 * yearly[others].mean():
            break
        marked[known[run]] = True
    is_steady = roots.mean() > (10 if n_seasons == 12 else 7) * roots.std()
    return marked | ((yearly == 0) & is_steady & (len(roots) >= 2 * (yearly == 0).sum()))


def zeros(rain):
    return dry_months(rain) | dry_years(relative_years(rain), rain.shape[1])


# A jump in scale


def jump_in_scale(yearly):
    """Mark the years on the rarer of two scales, in a record with no gap. Also give their ratio."""
    x, n, nothing = np.log(yearly), len(yearly), (np.zeros(len(yearly), bool), np.nan)
    edges = [0, *(i for i in range(1, n) if abs(x[i] - x[i - 1]) > np.log(2.1) / 2)]
    parts = [(a <= np.arange(n)) & (np.arange(n) < b) for a, b in combinations(edges, 2)]
    if not parts:
        return nothing
    inside = max(parts, key=lambda part: explained(x, part))
    gain, shift = explained(x, inside), x[inside].mean() - x[~inside].mean()
    noise, fewer = np.sqrt((n * x.var() - gain) / (n - 2)), min(inside.sum(), (~inside).sum())
    odd = inside if 2 * inside.sum() <= n else ~inside
    towards = x[odd].mean() - x[~odd].mean()
    tests = [
        abs(shift) > np.log(2.1 if fewer > 2 else 6),
        np.sqrt(gain) > 7 * noise,
        gain > explained(x, np.arange(n)),
        towards > 0 or fewer * (np.exp(towards) - 1 - towards) > 24.5 * noise**2,
    ]
    jumps = np.flatnonzero(np.diff(inside)) + 1
    for i in jumps:
        near = min(3, inside.sum(), i, n - i)
        change = x[i : i + near].mean() - x[i - near : i].mean()
        tests.append(change * (1 if inside[i] else -1) / shift > 0.5)
    if not all(tests):
        return nothing
    is_beside = np.isin(np.arange(n), [*jumps, *(jumps - 1)]) & (np.arange(n) % (n - 1) > 0)
    is_mixed = is_beside & ((x - x[~odd].mean()) * np.sign(towards) > 2 * noise)
    return odd | is_mixed, np.exp(towards)


# Copies


def copied_years(values, year):
    """Mark the years of runs of months that stand twice, and are too rare for chance."""
    marked, n_wet = np.zeros(year.max() + 1, bool), (values > 0).sum()
    n_months = len(values)
    for shift in range(1, len(values)):
        for run in runs(values[shift:] == values[:-shift]):
            wet = [i for i in run if values[i] > 0]
            rarity = sum(np.log(n_wet / (values == values[i]).sum()) for i in wet[:16])
            if len(wet) >= 4 and rarity >= np.log(n_months**2 / 2) + 11:
                marked[year[wet]] = marked[year[np.add(wet, shift)]] = True
    return marked


def shared_years(first, second, year):
    """Mark the years of six wet months on end, with five different values, that both have."""
    marked, wet = np.zeros(year.max() + 1, bool), np.flatnonzero(first > 0)
    for window in np.lib.stride_tricks.sliding_window_view(wet, 6):
        span = slice(window[0], window[-1] + 1)
        if np.array_equal(first[span], second[span]) and len(set(first[window])) >= 5:
            marked[year[window]] = True
    return marked


# Weekdays


def uneven_week(days, weekday, year):
    """Mark the run of years with most evidence that a weekday is wet 0.25 or 1.7 times as often."""
    marked, n_years = np.zeros(year.max() + 1, bool), year.max() + 1
    for day in range(7):
        own, others = (
            np.bincount(year, (days > 0) & at) for at in (weekday == day, weekday != day)
        )
        expected = others * np.bincount(year, weekday == day) / np.bincount(year, weekday != day)
        for ratio in (0.25, 1.7):
            evidence = own * np.log(ratio) + (1 - ratio) * expected
            a, b = max(
                combinations(range(n_years + 1), 2), key=lambda ends: evidence[slice(*ends)].sum()
            )
            marked[a:b] |= evidence[a:b].sum() >= 12
    return marked


# Neighbours


def neighbours_of(logs, gauge):
    """The best eight whose changes from year to year correlate at 0.5 or more."""
    found = {}
    for other in set(range(len(logs))) - {gauge}:
        x, y = np.diff(logs[[gauge, other]][:, ~np.isnan(logs[gauge] + logs[other])])
        if len(x) >= 11 and (r := x @ y / np.sqrt((x @ x) * (y @ y))) >= 0.5:
            found[other] = r
    return sorted(found, key=found.get, reverse=True)[:8]


def log_ratio(gaps):
    """The trimmed mean of the log ratios (neighbour, year), each less its own level."""
    course = np.zeros(gaps.shape[1])
    for _ in range(3):
        levelled = gaps - np.nanmean(gaps - course, axis=1, keepdims=True)
        for year, own in enumerate(np.sort(own[~np.isnan(own)]) for own in levelled.T):
            course[year] = (
                np.nan if len(own) < 2 else own[1:-1].mean() if len(own) > 3 else own.mean()
            )
    return course


def likeliest_steps(course):
    """The first years after no, one or two significant steps, and whether they beat a drift."""
    years = np.flatnonzero(~np.isnan(course))
    x, n, t = course[years], len(years), years - years.mean()
    x = x.clip(*np.sort(x)[[1, -2]])
    singles = [(i,) for i in range(4, n - 3)]
    pairs = [(i, j) for (i,), (j,) in combinations(singles, 2) if j - i >= 4]

    def gain(firsts):
        return sum(len(part) * (part.mean() - x.mean()) ** 2 for part in np.split(x, firsts))

    def beats_drift(firsts, variance):
        drift = max(explained(x, t), explained(x, t, t**2) - 4 * variance)
        return (gain(firsts) - drift) / variance

    one, two, least = max(singles, key=gain), max(pairs, key=gain), 3.6 + 8 / n
    variance = (n * x.var() - gain(two)) / (n - 3)
    are_two = (
        gain(two) > (least + 1.4) ** 2 * variance and gain(two) - gain(one) > least**2 * variance
    )
    if are_two and beats_drift(two, variance) > 14:
        return years[list(two)], True
    variance = (n * x.var() - gain(one)) / (n - 2)
    return years[list(one)] if gain(one) > least**2 * variance else [], beats_drift(
        one, variance
    ) > 8


def against_neighbours(yearly, gauge):
    """What a gauge's ratio to its neighbours shows. `yearly` is (gauge, year), and no desert's."""
    logs = np.log(yearly)
    others = neighbours_of(logs, gauge)
    found = SimpleNamespace(
        n=len(others) * (len(others) >= 2), first_after=-1, ratio=np.nan, apart=[], drifts=False
    )
    if not found.n:
        return found
    gaps = logs[gauge] - logs[others]
    course = log_ratio(gaps)
    firsts, is_abrupt = likeliest_steps(course)
    if not len(firsts):
        return found
    parts = np.split(np.arange(len(course)), firsts)
    levels = np.array([np.nanmean(course[part]) for part in parts])
    step = abs(np.diff(levels)).argmax()
    size, (before, after) = np.diff(levels)[step], parts[step : step + 2]
    asked = [g for g in gaps if min(np.isfinite(g[part]).sum() for part in (before, after)) >= 3]
    n_agreeing = sum((np.nanmean(g[after]) - np.nanmean(g[before])) / size > 0.5 for g in asked)
    if abs(size) < np.log(1.17) or n_agreeing < max(2, 2 * len(asked) / 3):
        return found
    found.drifts = not is_abrupt
    if is_abrupt:
        is_alike = abs(levels[:, None] - levels) < np.log(1.17)
        support = is_alike @ [np.isfinite(course[part]).sum() for part in parts]
        kept = is_alike[np.flatnonzero(support == support.max())[-1]]
        found.first_after, found.ratio = firsts[step], np.exp(size)
        found.apart = [
            y for part, stays in zip(parts, kept, strict=True) if not stays for y in part
        ]
    return found

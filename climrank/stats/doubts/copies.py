"""Stretches of a record that repeat another time of it, or another gauge."""

import numpy as np
import numpy.typing as npt

from climrank.core.arrays import Array, Floats, Ints, Mask
from climrank.stats.jit import compiled
from climrank.stats.years.months import Months

Fingerprints = npt.NDArray[np.uint64]

_FEWEST_WET = 4
_BEYOND_CHANCE = 11.0
"""The log of how much rarer than the record's number of pairs of months a match must be."""
_MOST_VALUES_WEIGHED = 16
_MOST_PARTNERS = 64
"""Earlier months with the same largest value that are tried. More is a sign of coarse rounding."""
_LONGEST_GAP = 3
_DIFFERENT_VALUES, _WINDOW = 5, 6
"""A fingerprint is compared among thousands of gauges that share their weather. It needs so many
different wet values, among a month's days or among so many wet months."""
_STUCK_MONTHS = 6
_SAME_THROUGHOUT = 0.9
_MIX = np.uint64(0x9E3779B97F4A7C15)


def copied_years(values: Array, wettest: Ints, months: Months) -> Mask:
    """Mark both stretches, since nothing shows which is the original.

    `wettest` (series, month) is the step of each month's largest value; -1 if it has no rain.
    """
    out = np.zeros((len(values), months.n_years), bool)
    _copies(values, wettest, np.repeat(months.year, np.diff(months.edges)), out)
    return out


def stuck_years(means: Floats, usual: Floats, months: Months) -> Mask:
    """Mark the years with a run of equal, ample months, as from an undeclared code like 99.9."""
    out = np.zeros((len(means), months.n_years), bool)
    _stuck(means, usual, months.year, out)
    out[2 * out.sum(axis=1) > months.n_years] = False  # yearly values, spread over their months
    return out


@compiled
def _stuck(means: Floats, usual: Floats, year: Ints, out: Mask) -> None:
    for row in range(means.shape[0]):
        series, start, n_likely = means[row], 0, 0
        for i in range(year.size - _STUCK_MONTHS + 1):  # most series are done with by this
            level, last = series[i], series[i + _STUCK_MONTHS - 1]
            n_likely += (abs(last - level) <= 1e-9 * level) & (level > usual[row] / 2)
        for i in range(1, year.size + 1 if n_likely else 0):
            level = series[start]
            if i < year.size and abs(series[i] - level) <= 1e-9 * level:
                continue
            is_long = i - start >= _STUCK_MONTHS and level > usual[row] / 2
            if is_long and level > np.nanmin(series):  # else it is a floor, and no code
                out[row, year[start] : year[i - 1] + 1] = True
            start = i


@compiled
def _copies(values: Array, wettest: Ints, year: Ints, out: Mask) -> None:
    """Months with the same largest value are compared outwards from it, so any shift is found.

    A match counts by how rare its values are in the series, so coarse rounding makes none.
    """
    n_steps, n_months = values.shape[1], wettest.shape[1]
    bits = int(np.log2(n_months)) + 4
    latest, earlier = np.empty(2**bits, np.int32), np.empty(n_months, np.int32)
    repeated = np.empty(n_months, np.int32)
    needed = np.log(n_months**2 / 2) + _BEYOND_CHANCE
    matched = np.empty(n_steps, np.int64)
    for row in range(values.shape[0]):
        series, peaks = values[row], wettest[row]
        latest[:], n_repeated = -1, np.uint64(0)
        for month in range(n_months):
            if peaks[month] >= 0:
                code = np.float64(series[np.uint64(peaks[month])]).view(np.uint64) * _MIX
                slot = code >> np.uint64(64 - bits)
                earlier[month], latest[slot], repeated[n_repeated] = latest[slot], month, month
                n_repeated += np.uint64(earlier[month] >= 0)
        for month in repeated[:n_repeated]:
            here, other, tried = peaks[month], earlier[month], 0
            while other >= 0 and tried < _MOST_PARTNERS:
                there, other, tried = peaks[other], earlier[other], tried + 1
                if series[there] != series[here] or (out[row, year[here]] & out[row, year[there]]):
                    continue
                shift, n = here - there, 0
                for direction in (1, -1):
                    at, gap = here if direction > 0 else here - 1, 0
                    while shift <= at < n_steps and gap <= _LONGEST_GAP:
                        value, twin = series[at], series[at - shift]
                        if value == twin:
                            gap = 0
                            if value > 0 and (n == 0 or value != series[matched[n - 1]]):
                                matched[n], n = at, n + 1
                        elif value == value and twin == twin:
                            break
                        else:
                            gap += 1
                        at += direction
                if n < _FEWEST_WET:
                    continue
                n_wet, rarity = np.sum(series > 0), 0.0
                for k in range(min(n, _MOST_VALUES_WEIGHED)):
                    rarity += np.log(n_wet / np.sum(series == series[matched[k]]))
                if rarity >= needed:
                    for k in range(n):
                        out[row, year[matched[k]]] = out[row, year[matched[k] - shift]] = True


def fingerprints(values: Array, months: Months) -> Fingerprints:
    """Return (series, month) a number that only the same values give; 0 if they say too little.

    It stands for the month's days or, on coarser data, for the next few wet steps.
    """
    out = np.zeros((len(values), len(months.year)), np.uint64)
    if months.are_steps:
        _of_next_steps(values, out)
    else:
        _of_days(values, months.edges, out)
    return out


@compiled
def _of_days(values: Array, edges: Ints, out: Fingerprints) -> None:
    """Each value sets one of 64 bits, which count the different ones without a branch."""
    one = np.uint64(1)
    for row in range(values.shape[0]):
        series = values[row]
        for month in range(edges.size - 1):
            code = seen = np.uint64(0)
            for at in range(np.uint64(edges[month]), np.uint64(edges[month + 1])):
                is_wet = np.uint64(series[at] > 0)
                mixed = np.uint64(np.float32(series[at]).view(np.uint32)) * _MIX * is_wet
                code += (mixed ^ (mixed >> np.uint64(29))) * (at * _MIX | one)
                seen |= is_wet << (mixed >> np.uint64(58))
            for _ in range(_DIFFERENT_VALUES - 1):
                seen &= seen - one
            out[row, month] = code if seen else 0


@compiled
def _of_next_steps(values: Array, out: Fingerprints) -> None:
    one, n_steps = np.uint64(1), values.shape[1]
    steps = np.empty(n_steps, np.int64)
    codes, bits = np.empty(n_steps, np.uint64), np.empty(n_steps, np.uint64)
    for row in range(values.shape[0]):
        n = 0
        for at in range(n_steps):
            mixed = np.uint64(np.float32(values[row, at]).view(np.uint32)) * _MIX
            steps[n], bits[n] = at, one << (mixed >> np.uint64(58))
            codes[n] = (mixed ^ (mixed >> np.uint64(29))) * (np.uint64(at) * _MIX | one)
            n += values[row, at] > 0
        for k in range(n - _WINDOW + 1):
            code = seen = np.uint64(0)
            for j in range(_WINDOW):
                code, seen = code + codes[k + j], seen | bits[k + j]
            for _ in range(_DIFFERENT_VALUES - 1):
                seen &= seen - one
            out[row, steps[k]] = code if seen else 0


def shared_stretches(prints: Fingerprints, months: Months) -> tuple[Mask, Ints]:
    """Return the years (series, year) that another series has too, and each series' twin or -1.

    Twins are the same throughout. No year of theirs is marked for that.
    """
    ordered = np.sort(np.ascontiguousarray(prints.T), axis=1)
    has_match = ((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] > 0)).any(axis=1)
    pairs: dict[tuple[int, int], list[int]] = {}
    for month in np.flatnonzero(has_match).tolist():
        order = np.argsort(prints[:, month], kind="stable")
        for k in np.flatnonzero(
            (ordered[month, 1:] == ordered[month, :-1]) & (ordered[month, 1:] > 0)
        ):
            pairs.setdefault((int(order[k]), int(order[k + 1])), []).append(month)
    shared, twin = np.zeros((len(prints), months.n_years), bool), np.full(len(prints), -1)
    reach = (_WINDOW - 1) * months.are_steps
    for (first, second), matches in pairs.items():
        both = prints[[first, second]]
        n_same = np.count_nonzero((both[0] == both[1]) & (both[0] > 0))
        if n_same >= _SAME_THROUGHOUT * np.count_nonzero(both, axis=1).min():
            twin[first], twin[second] = second, first
        else:
            covered = np.add.outer(matches, np.arange(reach + 1)).ravel()
            shared[np.ix_(np.array([first, second]), months.year[covered])] = True
    return shared, twin

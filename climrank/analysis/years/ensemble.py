"""The ensemble's variables, from its members' tables of years, taken one at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from climrank.analysis.options import Settings
from climrank.analysis.years.change import percent_of
from climrank.cf.members import Members
from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.errors import caveat, listed, warn
from climrank.core.records import slabs
from climrank.core.schema import MIN_YEARS
from climrank.core.years import YearTable
from climrank.stats.fdr import benjamini_hochberg
from climrank.stats.finding.trends import own_slopes
from climrank.stats.projection.change import TwoPeriods, atlas_threshold, emergence_year
from climrank.stats.projection.smooth import smooth_course
from climrank.stats.projection.votes import Poll, atlas_classes, mean_of_known

_SLOPE, _MEAN, _BASE, _CHANGE, _THRESHOLD, _VARIANCE = _KINDS = range(6)
"""What a member gives for each place."""


@dataclass(frozen=True)
class Runs:
    """The members, on one grid and in one unit."""

    members: Members
    years: Ints
    """Those of any member."""
    spans: Floats
    """Shape (member, 2): the first and last year with data; NaN if it has none."""
    table_of: Callable[[int], YearTable]
    """A member's places, on `years`, without the years that the finding leaves out."""
    areas: Floats


@dataclass(frozen=True)
class Ensemble:
    variables: dict[str, Floats]
    amounts: Floats
    """Shape (place, year): the mean over the votes."""


def ensemble_of(runs: Runs, options: Settings, periods: TwoPeriods | None) -> Ensemble:
    present = _distinct(runs, np.flatnonzero(np.isfinite(runs.spans[:, 0])).tolist())
    shared = _shared_years(runs, present)
    groups = runs.members.votes(present)
    votes = np.full((len(_KINDS), max(len(groups), 1), len(runs.areas)), np.nan)
    departures, is_against_time = _Mean((len(runs.areas), len(runs.years))), True
    for i, group in enumerate(groups):
        of_model, own = _Mean(departures.shape), []
        for member in group:
            table = runs.table_of(member)
            is_against_time = table.against is None
            own.append(_vote(table, shared, options, periods))
            of_model.add(np.where(shared, table.means[:], np.nan) - own[-1][_MEAN][:, None])
        votes[:, i] = mean_of_known(np.array(own))
        departures.add(of_model.mean())

    slopes, mean = Poll.of(votes[_SLOPE]), mean_of_known(votes[_MEAN])
    is_found = benjamini_hochberg(slopes.pvalue) <= options.false_discovery_rate
    finding = np.where(np.isnan(slopes.pvalue), np.nan, is_found * np.sign(slopes.mean) + 0.0)
    confidence = options.confidence
    if (slopes.pvalue[is_found] >= 1 - confidence).any():  # a finding's interval would hold zero
        confidence = 1 - options.false_discovery_rate
    amounts = departures.mean()
    amounts += mean[:, None]
    region = _over_region(votes, runs.areas)
    first, last = runs.years[shared][[0, -1]] if shared.any() else (np.nan, np.nan)
    variables = {
        "ensemble_finding": finding,
        "ensemble_p_value": slopes.pvalue,
        **_sizes("ensemble_slope", slopes, confidence),
        "ensemble_mean": mean,
        "ensemble_votes": slopes.count,
        "ensemble_rising": slopes.rising,
        "agreement": slopes.agreement,
    }
    scalars = {
        "ensemble_members": len(present),
        "ensemble_models": len({runs.members.models[member] for member in present}),
        "ensemble_first_year": first,
        "ensemble_last_year": last,
        "ensemble_confidence": confidence,
        "ensemble_region_p_value": Poll.of(region[_SLOPE]).pvalue[0],
        **_sizes("ensemble_region_slope", Poll.of(region[_SLOPE]), confidence),
        "ensemble_region_mean": mean_of_known(region[_MEAN])[0],
    }
    if periods is not None:
        changes = Poll.of(votes[_CHANGE])
        _say_who_lacks_years(runs, present, periods)
        sign = finding if is_against_time else np.abs(finding) * np.sign(changes.mean)
        noise = np.sqrt(mean_of_known(votes[_VARIANCE]))
        variables |= _changes("ensemble_change", votes, confidence) | {
            "ensemble_change_p_value": changes.pvalue,
            "ensemble_change_votes": changes.count,
            "ensemble_change_rising": changes.rising,
            "ensemble_emergence_year": _emergence(amounts, noise, sign, runs.years, periods),
            "agreement": changes.agreement,
            "robustness": atlas_classes(votes[_CHANGE], votes[_THRESHOLD]),
        }
        scalars |= _changes("ensemble_region_change", region, confidence)
    scalars = {name: np.array(value, float).reshape(()) for name, value in scalars.items()}
    return Ensemble(variables | scalars, amounts)


class _Mean:
    """A running mean of arrays, which passes over NaN."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self._total, self._count = np.zeros(shape, np.float32), np.zeros(shape, np.int16)

    def add(self, values: Floats) -> None:
        known = np.isfinite(values)
        self._total += np.where(known, values, 0)
        self._count += known

    def mean(self) -> Floats:
        return np.where(self._count > 0, self._total / np.maximum(self._count, 1), np.nan)


def _distinct(runs: Runs, present: list[int]) -> list[int]:
    """Return the members without copies, and doubt those that share a stretch of their weather."""
    names, kept, totals, related = runs.members.names, list[int](), list[Floats](), list[str]()
    for member in present:
        own = np.nansum(runs.table_of(member).means[:], axis=0, dtype=float)
        others = np.reshape(totals, (-1, len(own)))
        if (is_copy := (others == own).all(axis=1)).any() and np.ptp(own):
            warn(f"Member {names[member]} is a copy of {names[kept[is_copy.argmax()]]}: no vote.")
            continue
        # Counts of days may be equal by chance, but not for years on end.
        is_same = (others == own) & (own != 0) & (own != np.roll(own, 1))
        so_far = np.pad(is_same.cumsum(axis=1), ((0, 0), (1, 0)))
        if (shares := (so_far[:, MIN_YEARS:] - so_far[:, :-MIN_YEARS] == MIN_YEARS)).any():
            other = int(shares.any(axis=1).argmax())
            until = runs.years[is_same[other]][-1]
            related.append(f"{names[member]} and {names[kept[other]]} up to {until}")
        kept.append(member)
        totals.append(own)
    if related:
        caveat(
            f"Some members have the same values ({listed(related, 2)}), so their spread "
            "understates the noise. Start the --period where they part."
        )
    return kept


def _shared_years(runs: Runs, present: list[int]) -> Mask:
    """Slopes over different years would differ by the forcing, and not by the noise alone."""
    if not present:
        return np.zeros(len(runs.years), bool)
    spans, names = runs.spans[present], np.array(runs.members.names)[present]
    first, last = spans[:, 0].max(), spans[:, 1].min()
    limits = [
        f"{listed(names[spans[:, end] == year], 3)}: {words} {year:.0f}"
        for end, year, words in ((0, first, "from"), (1, last, "up to"))
        if np.ptp(spans[:, end])
    ]
    if last - first + 1 < MIN_YEARS and limits:
        warn(
            f"The members share under {MIN_YEARS} years ({'; '.join(limits)}), so the ensemble has "
            "no finding. Leave the short ones out."
        )
    elif limits:
        warn(
            f"The ensemble is tested on the years that all members have, {first:.0f}–{last:.0f} "
            f"({'; '.join(limits)})."
        )
    return np.asarray((first <= runs.years) & (runs.years <= last))


def _say_who_lacks_years(runs: Runs, present: list[int], periods: TwoPeriods) -> None:
    first, last = runs.spans[present].T
    if (is_short := (first > periods.base[0]) | (last < periods.later[1])).any():
        names = np.array(runs.members.names)[present][is_short]
        caveat(
            f"Some members do not span both periods of the change ({listed(names, 3)}). Each "
            f"counts with the years that it has, if those are {periods.least_share:.0%} of each."
        )


def _vote(table: YearTable, shared: Mask, options: Settings, periods: TwoPeriods | None) -> Floats:
    """Return the shape (kind, place)."""
    vote = np.full((len(_KINDS), len(table)), np.nan)
    for rows, slab in table.slabs():
        amounts = np.where(shared & np.isfinite(slab.means[:]), slab.means[:].astype(float), np.nan)
        slopes = own_slopes(replace(slab, means=amounts), options.rules(int(shared.sum())))
        amounts[np.isnan(slopes)] = np.nan
        vote[_SLOPE, rows], vote[_MEAN, rows] = slopes, mean_of_known(amounts.T)
        if periods is not None:  # these are of all its own years, as its own change is
            amounts = np.where(np.isnan(slopes)[:, None], np.nan, slab.means[:].astype(float))
            base, later = periods.means(amounts, table.years)
            vote[_BASE, rows], vote[_CHANGE, rows] = base + 0 * later, later - base
            vote[_THRESHOLD, rows] = atlas_threshold(amounts, table.years, periods) + 0 * later
            vote[_VARIANCE, rows] = smooth_course(amounts, table.years)[1] ** 2
    return vote


def _over_region(votes: Floats, areas: Floats) -> Floats:
    """Return the shape (kind, vote, 1): means over the places at which every vote is cast."""
    means = np.full((*votes.shape[:2], 1), np.nan)
    for kind, values in enumerate(votes):
        known = np.isfinite(values)
        is_cast = known.any(axis=1)
        weights = areas * known[is_cast].all(axis=0)
        if weights.any():
            means[kind, is_cast, 0] = np.nan_to_num(values[is_cast]) @ weights / weights.sum()
    return means


def _sizes(name: str, poll: Poll, confidence: float) -> dict[str, Floats]:
    low, high = poll.limits(confidence)
    return {name: poll.mean, f"{name}_low": low, f"{name}_high": high}


def _changes(name: str, votes: Floats, confidence: float) -> dict[str, Floats]:
    poll = Poll.of(votes[_CHANGE])
    percent = percent_of(poll.mean, mean_of_known(votes[_BASE]))
    return _sizes(name, poll, confidence) | {f"{name}_percent": percent}


def _emergence(
    amounts: Floats, noise: Floats, sign: Floats, years: Ints, periods: TwoPeriods
) -> Floats:
    """The mean's course is held against a single run's noise, which is what people will live in."""
    emerges, found = np.full(len(sign), np.nan), np.flatnonzero(np.abs(sign) == 1)
    for rows in (found[slab] for slab in slabs(len(found))):
        course, _ = smooth_course(amounts[rows].astype(float), years)
        emerges[rows] = emergence_year(course, noise[rows], sign[rows], years, periods)
    return emerges

"""An ensemble's finding, from its members' tables of years, taken one at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from climrank.analysis.options import Settings
from climrank.analysis.years.change import percent_of, periods_of
from climrank.analysis.years.stability import without_one_vote
from climrank.analysis.years.usable import Usable
from climrank.cf.members import Members
from climrank.cf.places import Places
from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.errors import caveat, listed, warn
from climrank.core.notes import Code
from climrank.core.records import arrays_of, as_slice, map_arrays, slabs
from climrank.core.schema import MIN_YEARS
from climrank.core.years import YearTable
from climrank.result.measures import CHANGE, TREND, UNKNOWN, Estimate, Measure
from climrank.result.model import Result, ensemble_of
from climrank.result.parts import Finding, Votes
from climrank.stats.fdr import signs_under_fdr
from climrank.stats.finding.trends import own_slopes
from climrank.stats.projection.change import TwoPeriods, atlas_threshold, emergence_year
from climrank.stats.projection.smooth import smooth_course
from climrank.stats.projection.votes import Poll, atlas_classes, mean_of_known


@dataclass(frozen=True)
class _Runs:
    """The members, on one grid and in one unit."""

    members: Members
    years: Ints
    spans: Floats
    """Shape (member, 2): the first and last year with data; NaN if it has none."""
    table_of: Callable[[int], YearTable]
    """A member's places, without the years that the finding leaves out."""


@dataclass(frozen=True)
class _Fits:
    """What a run gives for each place; or, with the shape (model, place), each model's mean."""

    slope: Floats
    mean: Floats
    base: Floats
    """The mean of the first period of --change. The rest are of that option too."""
    change: Floats
    threshold: Floats
    """The Atlas's, for internal variability."""
    variance: Floats
    """Of the year-to-year noise."""

    @classmethod
    def blank(cls, *shape: int) -> "_Fits":
        return cls(*np.full((6, *shape), np.nan))


def with_ensemble(result: Result, usable: Usable, options: Settings) -> Result:
    """Return the ensemble of a result's members; the result itself if it has none.

    The mean of the models' slopes is tested with Student's t across the models.
    """
    if (members := result.membership) is None:
        return result
    assert result.years is not None
    runs, periods = _runs(result, members, usable.table(options.keep_doubtful)), periods_of(result)
    present = _distinct(runs, np.flatnonzero(np.isfinite(runs.spans[:, 0])).tolist())
    shared = _shared_years(runs, present)
    areas = Places(members.places(result.places.grid)).areas
    models = members.votes(present)
    fits, amounts = _model_means(runs, models, shared, len(areas), options, periods)
    region = map_arrays(lambda _, values: _over_region(values, areas), fits)

    slopes, mean = Poll.of(fits.slope), mean_of_known(fits.mean)
    decision = signs_under_fdr(slopes.mean, slopes.pvalue, options.false_discovery_rate)
    confidence = options.confidence
    is_found = abs(decision) == 1
    if (slopes.pvalue[is_found] >= 1 - confidence).any():  # a finding's interval would hold zero
        confidence = 1 - options.false_discovery_rate
    first_year, last_year = runs.years[shared][[0, -1]] if shared.any() else (np.nan, np.nan)
    finding = Finding(
        decision, mean=mean, confidence=confidence, region_mean=mean_of_known(region.mean)[0]
    )
    votes = Votes(
        slopes.count,
        slopes.rising,
        slopes.agreement,
        n_members=len(present),
        n_models=len({members.models[member] for member in present}),
        first_year=first_year,
        last_year=last_year,
    )
    local = {TREND: _estimate(slopes, confidence)}
    regional = {TREND: _estimate(Poll.of(region.slope), confidence)}
    amounts += mean[:, None]
    if periods is not None:
        _say_who_lacks_years(runs, present, periods)
        changes = Poll.of(fits.change)
        local[CHANGE] = _change(result, fits, confidence)
        regional[CHANGE] = replace(_change(result, region, confidence), p_value=UNKNOWN)
        sign = np.abs(decision) * np.sign(changes.mean) if result.about.against else decision
        noise = np.sqrt(mean_of_known(fits.variance))
        emerges = _emergence(amounts, noise, sign, runs.years, periods)
        finding = replace(finding, emergence_year=emerges)
        votes = replace(
            votes,
            agreement=changes.agreement,
            cast_on_change=changes.count,
            rising_on_change=changes.rising,
            robustness=atlas_classes(fits.change, fits.threshold),
        )
    regional |= without_one_vote(region.slope[:, 0], models)
    for measure, of_models in _further_measures(result, models, fits):
        local[measure] = _estimate(Poll.of(of_models), confidence)
        if "regional" in measure.scopes:
            # A percentage is of each place's mean, so a dry place must weigh less.
            weights = np.nan_to_num(areas * mean) if measure.units == "percent" else areas
            regional[measure] = _estimate(Poll.of(_over_region(of_models, weights)), confidence)
        if verdict := measure.decided_by:
            signs = local[measure].value, local[measure].p_value, options.false_discovery_rate
            local[verdict.of(measure.index)] = Estimate(signs_under_fdr(*signs))
    years = result.years.of_ensemble(amounts)
    return ensemble_of(result, finding, votes, local=local, regional=regional, years=years)


def _further_measures(
    result: Result, models: list[list[int]], fits: _Fits
) -> Iterator[tuple[Measure, Floats]]:
    """Yield each measure that is the mean of the runs' own, with its values (model, place).

    A slope is moved as the run's trend was, when that was fitted on the years that all share.
    """
    assert result.membership is not None
    rows = result.membership.rows(result.places.grid)
    for measure, estimate in result.local.items():
        if not measure.long_name or measure.is_verdict or "ensemble" not in measure.whose:
            continue
        values = estimate.value - result.local[TREND].value if measure.per else estimate.value
        of_models = np.full(fits.slope.shape, np.nan)
        for i, model in enumerate(models):
            of_models[i] = mean_of_known(values[rows[model]])
        of_models = np.where(np.isnan(fits.slope), np.nan, of_models)
        yield measure, of_models + fits.slope if measure.per else of_models


def _runs(result: Result, members: Members, table: YearTable) -> _Runs:
    assert result.finding is not None
    rows, is_untested = members.rows(result.places.grid), np.isnan(result.finding.decision)
    first, last = result.finding.first_year[rows], result.finding.last_year[rows]
    spans = np.c_[np.fmin.reduce(first, axis=1), np.fmax.reduce(last, axis=1)]

    def table_of(member: int) -> YearTable:
        own = table.take(as_slice(rows[member]))
        if own.against is not None:  # a run that was tested alone lacks the others' years
            own = replace(own, against=np.nan_to_num(own.against))
        return own.without(np.broadcast_to(is_untested[rows[member], None], own.means.shape))

    return _Runs(members, table.years, spans, table_of)


def _model_means(
    runs: _Runs,
    models: list[list[int]],
    shared: Mask,
    n_places: int,
    options: Settings,
    periods: TwoPeriods | None,
) -> tuple[_Fits, Floats]:
    """Also return the models' mean departure (place, year) from each run's own mean."""
    fits, departures = _Fits.blank(max(len(models), 1), n_places), _Mean(n_places, len(runs.years))
    for i, model in enumerate(models):
        of_model, own = _Mean(n_places, len(runs.years)), []
        for table in map(runs.table_of, model):
            own.append(_fit(table, shared, options, periods))
            of_model.add(np.where(shared, table.means[:], np.nan) - own[-1].mean[:, None])
        for name, values in arrays_of(fits).items():
            values[i] = mean_of_known(np.array([getattr(run, name) for run in own]))
        departures.add(of_model.mean())
    return fits, departures.mean()


class _Mean:
    """A running mean of arrays, which passes over NaN."""

    def __init__(self, *shape: int) -> None:
        self._total, self._count = np.zeros(shape, np.float32), np.zeros(shape, np.int16)

    def add(self, values: Floats) -> None:
        known = np.isfinite(values)
        self._total += np.where(known, values, 0)
        self._count += known

    def mean(self) -> Floats:
        return np.where(self._count > 0, self._total / np.maximum(self._count, 1), np.nan)


def _distinct(runs: _Runs, present: list[int]) -> list[int]:
    """Return the members without copies, and warn of those that share some of their weather."""
    names, kept, totals, related = runs.members.names, list[int](), list[Floats](), list[str]()
    for member in present:
        own = np.nansum(runs.table_of(member).means[:], axis=0, dtype=float)
        others = np.reshape(totals, (-1, len(own)))
        if (is_copy := (others == own).all(axis=1)).any() and np.ptp(own):
            original = names[kept[is_copy.argmax()]]
            warn(f"Member {names[member]} is a copy of {original}: no vote.", Code.FINDING)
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
            "understates the noise. Start the --period where they part.",
            Code.FINDING,
        )
    return kept


def _shared_years(runs: _Runs, present: list[int]) -> Mask:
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
            "no finding. Leave the short ones out.",
            Code.FINDING,
        )
    elif limits:
        warn(
            f"The ensemble is tested on the years that all members have, {first:.0f}–{last:.0f} "
            f"({'; '.join(limits)}).",
            Code.FINDING,
        )
    return np.asarray((first <= runs.years) & (runs.years <= last))


def _say_who_lacks_years(runs: _Runs, present: list[int], periods: TwoPeriods) -> None:
    first, last = runs.spans[present].T
    if (is_short := (first > periods.base[0]) | (last < periods.later[1])).any():
        names = np.array(runs.members.names)[present][is_short]
        caveat(
            f"Some members do not span both periods of the change ({listed(names, 3)}). Each "
            f"counts with the years that it has, if those are {periods.least_share:.0%} of each.",
            Code.FINDING,
        )


def _fit(table: YearTable, shared: Mask, options: Settings, periods: TwoPeriods | None) -> _Fits:
    fit = _Fits.blank(len(table))
    for rows, slab in table.slabs():
        amounts = np.where(shared & np.isfinite(slab.means[:]), slab.means[:].astype(float), np.nan)
        slopes = own_slopes(replace(slab, means=amounts), options.rules(int(shared.sum())))
        amounts[np.isnan(slopes)] = np.nan
        fit.slope[rows], fit.mean[rows] = slopes, mean_of_known(amounts.T)
        if periods is not None:  # these are of all its own years, as its own change is
            amounts = np.where(np.isnan(slopes)[:, None], np.nan, slab.means[:].astype(float))
            base, later = periods.means(amounts, table.years)
            threshold = atlas_threshold(amounts, table.years, periods)
            fit.base[rows], fit.threshold[rows] = np.where(
                np.isnan(later), np.nan, [base, threshold]
            )
            fit.change[rows] = later - base
            fit.variance[rows] = smooth_course(amounts, table.years)[1] ** 2
    return fit


def _over_region(values: Floats, areas: Floats) -> Floats:
    """Return the shape (model, 1): means over the places at which every model has a value."""
    means, known = np.full((len(values), 1), np.nan), np.isfinite(values)
    has_any = known.any(axis=1)
    weights = areas * known[has_any].all(axis=0)
    if weights.any():
        means[has_any, 0] = np.nan_to_num(values[has_any]) @ weights / weights.sum()
    return means


def _estimate(poll: Poll, confidence: float) -> Estimate:
    return Estimate(poll.mean, *poll.limits(confidence), p_value=poll.pvalue)


def _change(result: Result, fits: _Fits, confidence: float) -> Estimate:
    change = _estimate(Poll.of(fits.change), confidence)
    return replace(change, percent=percent_of(result, change.value, mean_of_known(fits.base)))


def _emergence(
    amounts: Floats, noise: Floats, sign: Floats, years: Ints, periods: TwoPeriods
) -> Floats:
    """The mean's course is held against a single run's noise, which is what people will live in."""
    emerges, found = np.full(len(sign), np.nan), np.flatnonzero(np.abs(sign) == 1)
    for rows in (found[slab] for slab in slabs(len(found))):
        course, _ = smooth_course(amounts[rows].astype(float), years)
        emerges[rows] = emergence_year(course, noise[rows], sign[rows], years, periods)
    return emerges

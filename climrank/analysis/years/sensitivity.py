"""A result's analysis, varied as a referee would ask, from its table of years alone."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from climrank.analysis.options import Settings
from climrank.analysis.years.ensemble import with_ensemble
from climrank.analysis.years.finding import rules_alone
from climrank.analysis.years.indices import estimate_of
from climrank.analysis.years.stability import years_of_checks
from climrank.analysis.years.usable import Usable, stored_settings
from climrank.core.arrays import Floats, Mask
from climrank.core.errors import ClimrankWarning, InputError
from climrank.core.schema import MIN_YEARS
from climrank.core.years import DECADE, YearTable
from climrank.result.measures import (
    INFLUENTIAL_MEMBER,
    INFLUENTIAL_YEAR,
    TREND,
    WITHOUT_FIRST_DECADE,
    WITHOUT_LAST_DECADE,
    WITHOUT_ONE_YEAR,
    Estimate,
    Size,
)
from climrank.result.model import Result
from climrank.result.variants import Variant, Windows
from climrank.stats.finding.decision import find_changes, find_trends
from climrank.stats.finding.trends import Rules, own_slopes

_MOST_STARTS = 120
"""A longer record's windows start and end only every few years."""


@dataclass(frozen=True)
class _Change:
    """One way to vary the analysis."""

    name: str
    of_table: Callable[[YearTable], YearTable] = lambda table: table
    independent_years: bool = False
    swaps_flagged: bool = False


def variants(result: Result, others: dict[str, Floats]) -> list[Variant]:
    """Return the analysis as run, and then varied. The places stay those that were tested.

    `others` holds further indices by their labels, with a value for each of the table's years.
    """
    options = _settings(result)
    assert result.finding is not None
    first, last = _span(result)
    counts = _counts(result.finding.decision, result.local[TREND].value)
    as_run = Variant("as run", result.regional_sizes(TREND).at(0), first, last, *counts)
    tested = _of_ensemble if result.members else _of_run
    return [as_run, *(tested(result, change, options) for change in _changes(result, others))]


def _settings(result: Result) -> Settings:
    options = stored_settings(result, "for its sensitivity")
    if not result.n_tested:
        raise InputError("The result has no finding, so there is nothing to vary.")
    if TREND not in result.regional:
        raise InputError("This is a part of a result. Give the whole, or cut it with select().")
    return options


def _span(result: Result) -> tuple[float, float]:
    assert result.finding is not None
    if result.votes:
        return result.votes.first_year, result.votes.last_year
    return result.finding.region_first_year, result.finding.region_last_year


def _changes(result: Result, others: dict[str, Floats]) -> Iterator[_Change]:
    about, stored = result.about, result.runs.required_years()
    own = range(len(about.climate_indices))
    if not result.members:  # an ensemble's test assumes nothing of the years
        yield _Change("with independent years", independent_years=True)
    if own:
        yield _Change("with no index", lambda table: table.without_indices(own))
    for i in own if len(own) > 1 else ():
        yield _Change(f"without {about.indices[i].label}", _dropping_index(i))
    first, last = _span(result)
    if np.isnan(first) and result.finding:  # too few places overlap for a regional mean
        first, last = result.finding.span
    year = result.overall(INFLUENTIAL_YEAR).value
    kept = years_of_checks(stored.table.years, first, last, year)
    yield _Change("without the first decade", _keeping(kept[WITHOUT_FIRST_DECADE]))
    yield _Change("without the last decade", _keeping(kept[WITHOUT_LAST_DECADE]))
    if stored.flags is not None:
        name = "without the flagged years" if about.options.keep_doubtful else ""
        yield _Change(name or "with the flagged years kept", swaps_flagged=True)
    if not np.isnan(year):
        yield _Change(
            f"without the most influential year, {year:.0f}", _keeping(kept[WITHOUT_ONE_YEAR])
        )
    yield from _without_one_vote(result)
    for label, values in others.items():
        if own:
            yield _Change(f"with {label} instead", _adding_index(values, own))
        if not _repeats(values, stored.table.indices[0]):
            yield _Change(f"with {label}" + " as well" * bool(own), _adding_index(values, range(0)))


def _repeats(values: Floats, indices: Floats) -> bool:
    """Rounding may split their ties differently, and the copy would then seem to add something."""
    return bool((np.isclose(indices, values) | np.isnan(indices + values)).all(axis=1).any())


def _keeping(is_used: Mask) -> Callable[[YearTable], YearTable]:
    return lambda table: table.within(is_used)


def _dropping_index(i: int) -> Callable[[YearTable], YearTable]:
    return lambda table: table.without_indices([i])


def _adding_index(values: Floats, dropped: range) -> Callable[[YearTable], YearTable]:
    def changed(table: YearTable) -> YearTable:
        table = table.without_indices(dropped)
        added = np.broadcast_to(values, (len(table.indices), 1, len(values)))
        return replace(table, indices=np.concatenate([added, table.indices], axis=1))

    return changed


def _without_one_vote(result: Result) -> Iterator[_Change]:
    members, member = result.membership, result.overall(INFLUENTIAL_MEMBER).value
    if result.votes is None or members is None or np.isnan(member):
        return
    is_model = result.votes.n_models > 1
    labels = np.array(members.models if is_model else members.names)
    is_out = np.zeros((result.runs.places.size, 1), bool)
    is_out[members.rows(result.runs.places.grid)[labels == labels[int(member)]]] = True
    yield _Change(
        f"without {'model' if is_model else 'member'} {labels[int(member)]}",
        lambda table: table.without(np.broadcast_to(is_out, table.means.shape)),
    )


def _counts(decision: Floats, slopes: Floats) -> tuple[int, int, int]:
    signs = np.sign(slopes) * (np.nan_to_num(decision) != 0)
    return int((signs > 0).sum()), int((signs < 0).sum()), int((~np.isnan(decision)).sum())


def _rules(result: Result, options: Settings) -> Rules:
    assert result.finding is not None
    return Rules(options.scoring, options.false_discovery_rate, result.finding.confidence)


def _years_of(table: YearTable) -> tuple[float, float]:
    years = table.years[table.is_known[0]]
    return (float(years[0]), float(years[-1])) if len(years) else (np.nan, np.nan)


def _shown(result: Result, trend: Estimate) -> Size:
    return replace(result, regional={TREND: trend}).regional_sizes(TREND).at(0)


def _of_run(result: Result, change: _Change, options: Settings) -> Variant:
    table = Usable.of(result).table(options.keep_doubtful != change.swaps_flagged)
    rules = replace(_rules(result, options), independent_years=change.independent_years)
    is_tested = ~np.isnan(result.decisions("finding").decision)
    found = find_changes(change.of_table(table), is_tested, np.empty(0, np.int64), rules)
    mean = change.of_table(result.regional_mean(table))
    region = find_trends(mean, rules_alone(rules, rules.confidence)).trends
    trend = _shown(result, estimate_of(region))
    return Variant(
        change.name, trend, *_years_of(mean), *_counts(found.decision, found.trends.slope)
    )


def _of_ensemble(result: Result, change: _Change, options: Settings) -> Variant:
    usable, runs = Usable.of(result.runs), result.runs
    table = change.of_table(usable.table(options.keep_doubtful != change.swaps_flagged))
    bare = replace(runs, about=replace(runs.about, change_periods=None), local={})
    with warnings.catch_warnings():  # the run has said it all
        warnings.simplefilter("ignore", ClimrankWarning)
        varied = with_ensemble(
            bare, replace(usable, whole=table, trusted=table), replace(options, min_years=MIN_YEARS)
        )
    assert varied.finding is not None
    years = _years_of(varied.regional_mean(varied.required_years().table))
    counts = _counts(varied.finding.decision, varied.local[TREND].value)
    return Variant(change.name, varied.regional_sizes(TREND).at(0), *years, *counts)


def windows(result: Result) -> Windows:
    """Return the regional trend from each first year to each last. An ensemble's is its mean's."""
    rules = _rules(result, _settings(result))
    mean = result.regional_mean(result.used_years())
    first, last = _years_of(mean)
    if not last - first + 1 > MIN_YEARS:
        raise InputError(f"The regional mean needs more than {MIN_YEARS} years to have windows.")
    least = 2 * DECADE if last - first + 1 >= 4 * DECADE else MIN_YEARS
    stride = int((last - first) // _MOST_STARTS) + 1
    firsts = np.arange(first, last - least + 2, stride).astype(np.int64)
    lasts = np.arange(last, first + least - 2, -stride).astype(np.int64)[::-1]
    repeated, slopes = mean.take(np.zeros(len(lasts), np.int64)), []
    for start in firsts:
        is_used = (start <= mean.years) & (mean.years <= lasts[:, None])
        table = replace(repeated, means=np.where(is_used, repeated.means[:], np.nan))
        slopes.append(own_slopes(table, replace(rules, min_years=least)))
    if np.isnan(slopes).all():
        raise InputError(f"No window of the regional mean has {least} years with data.")
    return Windows(firsts, lasts, result.about.units.factor * np.array(slopes), least)

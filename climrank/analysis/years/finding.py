"""The finding: the trend of the yearly amounts at each place, on the map and in the region."""

from dataclasses import replace

import numpy as np

from climrank.analysis.options import Settings
from climrank.analysis.years.change import period_change, periods_of
from climrank.analysis.years.indices import (
    estimate_of,
    local_effects,
    regional_effects,
    with_leads,
    with_phase_years,
)
from climrank.analysis.years.stability import if_independent, regional_checks
from climrank.analysis.years.usable import Usable, suspect_years
from climrank.cf.places import Places
from climrank.core.arrays import Floats, Mask
from climrank.core.errors import caveat, warn
from climrank.core.notes import Code
from climrank.core.schema import ABRUPT, MIN_YEARS, Shape
from climrank.core.years import YearTable
from climrank.result.measures import CHANGE, DETECTABLE, STEP, TREND, Estimate
from climrank.result.model import Result
from climrank.result.parts import Finding
from climrank.stats.finding.decision import Changes, field_significance, find_changes, find_trends
from climrank.stats.finding.shapes import likeliest_course
from climrank.stats.finding.trends import Rules

_GRIDS = (0.5, 1.0, 2.0, 2.5, 5.0, 10.0, 15.0, 20.0, 30.0)
"""Degrees, of the coarser grids that may be suggested."""
_MOST_GRIDS_TRIED = 4
_OF_THE_WHOLE = (
    *("field_p_value", "coarser_grid", "shape", "shape_year"),
    *("region_mean", "region_first_year", "region_last_year"),
)


def with_finding(result: Result, usable: Usable, options: Settings) -> Result:
    """Return the result with its finding. If flagged years are kept, nothing may rest on them."""
    rules = Rules(
        options.scoring, options.false_discovery_rate, options.confidence, usable.min_years
    )
    found = _tested(result, usable.table(options.keep_doubtful), usable.chosen, rules)
    assert found.finding is not None
    found = replace(found, finding=replace(found.finding, n_gauges=usable.n_gauges))
    if not (options.keep_doubtful and usable.is_flagged.any()):
        return found
    same_places = ~np.isnan(found.decisions("finding").decision)
    without = _tested(result, usable.table(False), same_places, replace(rules, min_years=MIN_YEARS))
    return _marking_what_rests_on_flags(found, without, usable.is_flagged)


def _tested(result: Result, table: YearTable, chosen: Mask, rules: Rules) -> Result:
    assert result.robust is not None
    assert result.years is not None
    found = find_changes(table, chosen, suspect_years(result, table.years), rules)
    if found.confidence < rules.confidence:
        warn(
            f"The finding's intervals have {100 * found.confidence:g}% confidence, to match the "
            f"false discovery rate. At {100 * rules.confidence:g}% some findings' would hold zero.",
            Code.FINDING,
        )
    trends, is_tested, used = found.trends, ~np.isnan(found.decision), _years_used(table)
    areas = np.where(is_tested, result.places.areas, 0)
    field_p_value = field_significance(found, areas)
    is_diffuse = field_p_value <= rules.fdr and not _finds_any(found)
    first_year, last_year, _, mean = np.where(is_tested, used, np.nan)
    finding = Finding(
        decision=found.decision,
        status=np.where(chosen, found.status, result.robust.status),
        first_year=first_year,
        last_year=last_year,
        n_years=np.where(chosen, np.nan_to_num(used[2]), np.nan),
        mean=mean,
        variance_factor=trends.variance_factor,
        df=trends.df,
        step_year=found.step_year,
        confidence=found.confidence,
        min_years=rules.min_years,
        n_pooled=np.isfinite(trends.t).sum(),
        field_p_value=field_p_value,
        coarser_grid=_coarser_grid(table, result.places, areas, rules) if is_diffuse else np.nan,
    )
    local = {
        TREND: estimate_of(trends),
        DETECTABLE: Estimate(trends.detectable),
        STEP: Estimate(found.step_size),
    }
    if periods_of(result):
        local[CHANGE], emergence_year = period_change(result, table, found, rules)
        finding = replace(finding, emergence_year=emergence_year)
    years = replace(result.years, noise_weights=found.noise.weights)
    result = replace(result, finding=finding, years=years)
    local |= local_effects(result, table, found, rules) | if_independent(found, rules)
    result = replace(result, local={**result.local, **local})
    return _with_region(result, table.regional_mean(areas), rules_alone(rules, found.confidence))


def rules_alone(rules: Rules, confidence: float) -> Rules:
    """Return the rules for a regional mean, which is one test."""
    return replace(rules, fdr=1 - confidence, confidence=confidence, min_years=MIN_YEARS)


def _with_region(result: Result, mean: YearTable, rules: Rules) -> Result:
    """The regional mean is tested as any single series is."""
    assert result.finding is not None
    found = find_trends(mean, rules)
    first, last, _, level = _years_used(mean)[:, 0]
    shape, year = Shape.STRAIGHT, np.nan
    if mean.against is None and not np.isnan(found.trends.t[0]):
        amounts, indices = mean.means[0].astype(float), mean.indices[0]
        own = mean.is_known[0]
        shape, _, year = likeliest_course(amounts[own], indices[:, own], mean.years[own])
    finding = replace(
        result.finding,
        shape=shape,
        shape_year=year,
        region_mean=level,
        region_first_year=first,
        region_last_year=last,
    )
    regional = {TREND: estimate_of(found.trends)} | regional_effects(result, mean, found, rules)
    regional |= regional_checks(mean, found, rules, len(result.about.climate_indices))
    if periods_of(result):
        regional[CHANGE], _ = period_change(result, mean, found, rules)
    result = with_phase_years(replace(result, finding=finding, regional=regional), mean)
    return with_leads(result, mean, rules)


def _years_used(table: YearTable) -> Floats:
    """Return the shape (4, series): the first and the last year, their number, and their mean."""
    used = np.empty((4, len(table)))
    for rows, slab in table.slabs():
        counts = slab.is_known
        n = np.where(counts.any(axis=1), counts.sum(axis=1), np.nan)
        first, last = counts.argmax(axis=1), -1 - counts[:, ::-1].argmax(axis=1)
        total = slab.means[:].sum(axis=1, where=counts, dtype=float)
        used[:, rows] = np.where(n > 0, [*table.years[[first, last]], n, total / n], np.nan)
    return used


def _finds_any(found: Changes) -> bool:
    return bool(np.nan_to_num(found.decision).any())


def _coarser_grid(table: YearTable, places: Places, areas: Floats, rules: Rules) -> float:
    """Return the degrees of the finest grid whose means would have a finding; NaN if none."""
    if (spacing := places.spacing) is None:
        return np.nan
    for degrees in [size for size in _GRIDS if size > 1.9 * spacing][:_MOST_GRIDS_TRIED]:
        means = table.group_means(places.cells(degrees), areas)
        if len(means) > 1 and _finds_any(find_trends(means, rules)):
            return degrees
    return np.nan


def _marking_what_rests_on_flags(kept: Result, without: Result, is_flagged: Mask) -> Result:
    """A trend that goes with the flagged years counts as abrupt."""
    assert kept.finding is not None
    assert without.finding is not None
    decision = kept.finding.decision
    rests = is_flagged & (decision != without.finding.decision) & (np.abs(decision) == 1)
    finding = replace(kept.finding, decision=np.where(rests, ABRUPT, decision))
    verdicts = zip(_verdicts_on_the_whole(kept), _verdicts_on_the_whole(without), strict=True)
    if len(rests) == 1 or not any(ours and ours != theirs for ours, theirs in verdicts):
        return replace(kept, finding=finding)
    caveat(
        "A change of the whole rests on doubted years, so it is given without them.", Code.FINDING
    )
    finding = replace(finding, **{name: getattr(without.finding, name) for name in _OF_THE_WHOLE})
    assert kept.years is not None
    assert without.years is not None
    years = replace(kept.years, lead_correlations=without.years.lead_correlations)
    return replace(kept, finding=finding, regional=without.regional, years=years)


def _verdicts_on_the_whole(result: Result) -> tuple[float, bool]:
    """Return the sign of a significant regional trend, and whether the field is significant."""
    assert result.finding is not None
    region = result.regional[TREND].at(0)
    is_clear = region.p_value <= 1 - result.finding.confidence
    sign = float(np.sign(region.value)) if is_clear else 0.0
    return sign, bool(result.finding.field_p_value <= result.level("finding"))

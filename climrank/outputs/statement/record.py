"""The statement: the counts, sizes, places and doubts of one result."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import xarray as xr

from climrank.cf.axes import lat_lon
from climrank.cf.geometry import Geometry
from climrank.core.arrays import Array, Floats, Mask
from climrank.core.schema import TESTS, Shape, TestName
from climrank.outputs.decisions import Outcome, outcomes, ran_anywhere, reported_test
from climrank.outputs.ensemble import as_ensemble
from climrank.outputs.statement import sizes
from climrank.outputs.statement.counts import Counts
from climrank.outputs.statement.doubted_years import n_left_out, rests_on_doubt
from climrank.outputs.statement.doubts import difference, doubts
from climrank.outputs.statement.methods import Methods
from climrank.outputs.statement.projection import PeriodChange, Votes
from climrank.outputs.statement.sizes import Estimate
from climrank.outputs.statement.subject import Subject
from climrank.outputs.statement.untested import reasons
from climrank.outputs.statement.where import located, places_noun, spoken_names
from climrank.outputs.store import is_synthetic

_SHAPES = {
    Shape.LATE: "mostly after {year}",
    Shape.EARLY: "mostly before {year}",
    Shape.MIDWAY: "mostly in the years around {year}",
    Shape.STEP: "mostly in one step, in {year}",
}


@dataclass(frozen=True)
class Step:
    year: int
    """The first after it."""
    size: float
    percent: float


@dataclass(frozen=True)
class Change:
    """The places that change in one way."""

    outcome: Outcome
    count: int
    where: str
    estimate: Estimate
    """Medians over these places."""
    step: Step | None = None
    """For abrupt changes of one sign: the commonest year, and the median size."""
    n_in_that_year: int = 0


@dataclass(frozen=True)
class Place:
    name: str
    years: str
    outcome: Outcome
    estimate: Estimate
    step: Step | None
    untested: str
    mann_kendall: Estimate | None
    years_left_out: int
    row: int
    """Among the result's series."""


@dataclass(frozen=True)
class Statement:
    subject: Subject
    synthetic: bool
    noun: str
    """Such as "gridpoints"."""
    test: TestName
    """The one that is reported: the finding, unless the result has none."""
    counts: dict[TestName, Counts]
    """Of the paper's test, and of the others that ran somewhere. Each member is a series."""
    found: Counts
    """Of the reported test. For an ensemble, of its places."""
    units: str
    """Of the series."""
    per: str
    """Such as "per decade"."""
    confidence: float
    changes: tuple[Change, ...]
    steps_apart: tuple[Change, ...]
    """Significant steps at places that have no abrupt change as their finding."""
    shape: str
    """Of the regional mean's change."""
    places: list[Place]
    """Named gauges or areas, or the only series; empty for a map."""
    typical: Estimate
    """Medians over the tested places, as are the next two."""
    detectable: tuple[float, float] | None
    """In `slope_units`, and in percent."""
    mann_kendall: Estimate | None
    map_p_value: float
    coarser_grid: float
    region: Estimate | None
    region_years: str
    """Empty if they are the subject's."""
    untested: dict[str, int]
    """How many series have no finding, for each reason."""
    doubts: list[str]
    n_resting_on_doubt: int
    """How many of the abrupt changes are trends that rest on doubted years."""
    difference: str
    """Why the paper's test answers otherwise, if it does."""
    methods: Methods
    votes: Votes | None
    between_periods: PeriodChange | None

    @property
    def slope_units(self) -> str:
        return f"{self.units} {self.per}".strip()


def statement_of(whole: xr.Dataset) -> Statement:
    """It leads with the ensemble, if there is one. The other tests are then of its members."""
    if whole.attrs.get("n_series", whole["status"].size) != whole["status"].size:
        whole = _without_numbers_of_all(whole)
    result = as_ensemble(whole)
    test, votes = reported_test(result), Votes.of(result)
    geometry = None if lat_lon(result) is None else Geometry.of(result)
    ran: list[TestName] = [name for name in TESTS if name == "paper" or ran_anywhere(whole, name)]
    counts = {name: Counts.of(whole, name, geometry) for name in ran}
    found = Counts.of(result, test, geometry) if votes else counts[test]
    why = reasons(result)
    has_sizes = "mean" in result
    kendall = sizes.estimates(whole, "mann-kendall") if has_sizes and "mk_s" in whole else None
    kinds = np.ravel(outcomes(result, test))
    if test == "paper":  # which is no finding
        kinds = np.where(np.isnan(kinds), np.nan, Outcome.NOT_TESTED)
    rows = np.full((kinds.size, 5), np.nan) if test == "paper" else sizes.estimates(result, test)
    tested = ~np.isnan(kinds) & (kinds != Outcome.NOT_TESTED)
    confidence = sizes.confidence(result, test) if tested.any() else np.nan
    subject, has_step = Subject.of(result), ~np.isnan(_steps(result)[:, 0])
    apart = np.where(has_step & (kinds != Outcome.ABRUPT), Outcome.ABRUPT, np.nan)
    return Statement(
        subject=subject,
        synthetic=is_synthetic(result),
        noun=places_noun(result),
        test=test,
        counts=counts,
        found=found,
        per=sizes.per(result, test),
        units=sizes.series_scale(result)[1] if has_sizes else "",
        confidence=confidence,
        changes=_changes(result, geometry, kinds, rows, tested),
        steps_apart=_changes(result, geometry, apart, rows, tested),
        shape=shape_in_words(result),
        places=_places(result, kinds, rows, None if votes else kendall, why),
        typical=sizes.median_estimate(rows[tested]),
        detectable=_detectable(result),
        mann_kendall=None if kendall is None else sizes.median_estimate(kendall),
        map_p_value=float(result.get("map_p_value", np.nan)),
        coarser_grid=float(result.get("coarser_grid", np.nan)),
        region=sizes.region_estimate(result),
        region_years=_region_years(result, subject),
        untested=dict(Counter(why[why != ""]).most_common()),
        doubts=[
            *doubts(whole, test, found, bool(votes)),
            *(votes.doubts(confidence) if votes else ()),
        ],
        n_resting_on_doubt=int(rests_on_doubt(result).sum()),
        difference="" if votes else difference(result, test, counts, subject.years_of_steps),
        methods=Methods.of(whole),
        votes=votes,
        between_periods=PeriodChange.of(result),
    )


def _without_numbers_of_all(part: xr.Dataset) -> xr.Dataset:
    """What was found for all series together says nothing of a selection from them."""
    of_all = re.compile(r"(ensemble_)?region_(slope|p_value|change).*|map_p_value|coarser_grid")
    return part.assign(
        {k: v * np.nan for k, v in part.data_vars.items() if of_all.fullmatch(str(k))}
    )


def shape_in_words(result: xr.Dataset) -> str:
    """Such as "mostly after 1995"; nothing for a line, or if the regional mean shows no change."""
    shape = float(result.get("finding_shape", np.nan))
    if shape not in _SHAPES or not result["region_p_value"] <= 1 - result["finding_confidence"]:
        return ""
    return _SHAPES[Shape(int(shape))].format(year=int(result["finding_shape_year"]))


def _region_years(result: xr.Dataset, subject: Subject) -> str:
    if "region_first_year" not in result or result["region_slope"].isnull():
        return ""
    years = f"{result['region_first_year']:.0f}–{result['region_last_year']:.0f}"
    return "" if years == subject.years else years


def _detectable(result: xr.Dataset) -> tuple[float, float] | None:
    if "detectable_slope" not in result:
        return None
    slope, (factor, _) = result["detectable_slope"], sizes.series_scale(result)
    percent = sizes.as_percent(result, slope)
    return factor * sizes.median(np.ravel(slope)), sizes.median(np.ravel(percent))


def _steps(result: xr.Dataset) -> Floats:
    """Return a row for each series with the fields of `Step`."""
    if "step_size" not in result:
        return np.full((result["status"].size, 3), np.nan)
    size, (factor, _) = result["step_size"], sizes.series_scale(result)
    columns = (result["step_year"], factor * size, sizes.as_percent(result, size))
    return np.stack([np.ravel(column) for column in columns], axis=1)


def _changes(
    result: xr.Dataset, geometry: Geometry | None, kinds: Floats, rows: Floats, tested: Mask
) -> tuple[Change, ...]:
    """The gradual changes, the commoner first, and then the abrupt ones."""
    steps, is_abrupt = _steps(result), kinds == Outcome.ABRUPT
    groups = [
        (Outcome.RISING, kinds == Outcome.RISING),
        (Outcome.FALLING, kinds == Outcome.FALLING),
        (Outcome.ABRUPT, is_abrupt & (steps[:, 1] > 0)),
        (Outcome.ABRUPT, is_abrupt & (steps[:, 1] <= 0)),
        (Outcome.ABRUPT, is_abrupt & np.isnan(steps[:, 1])),  # a trend that rests on a doubt
    ]
    changes = []
    for outcome, chosen in groups:
        if not chosen.any():
            continue
        step, n_in_that_year = None, 0
        if outcome == Outcome.ABRUPT and not np.isnan(steps[chosen, 0]).any():
            ((year, n_in_that_year),) = Counter(steps[chosen, 0]).most_common(1)
            step = Step(int(year), sizes.median(steps[chosen, 1]), sizes.median(steps[chosen, 2]))
        where, estimate = (
            located(result, geometry, chosen, tested),
            sizes.median_estimate(rows[chosen]),
        )
        changes.append(Change(outcome, int(chosen.sum()), where, estimate, step, n_in_that_year))
    return tuple(sorted(changes, key=lambda c: (c.outcome == Outcome.ABRUPT, -c.count)))


def _places(
    result: xr.Dataset, kinds: Floats, rows: Floats, kendall: Floats | None, why: Array
) -> list[Place]:
    names = spoken_names(result) or ([""] if kinds.size == 1 else [])
    steps = _steps(result) if names else np.empty(0)
    left_out = n_left_out(result)
    first, last = (
        np.ravel(result.get(f"finding_{end}", result.get(end, kinds * np.nan)))
        for end in ("first_year", "last_year")
    )
    return [
        Place(
            name=name,
            years="" if np.isnan(first[i]) else f"{first[i]:.0f}–{last[i]:.0f}",
            outcome=Outcome(int(kinds[i])),
            estimate=Estimate(*rows[i].tolist()),
            step=None if np.isnan(steps[i, 0]) else Step(int(steps[i, 0]), *steps[i, 1:].tolist()),
            untested=why[i],
            mann_kendall=None if kendall is None else Estimate(*kendall[i].tolist()),
            years_left_out=int(left_out[i]),
            row=i,
        )
        for i, name in enumerate(names)
        if not np.isnan(kinds[i])
    ]

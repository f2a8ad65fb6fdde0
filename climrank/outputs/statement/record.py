"""The statement: the counts, sizes, places and caveats of one result."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from climrank.core.arrays import Array, Floats, Mask
from climrank.core.notes import Code, Note
from climrank.core.schema import TESTS, Shape, TestName
from climrank.outputs.statement.caveats import caveats
from climrank.outputs.statement.counts import Counts
from climrank.outputs.statement.difference import difference
from climrank.outputs.statement.indices import of_the_indices
from climrank.outputs.statement.methods import Methods
from climrank.outputs.statement.projection import PeriodChange, Signs
from climrank.outputs.statement.stability import whether_it_holds
from climrank.outputs.statement.subject import Subject
from climrank.outputs.statement.untested import no_data, reasons
from climrank.outputs.statement.where import located
from climrank.outputs.wording import year_span
from climrank.result.measures import DETECTABLE, STEP, TREND, Estimate, Measure, Size
from climrank.result.model import Result, slope_of
from climrank.result.parts import Outcome
from climrank.result.variables import column_names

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
    size: Size


@dataclass(frozen=True)
class Change:
    """The places that change in one way."""

    outcome: Outcome
    count: int
    where: str
    estimate: Size
    """Medians over these places."""
    step: Step | None = None
    """For abrupt changes of one sign: the commonest year, and the median size."""
    n_in_that_year: int = 0


@dataclass(frozen=True)
class Place:
    name: str
    years: str
    outcome: Outcome
    estimate: Size
    step: Step | None
    untested: str
    mann_kendall: Size | None
    years_left_out: int
    row: int
    """Among the result's series."""


@dataclass(frozen=True)
class Tabulated:
    """A further measure that has a column in the table of findings."""

    measure: Measure
    names: dict[str, str]
    """Each part's column in a DataFrame."""
    heading: str
    legend: str
    region: Size
    places: Estimate | None
    """None for a map."""
    is_significant: Mask | None
    """For each place, if the measure has a verdict."""

    @classmethod
    def of(cls, result: Result, measure: Measure) -> "Tabulated":
        about, verdict = result.about, measure.decided_by
        is_listed = result.places.ids is not None or result.places.size == 1
        heading, units = about.worded(measure.column, measure), about.shown_units(measure)
        return cls(
            measure,
            column_names(measure, about),
            heading,
            f"“{heading}” is the {about.worded(measure.label, measure)}, in {units}".removesuffix(
                ", in "
            ),
            result.regional_sizes(measure).at(0),
            result.sizes(measure) if is_listed else None,
            abs(result.local[verdict.of(measure.index)].value) == 1
            if verdict and is_listed
            else None,
        )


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
    typical: Size
    """Medians over the tested places, as are the next two."""
    detectable: Size
    mann_kendall: Size | None
    map_p_value: float
    coarser_grid: float
    region: Size | None
    region_years: str
    """Empty if they are the subject's."""
    untested: dict[str, int]
    """How many series have no finding, for each reason."""
    no_data: str
    """Among those reasons, the one that goes without saying, as for the sea."""
    caveats: list[Note]
    n_resting_on_doubt: int
    """How many of the abrupt changes are trends that rest on doubted years."""
    difference: str
    """Why the paper's test answers otherwise, if it does."""
    methods: Methods
    votes: Signs | None
    between_periods: PeriodChange | None
    tabulated: list[Tabulated]
    further: list[str]
    """Paragraphs on what the indices did, and on whether the answer holds."""

    @property
    def slope_units(self) -> str:
        return f"{self.units} {self.per}".strip()

    def caveats_of(self, is_of_totals: bool) -> list[Note]:
        """A break in dry or drizzly days casts no doubt on yearly totals."""
        return [n for n in self.caveats if not (is_of_totals and n.code == Code.BREAK_IN_DAYS)]


def statement_of(result: Result) -> Statement:
    """For an ensemble, the named tests are counted over its members."""
    about, runs, test, finding = result.about, result.runs, result.reported_test, result.finding
    counts = {t: Counts.of(runs, t) for t in TESTS if t == "paper" or runs.ran_anywhere(t)}
    found = Counts.of(result, test) if result.members else counts[test]
    subject, votes, why = Subject.of(result), Signs.of(result), reasons(result)
    kinds, slopes = result.outcomes(test), result.slopes(test)
    if test == "paper":  # which is no finding
        kinds = np.where(np.isnan(kinds), np.nan, Outcome.NOT_TESTED)
        slopes = Estimate(np.full(len(kinds), np.nan))
    tested = ~np.isnan(kinds) & (kinds != Outcome.NOT_TESTED)
    confidence = np.nan
    if tested.any():
        confidence = finding.confidence if finding else about.options.confidence
    kendall = runs.slopes("mann-kendall") if runs.robust and "mann-kendall" in runs.tests else None
    apart = np.where(
        ~np.isnan(_step_years(result)) & (kinds != Outcome.ABRUPT), Outcome.ABRUPT, np.nan
    )
    region = result.regional_sizes(TREND).at(0)
    has_region = finding is not None and not np.isnan(region.value)
    region_years = year_span(finding.region_first_year, finding.region_last_year) if finding else ""
    return Statement(
        subject=subject,
        synthetic=about.is_synthetic,
        noun=result.places.noun,
        test=test,
        counts=counts,
        found=found,
        per=about.per(slope_of(test)),
        units=about.units.shown if runs.robust else "",
        confidence=confidence,
        changes=_changes(result, kinds, slopes, tested),
        steps_apart=_changes(result, apart, slopes, tested),
        shape=_shape(result, region),
        places=_places(result, kinds, slopes, None if votes else kendall, why),
        typical=slopes.median(tested),
        detectable=result.sizes(DETECTABLE).median(),
        mann_kendall=kendall.median() if kendall else None,
        map_p_value=finding.field_p_value if finding else np.nan,
        coarser_grid=finding.coarser_grid if finding else np.nan,
        region=region if has_region else None,
        region_years=region_years if has_region and region_years != subject.years else "",
        untested=dict(Counter(why[why != ""]).most_common()),
        no_data=no_data(about),
        caveats=[*caveats(result, found), *(votes.caveats(confidence) if votes else ())],
        n_resting_on_doubt=int(result.rests_on_flagged_years.sum()),
        difference="" if votes else difference(result, counts, subject.years_of_steps),
        methods=Methods.of(result, subject),
        votes=votes,
        between_periods=PeriodChange.of(result),
        further=[*of_the_indices(result), *filter(None, [whether_it_holds(result)])],
        tabulated=[Tabulated.of(result, measure) for measure in result.local if measure.column],
    )


def _shape(result: Result, region: Size) -> str:
    """Such as "mostly after 1995"; nothing for a line, or if the regional mean shows no change."""
    finding = result.finding
    if not finding or finding.shape not in _SHAPES or not region.p_value <= 1 - finding.confidence:
        return ""
    return _SHAPES[Shape(int(finding.shape))].format(year=int(finding.shape_year))


def _step_years(result: Result) -> Floats:
    return result.finding.step_year if result.finding else np.full(result.places.size, np.nan)


def _changes(result: Result, kinds: Floats, slopes: Estimate, tested: Mask) -> tuple[Change, ...]:
    """The gradual changes, the commoner first, and then the abrupt ones."""
    steps, years, is_abrupt = result.sizes(STEP), _step_years(result), kinds == Outcome.ABRUPT
    groups = [
        (Outcome.RISING, kinds == Outcome.RISING),
        (Outcome.FALLING, kinds == Outcome.FALLING),
        (Outcome.ABRUPT, is_abrupt & (steps.value > 0)),
        (Outcome.ABRUPT, is_abrupt & (steps.value <= 0)),
        (Outcome.ABRUPT, is_abrupt & np.isnan(steps.value)),  # a trend that rests on flagged years
    ]
    changes = []
    for outcome, chosen in groups:
        if not chosen.any():
            continue
        step, n_in_that_year = None, 0
        if outcome == Outcome.ABRUPT and not np.isnan(years[chosen]).any():
            ((year, n_in_that_year),) = Counter(years[chosen]).most_common(1)
            step = Step(int(year), steps.median(chosen))
        where, size = located(result.places, chosen, tested), slopes.median(chosen)
        changes.append(Change(outcome, int(chosen.sum()), where, size, step, n_in_that_year))
    return tuple(sorted(changes, key=lambda c: (c.outcome == Outcome.ABRUPT, -c.count)))


def _places(
    result: Result, kinds: Floats, slopes: Estimate, kendall: Estimate | None, why: Array
) -> list[Place]:
    if not (names := result.places.names or ([""] if kinds.size == 1 else [])):
        return []
    steps, step_years, left_out = result.sizes(STEP), _step_years(result), result.n_left_out
    dated = result.finding if result.has_amounts else result.robust
    return [
        Place(
            name=name,
            years=year_span(dated.first_year[i], dated.last_year[i]) if dated else "",
            outcome=Outcome(int(kinds[i])),
            estimate=slopes.at(i),
            step=None if np.isnan(step_years[i]) else Step(int(step_years[i]), steps.at(i)),
            untested=why[i],
            mann_kendall=kendall.at(i) if kendall else None,
            years_left_out=int(left_out[i]),
            row=i,
        )
        for i, name in enumerate(names)
        if not np.isnan(kinds[i])
    ]

"""One typed result: of a run, of an ensemble of runs, or of the difference of two records."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from climrank.cf.members import Members
from climrank.cf.places import Places
from climrank.core.arrays import Array, Floats, Ints, Mask
from climrank.core.errors import InputError, require_choice
from climrank.core.notes import Note
from climrank.core.records import map_arrays
from climrank.core.schema import ABRUPT, TESTS, Doubt, TestName
from climrank.core.years import YearTable
from climrank.rain.units import are_anomalies, is_unit_of_amounts
from climrank.result.about import About
from climrank.result.measures import CHANGE, ROBUST_SLOPE, SEN_SLOPE, TREND, Estimate, Measure, Size
from climrank.result.parts import (
    Agreement,
    Breaks,
    Decisions,
    Finding,
    Quality,
    Robust,
    Sample,
    Votes,
)
from climrank.result.years import Years

PARTS: dict[str, Any] = {
    "sample": Sample,
    "robust": Robust,
    "breaks": Breaks,
    "quality": Quality,
    "finding": Finding,
    "votes": Votes,
    "agreement": Agreement,
}
"""The fields of a result that hold one of the parts."""


@dataclass(frozen=True, eq=False)
class Result:
    """Arrays have a value for each of `places`. Sizes are in the stored units."""

    about: About
    places: Places
    sample: Sample
    tests: Mapping[TestName, Decisions] = field(default_factory=dict)
    """The named tests. An ensemble has none but its members'."""
    robust: Robust | None = None
    breaks: Breaks | None = None
    quality: Quality | None = None
    finding: Finding | None = None
    local: Mapping[Measure, Estimate] = field(default_factory=dict)
    regional: Mapping[Measure, Estimate] = field(default_factory=dict)
    years: Years | None = None
    notes: tuple[Note, ...] = ()
    votes: Votes | None = None
    members: "Result | None" = None
    """For an ensemble, all its runs, with their dimension among the places."""
    agreement: Agreement | None = None
    further: Mapping[str, Array] = field(default_factory=dict)
    """The variables that are only stored, such as the tests' statistics."""

    @property
    def runs(self) -> "Result":
        """The series that were tested one by one: an ensemble's members, or else its own."""
        return self.members or self

    @property
    def membership(self) -> Members | None:
        """Which of the places are members, if they are all those that an ensemble was made of."""
        sizes, grid = self.about.member_sizes, self.runs.places.grid
        is_whole = all(grid.sizes.get(dim) == size for dim, size in sizes.items())
        return Members.along(grid, list(sizes)) if is_whole else None

    def told(self, about: About | None = None, notes: tuple[Note, ...] | None = None) -> "Result":
        """Return the result with other facts or notes, which an ensemble shares with its runs."""
        members = self.members and self.members.told(about, notes)
        notes = self.notes if notes is None else notes
        return replace(self, about=about or self.about, notes=notes, members=members)

    def named(self, scenario: str) -> "Result":
        return self.told(replace(self.about, scenario=scenario))

    def isel(self, indexer: Mapping[Any, Any]) -> "Result":
        """Return some places, or some members, as they were found among all."""
        if self.members and indexer.keys() & self.about.member_sizes.keys():
            return self.members.isel(indexer)
        if not indexer:
            return self
        places, rows = self.places.isel(indexer)
        numbers = {name: getattr(self, name) for name in (*PARTS, "tests", "local", "further")}
        part = replace(
            self,
            places=places,
            years=self.years and self.years.take(rows),
            members=self.members and self.members.isel(indexer),
            **map_arrays(lambda _, values: values[rows] if np.ndim(values) else values, numbers),
        )
        part = part if places.size == self.places.size else part.without_the_whole()
        return part if part.n_tested else part.runs

    def without_the_whole(self) -> "Result":
        """Drop what was found for all places together, which says nothing of a part of them."""
        finding, agreement = self.finding, self.agreement
        return replace(
            self,
            regional={},
            members=self.members and self.members.without_the_whole(),
            finding=finding and replace(finding, field_p_value=np.nan, coarser_grid=np.nan),
            agreement=agreement
            and replace(agreement, region_correlation=np.nan, region_ratio=np.nan),
        )

    def decisions(self, test: TestName) -> Decisions:
        """Return a test's, or raise an error if it was not run."""
        require_choice("test", test, TESTS)
        if test == "finding" and self.finding:
            decision = self.finding.decision
            return Decisions(decision, decision, self.local[TREND].p_value)
        if test not in self.tests:
            remedy = " with --mann-kendall" if test == "mann-kendall" else ""
            remedy = remedy or ("" if self.about.options.robust else " without robust=False")
            raise InputError(f"The result does not hold the test {test!r}. Run it again{remedy}.")
        return self.tests[test]

    def ran_anywhere(self, test: TestName) -> bool:
        was_run = self.finding is not None if test == "finding" else test in self.tests
        return was_run and not np.isnan(self.decisions(test).decision).all()

    @property
    def n_tested(self) -> int:
        """The places that have a finding, be it that of no change."""
        return int(np.count_nonzero(~np.isnan(self.finding.decision))) if self.finding else 0

    @cached_property
    def reported_test(self) -> TestName:
        """The finding; in a result of release 0.1, the robust test; or else the paper's."""
        # The robust test takes short records and flagged years, so it may not stand in for it.
        preferred: TestName = "finding" if self.finding else "fdr"
        return preferred if self.ran_anywhere(preferred) else "paper"

    @property
    def has_amounts(self) -> bool:
        """Whether there is a finding of the yearly amounts. Release 0.2 ranked the steps."""
        return self.finding is not None and self.about.release >= (0, 3)

    def level(self, test: TestName) -> float:
        return float(getattr(self.about.options, TESTS[test].level))

    def outcomes(self, test: TestName) -> Floats:
        """Return each place's `Outcome`, and NaN outside the region."""
        return self.decisions(test).outcomes(self.places.inside)

    @property
    def qc_flags(self) -> Ints:
        """Each place's sum of `Doubt`; 0 if it was not checked."""
        return self.quality.flags if self.quality else np.zeros(self.places.size, np.int32)

    @property
    def n_left_out(self) -> Ints:
        """Each place's years that quality control kept out of the finding."""
        if self.quality is None or self.about.options.keep_doubtful:
            return np.zeros(self.places.size, np.int32)
        return self.quality.n_years

    @property
    def rests_on_flagged_years(self) -> Mask:
        """Mark the trends that count as abrupt only because flagged years were kept."""
        if self.finding is None or not self.about.options.keep_doubtful:
            return np.zeros(self.places.size, bool)
        return np.asarray((self.finding.decision == ABRUPT) & np.isnan(self.finding.step_year))

    def required_years(self) -> Years:
        """Return the table of years, or raise an error that says why there is none."""
        if self.years is None:
            raise InputError(
                "The result holds no table of years. Those of release 0.1 have none, nor has the "
                "paper's test alone, nor a Dataset that xarray has changed or saved. Run "
                "it again, or open the file that `climrank run` wrote."
            )
        return self.years

    @property
    def in_period(self) -> Mask:
        """Mark the table's years that lie in the finding's period. Gauges may have others."""
        first, last = self.finding.span if self.finding else (np.nan, np.nan)
        years = self.required_years().table.years
        return np.asarray(~((years < first) | (years > last)))

    def used_years(self) -> YearTable:
        """Return the table of years without those that the finding left out."""
        years = self.required_years()
        table = years.table.within(self.in_period)
        return (
            table.without(years.flags)
            if years.flags is not None and self.n_left_out.any()
            else table
        )

    def regional_mean(self, table: YearTable) -> YearTable:
        """Return the mean of a table's series over the places that have a finding."""
        is_tested = ~np.isnan(self.decisions("finding").decision)
        return table.regional_mean(np.where(is_tested, self.places.areas, 0))

    def regional_pair(self) -> Floats:
        """Return the shape (2, year): the regional means of the two records behind a difference."""
        years = self.required_years()
        tables = (replace(years.table, means=side) for side in years.pair or ())
        return np.array([self.regional_mean(table).means[0] for table in tables])

    def mean(self, is_of_finding: bool = True) -> Floats:
        """Return what each place's percentages are of."""
        if self.agreement:
            return self.agreement.reference_mean
        if self.finding and self.finding.mean is not None and is_of_finding:
            return self.finding.mean
        return self.robust.mean if self.robust else np.full(self.places.size, np.nan)

    @cached_property
    def is_amount(self) -> bool:
        """Whether a percentage means anything. Of a temperature, or of anomalies, it does not."""
        robust = self.runs.robust
        if robust is None or (are_anomalies(robust.negative_share) and not self.agreement):
            return False
        n_faulty = np.count_nonzero(self.qc_flags & Doubt.NEGATIVE)
        is_positive = np.count_nonzero(self.mean() < 0) <= n_faulty
        return is_unit_of_amounts(self.about.units.stored) and bool(is_positive)

    def sizes(self, measure: Measure) -> Estimate:
        """Return each place's estimate in the units that people are shown; NaN if there is none."""
        absent = Estimate(np.full(self.places.size, np.nan))
        mean = self.mean(measure.is_of_finding)
        return self._shown(self.local.get(measure, absent), measure, mean)

    def regional_sizes(self, measure: Measure) -> Estimate:
        """Return the same for the regional mean, as one row."""
        mean = self.finding.region_mean if self.finding else np.nan
        if self.agreement:
            mean = self.agreement.region_reference_mean
        absent = Estimate(np.full(1, np.nan))
        return self._shown(self.regional.get(measure, absent), measure, np.array([mean]))

    def overall(self, measure: Measure) -> Size:
        """Return the size of the regional mean; of the one place, if only one has a finding."""
        if self.n_tested == 1 and measure in self.local:
            return self.sizes(measure).median(~np.isnan(self.decisions("finding").decision))
        return self.regional_sizes(measure).at(0)

    def slopes(self, test: TestName) -> Estimate:
        """Return the sizes that go with a test, with that test's p-values."""
        return replace(self.sizes(slope_of(test)), p_value=self.decisions(test).p_value)

    def _shown(self, stored: Estimate, measure: Measure, mean: Floats) -> Estimate:
        if measure.units:
            return stored
        percent, factor = stored.percent, self.about.units.factor
        if measure != CHANGE:
            percent = 100 * stored.value / np.where((mean > 0) & self.is_amount, mean, np.nan)
        value, low, high = factor * stored.value, factor * stored.low, factor * stored.high
        return Estimate(value, low, high, percent, stored.p_value)


def slope_of(test: TestName) -> Measure:
    return {"finding": TREND, "mann-kendall": SEN_SLOPE}.get(test, ROBUST_SLOPE)


def ensemble_of(runs: Result, finding: Finding, votes: Votes, **estimates: Any) -> Result:
    """Return the ensemble of some runs. What it lacks of its own follows from theirs."""
    members = runs.membership
    assert members is not None
    assert runs.finding is not None
    rows, is_tested = members.rows(runs.places.grid), ~np.isnan(finding.decision)
    # Status 0 is tested, and the higher it is, the less there was to test.
    sample = Sample(runs.sample.status[rows].min(axis=0), runs.sample.n_valid[rows].sum(axis=0))
    finding = replace(
        finding,
        status=runs.finding.status[rows].min(axis=0),
        first_year=np.where(is_tested, votes.first_year, np.nan),
        last_year=np.where(is_tested, votes.last_year, np.nan),
    )
    places = Places(members.places(runs.places.grid))
    ensemble = Result(runs.about, places, sample, finding=finding, votes=votes, members=runs)
    return replace(ensemble, notes=runs.notes, **estimates)

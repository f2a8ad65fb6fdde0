"""From a field's time axis, the covariates and the options to a ready kernel. Reads no values."""

import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import cast

import numpy as np
import xarray as xr

from climrank.analysis.against import Against
from climrank.analysis.alignment import (
    STEP,
    Covariates,
    align,
    as_indices,
    covered_steps,
    for_members,
    month_spans,
    months_of_years,
    notice_doubtful_years,
    notice_foreign_indices,
)
from climrank.analysis.index_names import named_indices
from climrank.analysis.options import Settings
from climrank.analysis.series.aggregation import Aggregation
from climrank.analysis.series.dropped_years import DroppedYears
from climrank.analysis.series.maker import SeriesMaker
from climrank.analysis.series.periods import Periods
from climrank.analysis.series.record_checks import are_gauges, mm_per_day_of, record_checks
from climrank.analysis.series.seasons import steps_in_season, whole_years, years_of
from climrank.analysis.series.yearly_units import yearly_units
from climrank.cf.axes import time_coordinate
from climrank.cf.members import Members
from climrank.cf.origin import (
    CHOSEN_PERIOD,
    JOINTS,
    OWN_RECORDS,
    SOURCE_GAUGES,
    SourceGauges,
    is_free_running,
)
from climrank.cf.places import Places
from climrank.cf.rows import Owned
from climrank.cf.timeaxis import Step, TimeAxis, month_starts
from climrank.core.arrays import Array, Floats, Ints, Mask
from climrank.core.errors import InputError, caveat, warn
from climrank.core.records import to_structured
from climrank.core.schema import MIN_YEARS, Doubt
from climrank.rain.names import is_precipitation
from climrank.rain.units import water_unit
from climrank.result.about import Index
from climrank.result.units import Units, YearlyUnits
from climrank.stats.classic.comparison import KendallComparison
from climrank.stats.classic.kendall import Form
from climrank.stats.doubts.checks import Checked, RecordChecks
from climrank.stats.kernel import SeriesResults, TrendKernel
from climrank.stats.projection.change import TwoPeriods
from climrank.stats.ranks.ranking import as_sortable
from climrank.stats.years.months import Months

COVARIATE = "__covariate"


class PeriodsOutsideError(InputError):
    """The record does not reach the periods of --change."""


@dataclass(frozen=True)
class PlanResults:
    """What one pass over the field gives. Every array has a row for each series."""

    tests: SeriesResults
    dropped_years: Mask | None
    checked: Checked | None


@dataclass(frozen=True)
class Plan:
    """How to test one field."""

    options: Settings
    time_dim: Hashable
    steps: Ints
    """The positions, in time order, of the field's steps that take part."""
    axis: TimeAxis
    step: Step
    indices: list[xr.DataArray]
    index_names: tuple[Index, ...]
    """Those of the indices, and then of the steps of --step-at."""
    covariates: xr.Variable
    """Shape (..., STEP, COVARIATE), on the steps of the series under test."""
    years: Ints
    """The year of each step of the series under test."""
    chooses_period: bool
    """Whether the finding's period is to be chosen from the records, as for gauges."""
    yearly_covariates: Callable[[], xr.Variable]
    """As `covariates`, with the years for steps. Its compiled loops need not delay the reading."""
    months: tuple[int, ...]
    """As in `About`."""
    grid: xr.DataArray
    """The field's dimensions and coordinates but for time. Its values mean nothing."""
    is_model_run: bool
    series: SeriesMaker
    yearly_units: YearlyUnits | None
    kernel: TrendKernel
    checks: RecordChecks | None
    are_gauges: bool
    gauges: SourceGauges | None
    """If the series are areas' means over gauges: those, on the field's steps."""
    to_mm_per_day: float
    """For the field's own values; 0 if it is not known."""
    dropped_years: DroppedYears | None
    file_changes: dict[int, str] | None
    """For a year, what changes in the files at its start; None if the files are not known."""
    members: Members | None
    change: TwoPeriods | None
    """Cut to the years that there are."""
    against: Against | None

    @cached_property
    def places(self) -> Places:
        return Places.of(self.grid)

    @property
    def member_sizes(self) -> dict[str, int]:
        return {str(dim): n for dim, n in self.members.sizes.items()} if self.members else {}

    @property
    def units(self) -> Units:
        return Units(
            self.aggregation.units or "", self.aggregation.to_mm_per_day, self.yearly_units
        )

    @property
    def owned(self) -> Owned:
        against = self.against.values if self.against else None
        return Owned.of(self.grid.sizes, self.covariates, against)

    @property
    def aggregation(self) -> Aggregation:
        return self.series.aggregation

    def untested(self, n_series: int) -> PlanResults:
        """Return blank results, which show the names, types and shapes of real ones."""
        dropped = None
        if self.dropped_years is not None:
            dropped = np.zeros((n_series, len(self.dropped_years.years)), bool)
        checked = None if self.checks is None else self.checks.untested(n_series)
        return PlanResults(self.kernel.untested(n_series), dropped, checked)

    def select(self, field: xr.DataArray) -> xr.DataArray:
        """Keep the steps that take part."""
        return select_steps(field, self.time_dim, self.steps)

    def positions(self, series: xr.Variable, counted: Ints | None = None) -> list[xr.Variable]:
        """Return what numbers whole series among the field's, if the kernel needs to know.

        They are all of them, in order, unless they are `counted` otherwise.
        """
        if self.series.sums is None:
            return []
        sizes = {dim: size for dim, size in series.sizes.items() if dim != self.time_dim}
        numbers = np.arange(math.prod(sizes.values())) if counted is None else counted
        found = xr.Variable(list(sizes), numbers.reshape(list(sizes.values())))
        return [found.chunk({d: series.chunksizes[d] for d in sizes}) if series.chunks else found]

    @property
    def tester(self) -> Callable[..., Array]:
        """What goes to the workers: from values and covariates to structured PlanResults."""
        return partial(_test, self.series, self.kernel, self.checks, self.dropped_years)


def select_steps(field: xr.DataArray, time_dim: Hashable, steps: Ints) -> xr.DataArray:
    is_unbroken = (np.diff(steps) == 1).all()
    return field.isel({time_dim: slice(steps[0], steps[-1] + 1) if is_unbroken else steps})


def _test(
    maker: SeriesMaker,
    kernel: TrendKernel,
    checks: RecordChecks | None,
    dropped_years: DroppedYears | None,
    values: Array,
    covariates: Array,
    positions: Ints | None = None,
) -> Array:
    values = maker.checked(values)
    filled, in_periods = maker.with_sums(values, positions), values[..., maker.inner]
    ranks_days, adds_up = maker.aggregation.periods is None, maker.aggregation.adds_up_steps
    series = maker.aggregation(filled if adds_up and not ranks_days else values)
    tests = kernel(series, covariates, maker.day_shares(in_periods))
    if ranks_days and adds_up and filled is not values:
        kernel.take_amounts(tests, filled, covariates)
    dropped = None if dropped_years is None else dropped_years.find(in_periods, series)
    checked = None
    if checks is not None and tests.yearly is not None:
        rows = as_sortable(filled[..., maker.inner].reshape(-1, in_periods.shape[-1]))
        is_spread = (
            None if filled is values else np.isnan(in_periods).reshape(rows.shape) & (rows > 0)
        )
        checked = checks(rows, is_spread)
        if maker.aggregation.aggregate == "cdd":
            _doubt_where_spells_end(checked.doubts, tests.yearly.weights)
        checked.doubts[np.isnan(tests.yearly.amounts)] = 0  # such a year is in no finding anyway
    return to_structured(PlanResults(tests, dropped, checked)).reshape(values.shape[:-1])


def _doubt_where_spells_end(doubts: Array, weights: Array) -> None:
    """A dry spell counts in the year in which it ends, which may be long after its false zeros."""
    zeros = doubts & np.uint8(Doubt.ZEROS)
    for year in range(1, doubts.shape[1]):
        doubts[:, year] |= zeros[:, year - 1]
        zeros[:, year] |= zeros[:, year - 1] * (weights[:, year] == 0)


def make_plan(
    field: xr.DataArray,
    covariates: Covariates,
    options: Settings,
    against: xr.DataArray | None = None,
) -> Plan:
    """Select the season, align the covariates, and lay out the periods and the years."""
    time = time_coordinate(field)
    whole = TimeAxis.of(time.to_numpy())
    step, spans = whole.step, month_spans(time, whole)
    in_season = steps_in_season(whole, spans, options.months)
    grid = _grid(field, time.dims[0])
    members = Members.of(grid, options.members)
    pairs_with = members or Members.of(grid)  # with --members no, each still has its own index
    indices = [
        for_members(index, pairs_with)
        if "layout" in index.attrs or _is_of_members(index, pairs_with)
        else _on_grid(index, field, time.dims[0])
        for index in as_indices(covariates, field.dims)
    ]
    steps, aligned = _aligned(indices, field, whole, spans, in_season, options.lag)

    periods = Periods.chosen(whole[steps], step, options)
    if periods is None:
        first_months, last_months, days = spans[0][steps], spans[1][steps], whole.days[steps]
    else:
        steps, aligned = steps[periods.kept], aligned[..., periods.kept, :]
        first_months, last_months = periods.first_month, periods.last_month
        days = periods.middle_days(whole.calendar)
    axis, years = whole[steps], years_of(last_months, options.months)
    is_whole_year = whole_years(years, last_months)
    if options.robust:
        _notice_few_years(years, axis, whole)
        _require_min_years(options.min_years, np.unique(years)[is_whole_year])
    step_years = years if periods is None else years.repeat(periods.sizes(len(axis)))
    by_year = partial(_by_year, aligned, Months.of(step_years, spans[1][steps] % 12), options.steps)
    of_a_year = months_of_years((spans[0][steps], spans[1][steps]), step_years)
    aligned = aligned if periods is None else _along_steps(periods.mean, aligned)
    aligned = _with_steps(aligned, years, options.steps)
    options.null.require_feasible(len(days), field.size // len(whole))
    months = Months.of(years, last_months % 12)
    kernel = TrendKernel(
        decades=(days - days[0]) / (10 * whole.year_length),
        months=months if options.robust else None,
        month_lengths=_month_lengths(
            field, options, step, months, first_months, last_months, whole.calendar
        ),
        is_whole_year=is_whole_year,
        scoring=options.scoring,
        null=options.null,
        min_valid=math.ceil(options.min_coverage * len(days) - 1e-9),
        confidence=options.confidence,
        n_indices=aligned.shape[-1],
        own_coverage=options.min_coverage if OWN_RECORDS in field.attrs else None,
        comparison=_comparison(options, months, aligned.shape[-1]),
    )

    inner: Ints | slice = slice(None)
    if options.is_etccdi and len(steps) < len(in_season):  # spells reach into dropped periods
        steps, inner = in_season, np.flatnonzero(np.isin(in_season, steps))
    aggregation = Aggregation.of(field, whole[steps], step, periods, options)
    if against is not None and not options.robust:
        raise InputError("`against` applies to the finding. Leave out robust=False.")
    is_network, gauges = are_gauges(field, grid, whole.calendar), _source_gauges(field, time)
    is_model_run = is_free_running(field.attrs, whole.calendar)
    is_checked = options.robust and gauges is None  # each gauge is checked, and not their mean
    return Plan(
        options=options,
        time_dim=time.dims[0],
        steps=steps,
        axis=axis,
        step=step,
        indices=indices,
        index_names=named_indices(indices, options.index_names, options.steps, is_model_run),
        covariates=aligned,
        years=years,
        chooses_period=(is_network or OWN_RECORDS in field.attrs)
        and CHOSEN_PERIOD not in field.attrs,
        yearly_covariates=by_year,
        months=of_a_year,
        grid=grid,
        is_model_run=is_model_run,
        series=SeriesMaker.of(
            field, whole[steps], step, aggregation, inner, step_years, options.robust
        ),
        yearly_units=yearly_units(field, whole, step, (first_months, last_months), aggregation),
        kernel=kernel,
        checks=record_checks(field, grid, axis, step, step_years) if is_checked else None,
        to_mm_per_day=mm_per_day_of(field, step),
        are_gauges=is_network,
        gauges=gauges,
        dropped_years=DroppedYears(periods.starts, years, periods.frequency) if periods else None,
        file_changes=_file_changes(field.encoding.get(JOINTS), axis, step_years),
        members=members if options.robust else None,
        change=options.periods and _within_record(options.periods, np.unique(years), options.steps),
        against=None
        if against is None
        else Against.of(for_members(against, pairs_with), np.unique(years)),
    )


def _source_gauges(field: xr.DataArray, time: xr.DataArray) -> SourceGauges | None:
    """The caller may have chosen some steps or areas since. If the values are new, they stand."""
    source: SourceGauges | None = field.encoding.get(SOURCE_GAUGES)
    if source is None:
        return None
    steps = {time.dims[0]: time.to_numpy()}
    with suppress(KeyError, ValueError):
        as_read = source.means.sel(steps).sel(area=field["area"].to_numpy())
        if as_read.transpose(*field.dims).variable.equals(field.variable):
            return replace(source, field=source.field.sel(steps).assign_attrs(field.attrs))
    return None


def _within_record(periods: TwoPeriods, years: Ints, steps: list[int]) -> TwoPeriods:
    if within := [year for year in steps if periods.base[0] < year <= periods.later[1]]:
        caveat(f"The change between the periods includes the step in {within[0]}.")
    spans = []
    for (first, last), mask in zip(
        (periods.base, periods.later), periods.masks(years), strict=True
    ):
        if mask.sum() < max(periods.least_share * (last - first + 1) - 1e-9, 3):
            raise PeriodsOutsideError(
                f"--change needs {first}–{last}, and the tested years, {years[0]}–{years[-1]}, "
                f"hold {mask.sum()} of those. Choose other periods, or a longer --period."
            )
        spans.append((int(years[mask][0]), int(years[mask][-1])))
        if spans[-1] != (first, last):
            warn(f"Of {first}–{last}, the change has only {spans[-1][0]}–{spans[-1][1]}.")
    return replace(periods, base=spans[0], later=spans[1])


def _aligned(
    indices: list[xr.DataArray],
    field: xr.DataArray,
    axis: TimeAxis,
    spans: tuple[Ints, Ints],
    steps: Ints,
    lag: int,
) -> tuple[Ints, xr.Variable]:
    """Return those of the steps that every index covers, and the indices on them."""
    if indices:
        notice_doubtful_years(time_coordinate(field), axis)
        notice_foreign_indices(field, axis, indices)
    aligned = [align(index, axis, spans, lag)[..., steps] for index in indices]
    covered = covered_steps(indices, aligned, axis[steps], lag, OWN_RECORDS in field.attrs)
    return steps[covered], _stack(aligned, len(steps))[..., covered, :]


def _along_steps(reduce: Callable[[Floats], Floats], covariates: xr.Variable) -> xr.Variable:
    """Apply a function of rows (series, step) to each covariate."""
    steps_last = covariates.to_numpy().swapaxes(-1, -2)
    rows = reduce(steps_last.reshape(-1, steps_last.shape[-1]))
    reduced = rows.reshape(*steps_last.shape[:-1], rows.shape[1])
    return xr.Variable(covariates.dims, reduced.swapaxes(-1, -2))


def _by_year(aligned: xr.Variable, months: Months, steps: list[int]) -> xr.Variable:
    return _with_steps(_along_steps(months.mean_of_months, aligned), months.labels, steps)


def _grid(field: xr.DataArray, time_dim: Hashable) -> xr.DataArray:
    sizes = {dim: size for dim, size in field.sizes.items() if dim != time_dim}
    coords = {name: c.variable for name, c in field.coords.items() if time_dim not in c.dims}
    return xr.DataArray(np.broadcast_to(False, tuple(sizes.values())), coords, list(sizes))


def _month_lengths(
    field: xr.DataArray,
    options: Settings,
    step: Step,
    months: Months,
    first_months: Ints,
    last_months: Ints,
    calendar: str,
) -> Floats:
    """A rate counts in a year's amount by its days. Totals and yearly values count as they are."""
    unit = water_unit(field.attrs.get("units"))
    is_mean = options.resampling is None or options.resampling[1] == "mean"
    is_rate = not step.months or (step.months < 12 and unit is not None and unit.per == "d")
    if not (is_mean and is_rate):
        return np.ones(len(months.year))
    first, last = first_months[months.edges[:-1]], last_months[months.edges[:-1]]
    days = month_starts(last + 1, calendar) - month_starts(first, calendar)
    # A leap day adds to the rain, but not to a temperature.
    return days if is_precipitation(field.name, field.attrs) else months.usual(days)


def _notice_few_years(years: Ints, tested: TimeAxis, whole: TimeAxis) -> None:
    n_tested, n_spanned = len(np.unique(years)), len(np.unique(whole.year))
    if n_tested >= MIN_YEARS:
        return
    cause = (
        f"the record ({tested.span()}) is shorter"
        if n_spanned < MIN_YEARS
        else f"only {n_tested} of the record's {n_spanned} are left to test"
    )
    warn(
        f"The robust test, the FDR and the slope need {MIN_YEARS} years, and {cause}. Only the "
        "paper's test is given."
    )


def _require_min_years(min_years: float | None, years: Ints) -> None:
    if min_years is not None and min_years > len(years) >= MIN_YEARS:
        raise InputError(
            f"--min-years is {min_years:g}, but {years[0]}–{years[-1]} has only {len(years)} whole "
            "years. Lower it, or choose a longer --period."
        )


def _comparison(options: Settings, months: Months, n_indices: int) -> KendallComparison | None:
    if options.mann_kendall is None:
        return None
    if options.mann_kendall == "seasonal" and months.edges[-1] == months.n_years:
        raise InputError(
            "The seasonal Mann-Kendall test needs several values a year. Resample to months, or "
            "choose --mann-kendall original."
        )
    if options.mann_kendall == "partial" and not n_indices:
        raise InputError("The partial Mann-Kendall test needs a covariate. Give one with --soi.")
    return KendallComparison(cast(Form, options.mann_kendall), months, options.confidence)


def _with_steps(stacked: xr.Variable, years: Ints, steps: list[int]) -> xr.Variable:
    for year in steps:
        if not years[0] < year <= years[-1]:
            raise InputError(
                f"--step-at {year} lies outside the tested years. Give the first year after the "
                f"step, from {years[0] + 1} to {years[-1]}."
            )
        column = np.broadcast_to((years >= year)[:, None], (*stacked.shape[:-1], 1))
        stacked = xr.Variable(stacked.dims, np.concatenate([stacked.data, column], axis=-1))
    return stacked


def _file_changes(
    joints: list[tuple[float, bool]] | None, axis: TimeAxis, years: Ints
) -> dict[int, str] | None:
    """`joints` holds the day on which each later file starts, and whether it is packed anew."""
    if joints is None:
        return None
    n_years = len(np.unique(years))
    is_yearly = len(joints) >= n_years - 1
    is_often_repacked = sum(repacked for _, repacked in joints) > n_years / 2
    changes = {}
    for day, repacked in sorted(joints, key=lambda joint: joint[1]):  # repacking says more
        if repacked:
            how = ", and the packing or the units change"
            how += ", as they often do" if is_often_repacked else ""
        else:
            how = ", as in every year" if is_yearly else ""
        first_step = min(int(np.searchsorted(axis.days, day)), len(years) - 1)
        changes[int(years[first_step])] = f"One file ends there{how}."
    return changes


def _is_of_members(index: xr.DataArray, members: Members | None) -> bool:
    dims = set(index.dims) - set(time_coordinate(index, "A covariate").dims)
    return members is not None and dims == set(members.sizes)


def _on_grid(index: xr.DataArray, field: xr.DataArray, time_dim: Hashable) -> xr.DataArray:
    """Match, by label, the dimensions that an index shares with the field."""
    own = time_coordinate(index, "A covariate").dims[0]
    try:
        return xr.align(index, field, join="exact", exclude={own, time_dim}, copy=False)[0]
    except ValueError as error:
        raise InputError(
            f"A covariate's coordinates differ from the field's: {error}. Select the same ones."
        ) from error


def _stack(aligned: list[xr.Variable], n_steps: int) -> xr.Variable:
    if not aligned:
        return xr.Variable((STEP, COVARIATE), np.empty((n_steps, 0)))
    sizes = {dim: size for values in aligned for dim, size in values.sizes.items()}
    stacked: xr.Variable = xr.Variable.concat(
        [values.set_dims(sizes) for values in aligned], COVARIATE
    )
    return stacked.transpose(..., STEP, COVARIATE)

"""The two records of a comparison: their usable years, of one measure and in the same units."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from climrank.analysis.series.seasons import parse_season
from climrank.cf.region import IN_REGION
from climrank.core.arrays import Ints
from climrank.core.errors import InputError, caveat, listed, warn
from climrank.core.records import Rows
from climrank.core.schema import MIN_YEARS
from climrank.outputs.statement.caveats import monthly_units
from climrank.outputs.statement.comparison import LEAST_OF_A_YEAR
from climrank.outputs.statement.subject import Subject, family, scenario_label
from climrank.result.about import About
from climrank.result.legacy import yearly_units_of_0_2
from climrank.result.model import Result
from climrank.result.units import Units, YearlyUnits
from climrank.result.years import YEAR, Years
from climrank.results.sources import Given, as_result

_ALL_YEAR = tuple(range(1, 13))


@dataclass(frozen=True)
class Record:
    name: str
    path: Path | None
    """None for a result in memory."""
    result: Result
    """For an ensemble, that of its members."""

    @property
    def about(self) -> About:
        return self.result.about

    @property
    def years(self) -> Years:
        return self.result.required_years()

    @property
    def subject(self) -> Subject:
        return Subject.of(self.result)

    @property
    def months(self) -> tuple[int, ...]:
        return parse_season(self.about.season) if self.about.season else _ALL_YEAR

    @property
    def units(self) -> Units:
        if self.about.release > (0, 2):
            return self.about.units
        return replace(self.about.units, yearly=yearly_units_of_0_2(self.about, self.months))


def open_records(first: Given, second: Given) -> tuple[Record, Record]:
    """Open two results, which must be of the same season and measure, and share enough years."""
    a, b = _named(_open(first, "The first result"), _open(second, "The second result"))
    _require_same_season(a, b)
    _require_same_measure(a, b)
    if (n := len(shared_years(a, b))) < MIN_YEARS:
        raise InputError(
            f"{a.name} ({a.subject.years}) and {b.name} ({b.subject.years}) share {n} "
            f"years, and a finding needs {MIN_YEARS}. Run them over the same --period."
        )
    for record in (a, b):
        for note in (*record.result.notes, *monthly_units(record.result)):
            if note.is_caveat:
                caveat(f"Of {record.name}: {note.text}")
    return a, b


def shared_years(a: Record, b: Record) -> Ints:
    return np.intersect1d(a.years.table.years, b.years.table.years)


def _open(given: Given, called: str) -> Record:
    result = as_result(given).runs
    path = Path(given).expanduser() if isinstance(given, str | os.PathLike) else None
    if result.about.compared:
        raise InputError(
            f"{path or called} is a difference already. Compare the results of two runs."
        )
    try:
        result.required_years()
    except InputError as error:
        raise InputError(f"{path or called}: {error}") from error
    return Record(result.about.scenario, path, result)


def _named(a: Record, b: Record) -> tuple[Record, Record]:
    """Take the shortest names that tell the two apart."""
    if a.path and b.path and a.path.samefile(b.path):
        raise InputError(f"Both results are {a.path}. Name two different ones.")

    def choices(record: Record, letter: str) -> list[str]:
        folder = Path(record.about.run_options.get("output", ""))
        folder = record.path.resolve().parent if record.path else folder
        return [scenario_label(family(record.subject)), record.name, folder.name, letter]

    pairs = zip(choices(a, "A"), choices(b, "B"), strict=True)
    names = next(pair for pair in pairs if all(pair) and pair[0] != pair[1])
    return replace(a, name=names[0]), replace(b, name=names[1])


def _require_same_season(a: Record, b: Record) -> None:
    def season(record: Record) -> tuple[tuple[int, ...], str]:
        about = record.about
        if about.season:
            return record.months, about.season
        if about.units.yearly and (n := about.units.yearly.months) < 12:
            return (0,) * n, f"the {n} months that its files hold"
        if about.frequency == "seasonal":
            return (12, *_ALL_YEAR[:-1]), "four seasons from December"
        return _ALL_YEAR, "the calendar year"

    (first, of_a), (second, of_b) = season(a), season(b)
    if first != second:
        raise InputError(
            f"The seasons differ: {a.name} is of {of_a}, and {b.name} of {of_b}. Run both with "
            "the same --season and --resample."
        )
    if not first[0]:
        caveat(
            f"The files of each record hold {len(first)} months, which are taken to be the same."
        )


def _require_same_measure(a: Record, b: Record) -> None:
    def measure(about: About) -> tuple[object, ...]:
        """Means and totals of any period give the same yearly amounts."""
        if about.is_total:
            return ("amount", about.options.wet_threshold or None)
        # The aggregate holds the threshold and the base period that were used.
        step = about.time_step if about.aggregate == "max" else None
        return about.frequency, about.aggregate_words, step

    if measure(a.about) != measure(b.about):
        of_a, of_b = (f"{r.subject.amounts} (from {r.about.time_step} values)" for r in (a, b))
        raise InputError(
            f"The measures differ: {a.name} is of {of_a}, and {b.name} of {of_b}. Run both with "
            "the same --resample, --wet-threshold and --base-period."
        )
    if a.about.quantity != b.about.quantity:
        warn(
            f"{a.name} is of {a.about.quantity}, and {b.name} of {b.about.quantity}. They are "
            "taken to be the same quantity."
        )


def common_units(a: Record, b: Record) -> tuple[Units, float, float]:
    """Return the units of the difference, and the factor to those for each record.

    For rain they are mm a year or a season, with each record's own length of a year.
    """
    first, second = a.units, b.units
    steps = {(r.about.time_step, r.about.options.resample) for r in (a, b)}
    is_per_step = first.yearly is None and a.about.is_total and len(steps) > 1
    factor = second.factor_to(first, has_same_steps=not is_per_step)
    spans = {
        units.yearly and (units.yearly.units, units.yearly.months) for units in (first, second)
    }
    has_total = is_per_step and "total" in (a.about.aggregate, b.about.aggregate)
    if factor is None or len(spans) > 1 or has_total:
        of_a, of_b = (f"{r.subject.steps} in {r.units.stored or 'no units'}" for r in (a, b))
        raise InputError(
            f"The units do not convert: {a.name} is {of_a}, and {b.name} is {of_b}. Run them "
            "again with their true --units."
        )
    if not first.stored:
        caveat("Neither record states its units, so they are taken to be the same.")
    if first.yearly is None:
        return Units(first.shown), first.factor, factor * first.factor
    if (a.about.calendar == "360_day") != (b.about.calendar == "360_day"):
        warn("One record has years of 360 days, so the same daily rate gives it 1.4% less a year.")
    yearly = YearlyUnits(1, first.yearly.units, first.yearly.months)
    return Units(yearly.unit, yearly=yearly), first.factor, second.factor


def usable_amounts(record: Record, factor: float, years: Ints) -> xr.DataArray:
    """Return these years' amounts in the common units, without part years and flagged ones."""
    grid, table = record.result.places.grid, record.years.table

    def on_grid(rows: Rows) -> xr.DataArray:
        values = np.asarray(rows[:])[:, np.isin(table.years, years)].reshape(*grid.shape, -1)
        return xr.DataArray(values, {**grid.coords, YEAR: years}, (*grid.dims, YEAR))

    amounts, is_part = on_grid(table.means), on_grid(table.weights) < LEAST_OF_A_YEAR
    if record.about.release <= (0, 2):
        warn(f"{record.name} is from release 0.2, so its part years count as whole ones.")
    elif n := int((amounts.notnull() & is_part).sum()):
        warn(
            f"Left out of {record.name}, as under {LEAST_OF_A_YEAR}% complete: {n:,} of "
            f"{int(amounts.count()):,} yearly values."
        )
        amounts = amounts.where(~is_part)
    if record.years.flags is not None:  # even if its own run kept them: they would pass for a drift
        is_flagged = amounts.notnull() & (on_grid(record.years.flags) > 0)
        if is_flagged.any():
            caveat(f"Doubted years of {record.name} are left out: {_which(record, is_flagged)}.")
            amounts = amounts.where(~is_flagged)
    if not grid.all():
        amounts = amounts.where(grid).assign_coords({IN_REGION: grid.variable})
    return amounts.astype(float) * factor


def _which(record: Record, is_flagged: xr.DataArray) -> str:
    years, marks = is_flagged[YEAR].to_numpy(), is_flagged.to_numpy()
    marks = marks.reshape(-1, len(years))
    rows = np.flatnonzero(marks.any(axis=1))
    if names := record.result.places.names:
        return listed((f"{names[i]} ({listed(years[marks[i]], 4)})" for i in rows), 4)
    where = f", in {len(rows):,} of its series" if len(marks) > 1 else ""
    return listed(years[marks.any(axis=0)], 6) + where

"""The two records of a comparison: their usable years, of one measure and in the same units."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from climrank.analysis.series.seasons import parse_season
from climrank.analysis.series.yearly_units import YearlyUnits
from climrank.cf.origin import is_free_running
from climrank.cf.region import IN_REGION
from climrank.cf.timeaxis import month_lengths
from climrank.cf.years import YEAR
from climrank.core.errors import InputError, caveat, listed, warn
from climrank.core.schema import MIN_YEARS, Status
from climrank.outputs.statement.comparison import COMPARISON, LEAST_OF_A_YEAR
from climrank.outputs.statement.doubts import monthly_units
from climrank.outputs.statement.subject import Subject, family, scenario_label
from climrank.outputs.statement.where import spoken_names
from climrank.outputs.store import read_result, read_series, recorded
from climrank.rain.units import water_unit
from climrank.result.legacy import notes_of
from climrank.results.place import stored_file
from climrank.results.table import Source

_ALL_YEAR = tuple(range(1, 13))


@dataclass(frozen=True)
class Record:
    name: str
    path: Path
    result: xr.Dataset
    table: xr.Dataset

    @property
    def options(self) -> dict[str, Any]:
        return dict(recorded(self.result, "options", {}))

    @property
    def subject(self) -> Subject:
        return Subject.of(self.result)

    @property
    def calendar(self) -> str:
        return str(self.result.attrs.get("calendar_of_input", "standard"))

    @property
    def is_model_run(self) -> bool:
        """Earlier releases did not store it, and then only the calendar can tell."""
        if "is_model_run" in self.result.attrs:
            return bool(self.result.attrs["is_model_run"] == "true")
        return is_free_running({}, self.calendar)

    @property
    def months(self) -> tuple[int, ...]:
        return parse_season(season) if (season := self.options.get("season")) else _ALL_YEAR

    @property
    def resampling(self) -> tuple[str, str]:
        frequency, _, aggregate = str(self.options.get("resample") or "").partition("-")
        return frequency, aggregate


def open_records(first: Source, second: Source) -> tuple[Record, Record]:
    """Open two results of the same season and measure, and keep the years that both have."""
    a, b = _named(_open(first), _open(second))
    _require_same_season(a, b)
    _require_same_measure(a, b)
    years = np.intersect1d(a.table[YEAR], b.table[YEAR])
    if len(years) < MIN_YEARS:
        raise InputError(
            f"{a.name} ({a.subject.years}) and {b.name} ({b.subject.years}) share {len(years)} "
            f"years, and a finding needs {MIN_YEARS}. Run them over the same --period."
        )
    for record in (a, b):
        for note in notes_of(record.result.attrs):
            if note.is_caveat:
                caveat(f"Of {record.name}: {note.text}", note.code)
        if of_units := monthly_units(record.result):
            caveat(f"Of {record.name}: {of_units}")
    a, b = (replace(record, table=record.table.sel({YEAR: years})) for record in (a, b))
    return a, b


def _open(source: Source) -> Record:
    path = _path(source)
    result, table = read_result(path), read_series(path)
    if COMPARISON in result.attrs:
        raise InputError(f"{path} is a difference already. Compare the results of two runs.")
    if table is None:
        raise InputError(
            f"{path} holds no table of years: it is from release 0.1, or has the paper's test "
            "alone. Run it again."
        )
    return Record(path.stem, path, result, table)


def _path(source: Source) -> Path:
    if isinstance(source, str | os.PathLike):
        if (path := Path(source).expanduser()).is_dir():
            raise InputError(f"{path} is a folder. Name one of its result files.")
        return path
    if not isinstance(source, xr.Dataset):
        raise InputError("Give two results: their files' paths, or a Dataset from run for each.")
    if (found := stored_file(source)) is None:
        raise InputError(
            "A comparison reads the table of years in a result's file, and no file holds this "
            "Dataset as it is. Give a file's path, or what run or open_result returned, uncut."
        )
    return found


def _named(a: Record, b: Record) -> tuple[Record, Record]:
    """Take the shortest names that tell the two apart."""
    if a.path.samefile(b.path):
        raise InputError(f"Both results are {a.path}. Name two different ones.")
    choices = (
        [scenario_label(family(record.subject)), record.name, record.path.resolve().parent.name, x]
        for record, x in ((a, "A"), (b, "B"))
    )
    names = next(pair for pair in zip(*choices, strict=True) if pair[0] != pair[1])
    return replace(a, name=names[0]), replace(b, name=names[1])


def _require_same_season(a: Record, b: Record) -> None:
    def season(record: Record) -> tuple[tuple[int, ...], str]:
        if record.options.get("season"):
            return record.months, record.subject.season
        if (n := recorded(record.result, "yearly_units", {}).get("months", 12)) < 12:
            return (0,) * n, f"the {n} months that its files hold"
        if record.resampling[0] == "seasonal":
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
    def measure(record: Record) -> tuple[object, ...]:
        """Means and totals of any period give the same yearly amounts."""
        subject, threshold = record.subject, record.options.get("wet_threshold")
        if subject.is_total:
            return ("amount", threshold or None)
        variable = str(record.result.attrs.get("variable") or "values")
        # After the frequency, the words have the threshold and the base period that were used.
        words = str(record.result.attrs["series"]).split(f"{record.resampling[0]} ", 1)[-1]
        step = record.result.attrs.get("time_step") if record.resampling[1] == "max" else None
        return record.resampling, words.replace(f" of {variable}", ""), step

    if measure(a) != measure(b):
        of_a, of_b = (
            f"{record.subject.amounts} (from {record.result.attrs.get('time_step')} values)"
            for record in (a, b)
        )
        raise InputError(
            f"The measures differ: {a.name} is of {of_a}, and {b.name} of {of_b}. Run both with "
            "the same --resample, --wet-threshold and --base-period."
        )
    if a.subject.quantity != b.subject.quantity:
        warn(
            f"{a.name} is of {a.subject.quantity}, and {b.name} of {b.subject.quantity}. They are "
            "taken to be the same quantity."
        )


@dataclass(frozen=True)
class Scale:
    factor: float
    units: str
    """As UDUNITS reads them."""
    yearly: YearlyUnits | None = None


def common_scales(a: Record, b: Record) -> tuple[Scale, Scale]:
    """Return what takes each record to the same units, which for rain are mm a year or a season."""
    first, second = _scale(a), _scale(b)
    is_per_step = first.yearly is None and a.subject.is_total
    steps = {(record.result.attrs.get("time_step"), record.resampling) for record in (a, b)}
    # A bare depth, a total or an unknown unit means something else for each length of step.
    depends_on_step = (
        not first.units or water_unit(first.units) or "total" in (a.resampling + b.resampling)
    )
    if (first.units, first.yearly) != (second.units, second.yearly) or (
        is_per_step and depends_on_step and len(steps) > 1
    ):
        of_a, of_b = (
            f"{record.subject.steps} in {record.result['mean'].attrs.get('units') or 'no units'}"
            for record in (a, b)
        )
        raise InputError(
            f"The units do not convert: {a.name} is {of_a}, and {b.name} is {of_b}. Run them "
            "again with their true --units."
        )
    if not first.units:
        caveat("Neither record states its units, so they are taken to be the same.")
    if first.yearly and (a.calendar == "360_day") != (b.calendar == "360_day"):
        warn("One record has years of 360 days, so the same daily rate gives it 1.4% less a year.")
    return first, second


def _scale(record: Record) -> Scale:
    attrs = record.result["mean"].attrs
    units = str(attrs.get("units", ""))
    yearly = recorded(record.result, "yearly_units", None) or _yearly_in_release_0_2(record, units)
    if yearly:
        shown = YearlyUnits(1, yearly["units"], yearly["months"], assumes_monthly_totals=False)
        return Scale(yearly["factor"], shown.units.split()[0], shown)
    if "factor_to_mm_per_day" in attrs:
        return Scale(float(attrs["factor_to_mm_per_day"]), "mm/day")
    return Scale(1, units)


def _yearly_in_release_0_2(record: Record, units: str) -> dict[str, Any] | None:
    """That release did not record how its series add up over a year."""
    if "amount" in record.table:
        return None
    (frequency, aggregate), n_months = record.resampling, len(record.months)
    unit, period = water_unit(units), {12: "year", 1: "month"}.get(n_months, "season")
    n_periods = {"monthly": n_months, "seasonal": 4 if n_months == 12 else 1}.get(frequency, 1)
    to_mm_per_day = record.result["mean"].attrs.get("factor_to_mm_per_day")
    is_monthly = record.result.attrs.get("time_step") == "monthly"
    factor: float
    if aggregate == "wetdays":
        return {"factor": n_periods, "units": f"days a {period}", "months": n_months}
    if unit is None or not record.subject.is_total:
        return None
    if aggregate == "total":
        factor = unit.millimetres * n_periods
    elif to_mm_per_day:
        leap_cycle = 12 * np.arange(2001, 2005)[:, None] + np.array(record.months) - 1
        factor = float(to_mm_per_day * month_lengths(leap_cycle.ravel(), record.calendar).sum() / 4)
    elif is_monthly and unit.per in ("", "month"):
        factor = unit.millimetres * n_months
    else:
        return None
    return {"factor": factor, "units": f"mm a {period}", "months": n_months}


def usable_amounts(record: Record, scale: Scale) -> xr.DataArray:
    """Return the yearly amounts in the common units, without part years and doubted ones."""
    table, status = record.table, record.result["status"]
    amounts = table.get("amount", table["yearly"]).transpose(*status.dims, YEAR).compute()
    if "yearly_weight" not in table:
        warn(f"{record.name} is from release 0.2, so its part years count as whole ones.")
    elif n := int((amounts.notnull() & (is_part := table.yearly_weight < LEAST_OF_A_YEAR)).sum()):
        warn(
            f"Left out of {record.name}, as under {LEAST_OF_A_YEAR}% complete: {n:,} of "
            f"{int(amounts.count()):,} yearly values."
        )
        amounts = amounts.where(~is_part.compute())
    if "yearly_doubt" in table:  # even if its own run kept them: they would pass for a drift
        is_doubted = amounts.notnull() & (table["yearly_doubt"].compute() > 0)
        if is_doubted.any():
            caveat(f"Doubted years of {record.name} are left out: {_which(record, is_doubted)}.")
            amounts = amounts.where(~is_doubted)
    if (is_outside := status == Status.OUTSIDE_REGION).any():
        amounts = amounts.assign_coords({IN_REGION: ~is_outside.variable})
    return amounts.astype(float) * scale.factor


def _which(record: Record, is_doubted: xr.DataArray) -> str:
    years, marks = is_doubted[YEAR].to_numpy(), is_doubted.to_numpy()
    marks = marks.reshape(-1, len(years))
    rows = np.flatnonzero(marks.any(axis=1))
    if names := spoken_names(record.result):
        return listed((f"{names[i]} ({listed(years[marks[i]], 4)})" for i in rows), 4)
    where = f", in {len(rows):,} of its series" * (len(marks) > 1)
    return listed(years[marks.any(axis=0)], 6) + where

"""Covariates on a field's time steps, matched by date label whatever the two calendars."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from climrank.cf.axes import time_coordinate
from climrank.cf.dated import with_dates
from climrank.cf.members import Members
from climrank.cf.origin import is_free_running
from climrank.cf.timeaxis import (
    INTERVAL_MONTHS,
    TimeAxis,
    month_lengths,
    month_ranges,
    monthly_means,
)
from climrank.core.arrays import Floats, Ints, Mask, group_means
from climrank.core.errors import InputError, caveat, listed, warn

Index: TypeAlias = "xr.DataArray | pd.Series[Any]"
Covariates: TypeAlias = "Index | Iterable[Index] | Mapping[Any, Index] | pd.DataFrame | None"

STEP = "__step"

_LONGEST_LEAD = 12
_LEAST_OVERLAP = 0.5
"""An index that covers no more of the record than this is more likely the wrong file."""


def as_indices(covariates: Covariates, field_dims: Iterable[Hashable] | None) -> list[xr.DataArray]:
    """List the covariates one by one. A dimension that the field lacks counts them.

    Until the field is known, none is split.
    """
    if covariates is None:
        return []
    given: list[Any]
    if isinstance(covariates, Mapping | pd.DataFrame):
        named = ((name, with_dates(index)) for name, index in covariates.items())
        given = [c.rename(k) if isinstance(c, xr.DataArray) else c for k, c in named]
    else:
        is_one = isinstance(covariates, xr.DataArray | pd.Series)
        given = [with_dates(index) for index in ([covariates] if is_one else covariates)]
    if not all(isinstance(index, xr.DataArray) for index in given):
        raise InputError(
            "Covariates must be DataArrays or Series with dates, so that they can be aligned. Use "
            "climrank.read_index for a file, or climrank.rank_anocova for plain arrays."
        )
    indices = []
    for index in given:
        # The series of one variable in a file are those of members.
        if "layout" in index.attrs or field_dims is None:
            indices.append(index)
            continue
        known = {*field_dims, *time_coordinate(index, "A covariate").dims}
        extra = [dim for dim in index.dims if dim not in known]
        if len(extra) > 1:
            raise InputError(
                f"A covariate has the dimensions {index.dims}. Beside time and the field's own "
                "dimensions it may have one, which counts the covariates."
            )
        parts = range(index.sizes[extra[0]]) if extra else ()
        indices += [index.isel({extra[0]: i}, drop=True) for i in parts] or [index]
    return indices


def for_members(index: xr.DataArray, members: Members | None) -> xr.DataArray:
    """Pair the several series of one index with the members: by label, or else in order."""
    time = time_coordinate(index, "A covariate").dims[0]
    own = [dim for dim in index.dims if dim != time]
    if not own:
        return index
    theirs, n = Members.along(index.isel({time: 0}), own), index.size // index.sizes[time]
    if members is None or theirs is None:
        raise InputError(
            f"{index_name(index)} holds {n} series, and the field has no members to pair them "
            "with. Select one series, or name the field's dimension with --members."
        )
    if set(members.names) <= set(theirs.names):
        order = [theirs.names.index(name) for name in members.names]
    elif n == len(members) and _are_numbers(members.names, theirs.names):
        order = list(range(n))
    else:
        raise InputError(
            f"The members of {index_name(index)} ({listed(theirs.names, 3)}) are not the field's "
            f"({listed(members.names, 3)}). Give each member its own series, under its label."
        )
    if set(own) != set(members.sizes) and _are_numbers(members.names, theirs.names):
        warn(f"The {n} series of {index_name(index)} are paired with the members in their order.")
    values = index.transpose(*theirs.sizes, time).to_numpy().reshape(n, -1)[order]
    coords = {name: c.variable for name, c in index.coords.items() if c.dims == (time,)}
    shape = (*members.sizes.values(), -1)
    return xr.DataArray(
        values.reshape(shape), coords, (*members.sizes, time), index.name, index.attrs
    )


def _are_numbers(ours: list[str], theirs: list[str]) -> bool:
    """Whether one side has no labels but its positions, so that only the order can pair them."""
    counted = [str(i + 1) for i in range(len(ours))]
    return counted in (ours, theirs)


def month_spans(time: xr.DataArray, axis: TimeAxis) -> tuple[Ints, Ints]:
    """Return the first and the last month that each time step stands for."""
    if all(name in time.coords for name in INTERVAL_MONTHS):
        first, last = (time[name].to_numpy() for name in INTERVAL_MONTHS)
        return first, last
    length = max(axis.step.months, 1)
    if length == 12:
        first = axis.year * 12
    else:  # stamped on its first day, on its last day, or in its middle
        before = np.select([axis.day == 1, axis.day >= 28], [0, length - 1], length // 2)
        first = axis.months - before
    return first, first + length - 1


def notice_doubtful_years(time: xr.DataArray, axis: TimeAxis) -> None:
    """Warn if yearly stamps suggest seasons or water years, and no bounds say which months."""
    if axis.step.months != 12 or INTERVAL_MONTHS[0] in time.coords:
        return
    month, day = axis.month[0], axis.day[0]
    if not ((month, day) == (1, 1) or month in (6, 7) or (month == 12 and day >= 30)):
        caveat(
            f"The yearly values, stamped as in {axis.label(0)}, are paired with the index's mean "
            "from January to December. If they stand for other months, give the finer data with "
            "--season and --resample, or a file with time bounds."
        )


def notice_foreign_indices(
    field: xr.DataArray, axis: TimeAxis, indices: list[xr.DataArray]
) -> None:
    """Warn if a model's rain meets an index from a file that shows no sign of being the model's."""
    if not is_free_running(field.attrs, axis.calendar):
        return
    for index in indices:
        calendar = TimeAxis.of(time_coordinate(index, "A covariate").to_numpy()[:1]).calendar
        if (
            "layout" in index.attrs
            and index.ndim == 1
            and not is_free_running(index.attrs, calendar)
        ):
            caveat(
                f"The field looks like a model run, and {index_name(index)} like an observed "
                "index. A model's El Niño years are not the observed ones, so such an index "
                "adjusts for nothing. Compute it from the same run's pressure with --psl."
            )


def align(index: xr.DataArray, axis: TimeAxis, spans: tuple[Ints, Ints], lag: int) -> xr.Variable:
    """Return the index `lag` months before each step, NaN where it has no value.

    The result keeps the index's other dimensions, and has the steps on its last axis.
    """
    time = time_coordinate(index, "A covariate")
    own = TimeAxis.of(time.to_numpy())
    ordered = index.variable.transpose(..., *time.dims)
    values = np.asarray(ordered.to_numpy(), dtype=float)
    if np.isinf(values).any():
        raise InputError(f"The index {index_name(index)} has infinite values. Use NaN for gaps.")
    if len(np.unique(own.slots(own.step))) < len(own):
        raise InputError(f"The index {index_name(index)} has a date twice. Keep one of each.")

    if own.step.per_day and not axis.step.months:
        matched = _by_day(values, own, axis, lag)
    else:
        months, monthly = _monthly(values, own, month_spans(time, own))
        first, last = spans[0] - lag, spans[1] - lag
        total = np.zeros((*values.shape[:-1], len(axis)))
        for offset in range(int((last - first).max()) + 1):
            total += np.where(first + offset <= last, _look_up(months, monthly, first + offset), 0)
        matched = total / (last - first + 1)
    return xr.Variable((*ordered.dims[:-1], STEP), matched)


def _look_up(keys: Ints, values: Floats, wanted: Ints) -> Floats:
    place = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.where(keys[place] == wanted, values[..., place], np.nan)


def _by_day(values: Floats, own: TimeAxis, axis: TimeAxis, lag: int) -> Floats:
    keys, daily, _ = group_means(own.months * 32 + own.day, values)
    months = axis.months - lag
    # 30 February, of a 360-day calendar or after a lag, takes the month's last day.
    day = np.minimum(axis.day, month_lengths(months, own.calendar).astype(np.int64))
    return _look_up(keys, daily, months * 32 + day)


def _monthly(values: Floats, own: TimeAxis, spans: tuple[Ints, Ints]) -> tuple[Ints, Floats]:
    if own.step.months:
        lengths = spans[1] - spans[0] + 1
        steps = np.repeat(np.arange(len(own)), lengths)
        within = np.arange(len(steps)) - (lengths.cumsum() - lengths)[steps]
        return group_means(spans[0][steps] + within, values[..., steps])[:2]
    return monthly_means(values, own)


def monthly_values(index: xr.DataArray) -> tuple[Ints, Floats]:
    """Return the months that a single series has, and its value in each."""
    time = time_coordinate(index, "A covariate")
    own = TimeAxis.of(time.to_numpy())
    return _monthly(np.asarray(index.to_numpy(), dtype=float), own, month_spans(time, own))


def months_of_years(spans: tuple[Ints, Ints], years: Ints) -> tuple[int, ...]:
    """Return the months that steps in these years cover, counted from 0 for the year's January."""
    first, last = np.unique([spans[0] - 12 * years, spans[1] - 12 * years], axis=1)
    return tuple(sorted({m for ends in zip(first, last + 1, strict=True) for m in range(*ends)}))


def yearly_means(index: xr.DataArray, years: Ints, months: tuple[int, ...], leads: Ints) -> Floats:
    """Return the shape (lead, year): the mean over those months; NaN if the index lacks any."""
    wanted = 12 * years[:, None] + np.array(months) - leads[:, None, None]
    return np.asarray(_look_up(*monthly_values(index), wanted).mean(axis=-1))


def at_leads(index: xr.DataArray, years: Ints, months: tuple[int, ...]) -> Floats:
    """Return those for leads of 0 to 12 months. A yearly index has none, and gives NaN."""
    means = yearly_means(index, years, months, np.arange(_LONGEST_LEAD + 1))
    is_monthly = TimeAxis.of(time_coordinate(index, "A covariate").to_numpy()).step.months <= 1
    return np.where(is_monthly, means, np.nan)


def index_name(index: xr.DataArray) -> str:
    """Name an index for messages and provenance."""
    name = "covariate" if index.name is None else str(index.name)
    source = index.attrs.get("source")
    return f"{name} ({source})" if source else name


def covered_steps(
    indices: list[xr.DataArray],
    aligned: list[xr.Variable],
    axis: TimeAxis,
    lag: int,
    any_overlap: bool,
) -> Mask:
    """Mark the steps that every index covers. Warn of the rest, or refuse if they are many."""
    covered = np.ones(len(axis), bool)
    lacks = []
    for index, values in zip(indices, aligned, strict=True):
        present = ~np.isnan(values.to_numpy()).reshape(-1, len(axis)).all(axis=0)
        if not present.all():
            lacks.append(f"{index_name(index)} lacks {month_ranges(axis.months[~present] - lag)}")
        covered &= present
    if not lacks:
        return covered
    cause = f"The index {'; '.join(lacks)}"
    count = f"{covered.sum():,} of the {len(axis):,} time steps ({axis.span()})"
    if not covered.any():
        raise InputError(
            f"{cause}, so it does not overlap the record ({axis.span()}). Give an index that "
            "covers the --period. For a climate model, compute it from the same run with --psl."
        )
    if (
        covered.mean() <= _LEAST_OVERLAP and not any_overlap
    ):  # one old gauge must not stop the others
        years = axis.year[covered]
        raise InputError(
            f"{cause}, so it covers only {count}. Test the overlap on purpose with "
            f"--period {years[0]}/{years[-1]}, or give a longer index."
        )
    warn(f"{cause}. Testing the overlap: {count}.")
    return covered

"""From what a file calls precipitation to the amount of each step, dated within that step.

Running totals are differenced, a depth that covers another time than the step becomes a rate, and
a stamp at the end of its interval moves into it.
"""

import re
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from climrank.cf.axes import time_coordinate
from climrank.cf.timeaxis import SECOND, TimeAxis
from climrank.core.arrays import Array, Floats, Ints, Mask
from climrank.core.errors import InputError, caveat, require_choice, warn
from climrank.core.notes import deferred
from climrank.rain.decoding import HUGE, STORAGE_ATTRIBUTES, Decoder, is_undecoded
from climrank.rain.era5 import era5_coverage, is_era5
from climrank.rain.names import is_precipitation
from climrank.rain.running_totals import (
    ADVICE,
    Accumulation,
    Restarts,
    RunningTotals,
    Verdict,
    detect_accumulation,
    detect_within_forecasts,
    minutes_of_day,
    packing_jitter,
)
from climrank.rain.units import is_rate, water_unit

SampleReader = Callable[[Ints], Array]
"""Reads the first few of these steps at some gridpoints; shape (steps, gridpoints)."""
Detector = Callable[[], Accumulation]
"""Tells, from a few values, whether they are running totals."""

BOUNDS_WIDTH = "climrank_covers_days"
"""In the encoding: the days that the files' time bounds span."""
_FOUND_TO_BE_AMOUNTS = "climrank_seen_amounts"
"""In the encoding, which any arithmetic drops: the values were looked at, and are amounts."""
_AMOUNTS_STATE = "climrank_amounts"
"""The attribute that says what has been done to make a field's values amounts; one of these:"""
_DECLARED = "given"
"""Nothing: the user said that they are."""
_RELABELLED = "unseen"
"""A depth was labelled as a rate, which does not rule out running totals."""
_CONVERTED = "converted"
"""They were differenced, or relabelled and also declared to be amounts."""

SAMPLE_GRIDPOINTS = 400
LEAST_SAMPLE_STEPS = 72
_SAMPLE_VALUES = 200_000
_STRETCHES, _STRETCH_STEPS = 7, 3000
_HOUR = 1 / 24
_ONE_STEP = (0.4, 1.25)
"""In steps: how long after a total's start its first stamp comes, at its middle or its end."""
_WRF_TOTALS = re.compile(r"(?i)(RAIN(N?C|SH)\+?)+")


def may_be_running_totals(field: xr.DataArray) -> bool:
    if _FOUND_TO_BE_AMOUNTS in field.encoding:
        return False
    if _AMOUNTS_STATE in field.attrs:
        return bool(field.attrs[_AMOUNTS_STATE] == _RELABELLED)
    return not is_rate(field.attrs.get("units", "")) and is_precipitation(field.name, field.attrs)


def detect_in_samples(
    units: object, axis: TimeAxis, read_sample: SampleReader, restarts: Restarts | None = None
) -> Accumulation:
    """Try a few stretches of a record, in time order, until one has rain enough to tell."""
    minutes, tolerance = minutes_of_day(axis), packing_jitter(units)
    for start in dict.fromkeys(len(axis) * k // _STRETCHES for k in range(_STRETCHES)):
        values = read_sample(np.arange(start, min(start + _STRETCH_STEPS, len(axis))))
        read = slice(start, start + len(values))
        found: Accumulation = Verdict.UNKNOWN
        if restarts is not None:
            found = detect_within_forecasts(values, restarts.days[read], tolerance)
        if restarts is None or not (restarts.are_stated or isinstance(found, RunningTotals)):
            found = detect_accumulation(values, minutes[read], tolerance)
        if found is not Verdict.UNKNOWN:
            return found
    return Verdict.UNKNOWN


def _accumulation(
    field: xr.DataArray,
    axis: TimeAxis,
    declared: str | None,
    detect: Detector,
    restarts: Restarts | None,
) -> Accumulation:
    """Weigh what the user declared, what the values show, and the variable's name."""
    if declared == "no" or (declared is None and not may_be_running_totals(field)):
        return Verdict.AMOUNTS
    if declared == "run":
        return RunningTotals(per_forecast=restarts is not None)
    found = detect()
    if restarts is not None and restarts.are_stated:
        if found is Verdict.AMOUNTS and declared is None:
            raise InputError(
                f"By its time bounds {field.name!r} holds totals since a common start, but its "
                f"values often fall, as each step's own amounts do. {ADVICE}"
            )
        return RunningTotals(per_forecast=True)
    if declared == "daily":
        if isinstance(found, RunningTotals) and found != RunningTotals():
            return found
        first_after_midnight = min(minutes_of_day(axis), key=lambda minute: minute or 1440)
        return RunningTotals(int(first_after_midnight))
    if found is Verdict.IRREGULAR_TOTALS:
        raise InputError(
            f"{field.name!r} mostly rises, as running totals do, but restarts neither every day "
            f"nor never. {ADVICE} With run, the step of each restart counts as missing."
        )
    if found is Verdict.UNKNOWN and _WRF_TOTALS.fullmatch(str(field.name)):
        return RunningTotals()
    return found


def as_amounts(
    field: xr.DataArray,
    accumulated: str | None,
    detect: Detector | None = None,
    restarts: Restarts | None = None,
) -> xr.DataArray:
    """Return the field with each step's own amount. Only `detect` reads values."""
    require_choice("--accumulated value", accumulated or "no", ("daily", "run", "no"))
    if field.attrs.get(_AMOUNTS_STATE) in (_CONVERTED, _RELABELLED):
        return field
    if accumulated is None and not is_precipitation(field.name, field.attrs):
        return field
    if accumulated is None and is_rate(field.attrs.get("units", "")):
        return field
    time = time_coordinate(field)
    axis = TimeAxis.of(time.to_numpy())
    if (np.diff(axis.days) < 0).any():
        order = np.argsort(axis.days, kind="stable")
        field, axis = field.isel({time.dims[0]: order}), axis[order]
    found = _accumulation(
        field, axis, accumulated, detect or partial(_detect_in_memory, field, axis), restarts
    )
    if isinstance(found, RunningTotals):
        return _differenced(field, axis, found, restarts).assign_attrs({_AMOUNTS_STATE: _CONVERTED})
    field = _over_its_own_time(field, axis).copy(deep=False)
    if accumulated:
        state = field.attrs.get(_AMOUNTS_STATE, _DECLARED)
        field.attrs[_AMOUNTS_STATE] = _CONVERTED if state == _RELABELLED else state
    if found is Verdict.AMOUNTS:
        field.encoding[_FOUND_TO_BE_AMOUNTS] = True
    return field


def _detect_in_memory(field: xr.DataArray, axis: TimeAxis) -> Accumulation:
    """A dask array is not looked at, so that `trend_test` stays lazy."""
    if field.chunks is not None:
        return Verdict.UNKNOWN

    def read_sample(steps: Ints) -> Array:
        (time,) = time_coordinate(field).dims
        steps = steps[: max(_SAMPLE_VALUES * len(axis) // field.size, LEAST_SAMPLE_STEPS)]
        part = field.variable.isel({time: slice(steps[0], steps[-1] + 1)})
        values = np.asarray(part.transpose(time, ...).to_numpy()).reshape(len(steps), -1)
        known = np.flatnonzero(~np.isnan(values[len(values) // 2]))
        return values[:, known[:: len(known) // SAMPLE_GRIDPOINTS + 1]]

    return detect_in_samples(field.attrs.get("units"), axis, read_sample)


def redated(field: xr.DataArray, axis: TimeAxis, earlier: float) -> xr.DataArray:
    time = time_coordinate(field)
    dates = TimeAxis.from_days(axis.days - earlier, axis.calendar).to_dates()
    return field.assign_coords({time.name: (time.dims, dates)})


def _as_rate(field: xr.DataArray, days: float, reason: str) -> xr.DataArray:
    hours = round(24 * days, 4)
    per = {1.0: "h", 24.0: "d"}.get(hours, f"({hours:g} h)")
    units = f"{field.attrs['units']}/{per}"
    caveat(
        f"{reason}, so {field.name!r} is taken as a rate in {units}. If each value is its whole "
        f"step's sum, give the units per step, such as --units '{field.attrs['units']}/(6 h)'."
    )
    return field.assign_attrs({"units": units, _AMOUNTS_STATE: _RELABELLED})


def _over_its_own_time(field: xr.DataArray, axis: TimeAxis) -> xr.DataArray:
    """Give a depth the time that it covers, where that is not the distance between steps."""
    unit = water_unit(field.attrs.get("units"))
    if unit is None or unit.per:
        return field
    step, width = axis.step, field.encoding.get(BOUNDS_WIDTH)
    days = step.months * 30.4 or step.size
    is_by_convention = is_era5(field) and (width is None or step.size >= 1)
    if is_by_convention and (covered := era5_coverage(field, axis, width)):
        if step.months or covered.days < days - SECOND:
            field = _as_rate(field, covered.days, covered.reason)
        elif covered.days > 1.5 * _HOUR:  # one member, picked later, would pass for the main run
            warn(f"{field.name!r} is taken as ERA5's ensemble, whose steps each sum three hours.")
            field = field.assign_attrs(cell_methods="time: sum")
        return redated(field, axis, covered.days / 2) if covered.is_stamped_at_end else field
    if width and (width <= days / 2 + SECOND or width >= 2 * days - SECOND):
        return _as_rate(field, width, f"The time bounds of the {step} steps span {24 * width:g} h")
    return field


def _require_daily_restart(field: xr.DataArray, axis: TimeAxis) -> None:
    if not axis.step.per_day:
        raise InputError(f"Totals that are {axis.step} cannot restart daily. Change --accumulated.")
    if is_era5(field) and BOUNDS_WIDTH not in field.encoding and minutes_of_day(axis).all():
        raise InputError(
            f"{field.name!r} holds totals since 00 UTC, but no step at 00 UTC, which ends each "
            "day. Download that hour too; or, if these are not running totals, give "
            "--accumulated no."
        )


def _decoded_time_first(field: xr.DataArray, dim: Hashable) -> Any:
    """Return the values as floats, in a NumPy or a dask array."""
    data = field.variable.transpose(dim, ...).data
    if is_undecoded(field.attrs):
        decoder = Decoder.of(repr(field.name), data.dtype, field.attrs, is_rain=True)
        is_lazy = field.chunks is not None
        data = (
            data.map_blocks(deferred(decoder), dtype=decoder.dtype)
            if is_lazy
            else decoder(data.copy())
        )
    return data.astype(np.result_type(data.dtype, np.float32), copy=False)


def _differenced(
    field: xr.DataArray, axis: TimeAxis, totals: RunningTotals, forecasts: Restarts | None
) -> xr.DataArray:
    (dim,), step = time_coordinate(field).dims, axis.step
    step_days = step.months * axis.year_length / 12 or step.size
    follows = np.r_[False, np.diff(axis.days) < 1.5 * step_days]
    if totals.per_forecast and forecasts is not None:
        since = "each forecast's start"
        restarts, follows = _steps_of_forecasts(field.name, axis, forecasts.days, step_days)
    elif totals.restart_minute is None:
        since, restarts = "the start of the run", np.zeros(len(axis), bool)
    else:
        _require_daily_restart(field, axis)
        since, restarts = "a daily restart", minutes_of_day(axis) == totals.restart_minute
    # Per step: 1 subtracts the step before, 0 takes the value as it is, NaN cannot be known.
    rule = np.where(restarts, 0.0, np.where(follows, 1.0, np.nan))
    warn(
        f"{field.name!r} holds running totals since {since}. They are turned into the amount of "
        f"each step{'' if restarts[0] else ', which leaves out the first'}."
    )
    subtract = partial(_subtract, str(field.name), packing_jitter(field.attrs.get("units")))
    data = _decoded_time_first(field, dim)
    rule = rule.reshape(-1, *[1] * (data.ndim - 1))
    amounts = field.transpose(dim, ...).copy(data=_with_step_before(subtract, data, rule))
    # A total is stamped when it ends, unless the day's first one is stamped at midnight.
    if totals.restart_minute == 0 and step.size < 1:
        earlier = 0.0
    elif width := field.encoding.get(BOUNDS_WIDTH):  # the stamp lies within its bounds already
        earlier = max(step_days - width, 0) / 2
    else:
        earlier = 1 if step.months else step_days / 2
    amounts = redated(amounts.transpose(*field.dims), axis, earlier)
    amounts.attrs = {
        k: v
        for k, v in field.attrs.items()
        if not (k in STORAGE_ATTRIBUTES or k.startswith("valid_"))
    }
    return amounts if restarts[0] else amounts.isel({dim: slice(1, None)})


def _steps_of_forecasts(
    name: Hashable, axis: TimeAxis, starts: Floats, step_days: float
) -> tuple[Mask, Mask]:
    """Return which steps open their forecast, and which follow the one before within it."""
    continues = np.r_[False, np.diff(starts) == 0]
    lengths = (axis.days - np.where(continues, np.roll(axis.days, 1), starts)) / step_days
    shortest, longest = _ONE_STEP
    if (continues & (lengths < 1 / longest)).any():
        raise InputError(
            f"The running totals of {name!r} come at uneven leads, so their amounts are not "
            f"alike. Keep only the {axis.step} ones."
        )
    is_one_step = (lengths > shortest) & (lengths < longest)
    if unknown := np.count_nonzero(~is_one_step[1:]):
        caveat(f"{unknown:,} totals of {name!r} lack the one before them, and count as missing.")
    return is_one_step & ~continues, is_one_step & continues


def _with_step_before(function: Callable[..., Array], data: Any, rule: Floats) -> Any:
    if isinstance(data, np.ndarray):
        return function(data, data[:1], rule)
    import dask.array

    ends = np.cumsum(data.chunks[0])[:-1]
    before = dask.array.concatenate([data[:1], *(data[end - 1 : end] for end in ends)])
    rules = dask.array.from_array(rule, (data.chunks[0], *rule.shape[1:]))
    return dask.array.map_blocks(function, data, before, rules, chunks=data.chunks, meta=data._meta)


def _subtract(name: str, noise: float | None, totals: Array, before: Array, rule: Floats) -> Array:
    totals, before = (np.where((v < -1) | (v > HUGE), np.nan, v) for v in (totals, before))  # codes
    amounts: Array = totals - np.concatenate([before, totals[:-1]])
    nan_after_gaps = (0 * rule).astype(totals.dtype)
    amounts = np.where(rule == 0, totals, amounts + nan_after_gaps)
    jitter = np.maximum(5 * (noise or 0), 1e-4 * np.abs(totals) if noise is None else 0)
    fell: Mask = amounts < -np.maximum(jitter, 4 * np.spacing(totals))
    if fell.any():
        warn(f"The running totals of {name!r} fall, as at a restart. Such steps count as missing.")
    return np.where(fell, np.nan, np.maximum(amounts, 0))


def days_stamped_late(axis: TimeAxis, source: str, is_sure_of_loss: bool) -> float:
    """Decide about means whose time bounds are named, but are not there."""
    step, at_midnight = axis.step, not minutes_of_day(axis).any()
    is_doubtful = at_midnight and ((step.months and (axis.day == 1).all()) or step.size == 1)
    # A DataArray never has its bounds, so there only CESM's calendar raises a doubt.
    if not (is_doubtful and (is_sure_of_loss or (step.months and axis.calendar == "noleap"))):
        return 0
    lost = f"The time bounds that {source} names are absent"
    first, last = (axis.month[end] for end in (axis.days.argmin(), axis.days.argmax()))
    if step.months == 1 and (first, last) == (2, 1):
        warn(
            f"{lost}. Its stamps run from 1 February to 1 January, so each is taken to end its "
            "month, as in CESM."
        )
        return 15
    say = caveat if step.months else warn  # a day more or less hardly moves a year's amount
    say(
        f"{lost}, so each stamp is taken to start its {step} step. If it ends it, as in CESM, "
        "every value is dated one step late: use the files with their bounds."
    )
    return 0

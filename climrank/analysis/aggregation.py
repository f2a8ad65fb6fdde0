"""Wet-day thresholds, and series aggregated to months, seasons or years."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from climrank.analysis.options import Aggregate, Frequency, Settings
from climrank.core.arrays import Array, Floats, Ints, Mask, run_starts
from climrank.core.errors import InputError, listed, warn
from climrank.core.precipitation import is_precipitation
from climrank.core.schema import DEFAULT_WET_THRESHOLD
from climrank.core.timeaxis import Step, TimeAxis, month_label, month_lengths, month_starts
from climrank.core.units import is_rate, mm_per_day, water_unit


@dataclass(frozen=True)
class Periods:
    """The complete periods of a record, and the steps in them."""

    kept: Mask
    first_month: Ints
    n_months: int
    starts: Ints
    """Where each period starts among the kept steps."""

    @classmethod
    def of(
        cls, axis: TimeAxis, step: Step, frequency: Frequency, season: tuple[int, ...] | None
    ) -> "Periods":
        """Group steps, all of them in the season if there is one, and drop incomplete groups."""
        if frequency == "monthly":
            opens, length, every = 1, 1, 1
        elif season:
            opens, length, every = season[0], len(season), 12
        else:
            opens, length, every = (12, 3, 3) if frequency == "seasonal" else (1, 12, 12)
        if not (step.per_day or step.months == 1):
            raise InputError(
                f"Cannot resample {step} data: steps must be months, days or parts of a day. "
                "Leave out --resample."
            )
        labels = axis.months - (axis.months - (opens - 1)) % every
        first, counts = np.unique(labels, return_counts=True)
        days = month_starts(first + length, axis.calendar) - month_starts(first, axis.calendar)
        complete = counts == (length if step.months else days * step.per_day)
        if not complete.any():
            raise InputError(
                f"The record ({axis.span()}) has no complete {frequency} period. Choose a "
                "shorter one with --resample, or a longer --period."
            )
        if not complete.all():
            names = (
                month_label(m)[: 4 if length == 12 and m % 12 == 0 else 7] for m in first[~complete]
            )
            warn(
                f"Dropped {np.sum(~complete)} of {len(first)} {frequency} periods as incomplete: "
                f"those that start in {listed(names, 8)}."
            )
        kept = np.repeat(complete, counts)
        return cls(kept, first[complete], length, run_starts(labels[kept]))

    def mean(self, values: Array) -> Floats:
        """Average the kept steps, on the last axis, by period. One NaN makes its period NaN."""
        sizes = np.diff(self.starts, append=values.shape[-1])
        return np.asarray(np.add.reduceat(values, self.starts, axis=-1, dtype=float) / sizes)


@dataclass(frozen=True)
class Aggregation:
    """Turns the field's values into the series under test, and knows that series' units."""

    units: str | None
    to_mm_per_day: float | None = None
    threshold: float | None = None
    """In the field's units, for a day's mean."""
    day_starts: Ints | None = None
    periods: Periods | None = None
    aggregate: Aggregate = "mean"
    weights: Floats | float = 1.0

    @classmethod
    def of(
        cls,
        field: xr.DataArray,
        axis: TimeAxis,
        step: Step,
        periods: Periods | None,
        options: Settings,
    ) -> "Aggregation":
        units = field.attrs.get("units")
        units = None if units is None else str(units)
        factor = mm_per_day(units, step)
        wet = is_precipitation(field.name, field.attrs) or "mm" in str(units)
        aggregate = options.resampling[1] if options.resampling else "mean"
        plan = cls(units, factor if wet else None, periods=periods, aggregate=aggregate)

        threshold = options.wet_threshold
        if threshold is None and aggregate == "wetdays":
            threshold = DEFAULT_WET_THRESHOLD
        if threshold is not None:
            days = run_starts(axis.dates) if step.per_day > 1 else None
            plan = replace(plan, threshold=_in_units(threshold, units, step), day_starts=days)
        if aggregate == "wetdays":
            return replace(plan, units="days", to_mm_per_day=None, weights=1 / step.per_day)
        if aggregate == "total":
            units, weights = _total(units, axis, step)
            return replace(plan, units=units, to_mm_per_day=None, weights=weights)
        return plan

    def thresholded(self, values: Array) -> Array:
        if self.threshold is None:
            return values
        return np.where(self._dry(values, self.threshold), 0, values)

    def __call__(self, values: Array) -> Array:
        if self.threshold is not None and self.aggregate == "wetdays":
            dry = self._dry(values, self.threshold)
            values = np.where(np.isnan(values), np.float32(np.nan), ~dry)
        else:
            values = self.thresholded(values)
        if self.periods is None:
            return values
        if self.aggregate == "max":
            return np.maximum.reduceat(values, self.periods.starts, axis=-1)
        if self.aggregate == "mean":
            return self.periods.mean(values)
        if np.ndim(self.weights):
            return np.add.reduceat(values * self.weights, self.periods.starts, axis=-1)
        return np.add.reduceat(values, self.periods.starts, axis=-1, dtype=float) * self.weights

    def _dry(self, values: Array, threshold: float) -> Mask:
        # Exactly 1 mm, stored as float32 in kg m-2 s-1, must still count as 1 mm.
        limit = max(threshold * (1 - 1e-6), float(np.finfo(np.float32).tiny))
        if self.day_starts is None:
            return np.asarray(values < limit)
        sizes = np.diff(self.day_starts, append=values.shape[-1])
        daily = np.add.reduceat(values, self.day_starts, axis=-1, dtype=float) / sizes
        return np.repeat(daily < limit, sizes, axis=-1)


def _in_units(threshold: float, units: str | None, step: Step) -> float:
    if not step.per_day:
        raise InputError(
            f"Wet days need daily or finer data, but the field is {step}. Leave out "
            "--wet-threshold and the wetdays statistic."
        )
    if units is None:
        warn("The field has no units, so the wet-day threshold is compared with it as it is.")
        return threshold
    factor = mm_per_day(units, step)
    if factor is None:
        raise InputError(
            f"The wet-day threshold is in mm/day, and the field's units ({units!r}) do not "
            "convert to that. If they are mislabelled, correct them with --units."
        )
    return threshold / factor


def _total(units: str | None, axis: TimeAxis, step: Step) -> tuple[str | None, Floats | float]:
    """Return the units of a total and each step's weight in it. A rate adds up to millimetres."""
    unit = water_unit(units)
    if unit is not None and not unit.per and step.months:
        warn(
            f"Monthly values in {units!r} are added up as monthly totals. If they are daily rates, "
            f"as in GPCP and ERA5, the totals are 30 times too small: give --units {units}/day."
        )
    if unit is None and units is not None and is_rate(units):
        raise InputError(
            f"Cannot total values in {units!r}, a rate that does not convert to mm. Resample to a "
            "mean instead or, if the label is wrong, give --units."
        )
    if unit is None or (not unit.per and unit.millimetres != 1 and str(units).isalpha()):
        return units, 1.0  # such as metres and inches
    if not unit.per:
        return "mm", unit.millimetres
    if unit.per == "month" and step.months:
        return "mm", unit.millimetres
    factor = unit.to_mm_per_day(step)
    if factor is None:
        raise InputError(f"Cannot total {step} values in {units!r}. Resample to a mean instead.")
    if not step.months:
        return "mm", factor * step.size
    return "mm", factor * month_lengths(axis.months, axis.calendar)

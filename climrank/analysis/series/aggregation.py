"""Wet-day thresholds, and series aggregated to months, seasons or years."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from climrank.analysis.series.catalogue import AGGREGATES
from climrank.analysis.series.choice import SeriesChoice
from climrank.analysis.series.etccdi import DailyMeasure
from climrank.analysis.series.periods import Periods
from climrank.cf.origin import OWN_RECORDS
from climrank.cf.period import Period
from climrank.cf.timeaxis import Step, TimeAxis, month_lengths
from climrank.core.arrays import Array, Floats, Ints, Mask, run_starts
from climrank.core.errors import InputError, caveat, warn
from climrank.core.schema import DEFAULT_WET_THRESHOLD, THRESHOLD_SLACK
from climrank.rain.names import is_precipitation
from climrank.rain.units import is_rate, mm_per_day, water_unit
from climrank.result.about import NAME


@dataclass(frozen=True)
class Aggregation:
    """Turns the field's values into the series under test, and knows that series' units."""

    units: str | None
    words: str
    """Such as "maxima of {name}"."""
    to_mm_per_day: float | None = None
    threshold: float | None = None
    """In the field's units, for a day's mean."""
    day_starts: Ints | None = None
    periods: Periods | None = None
    aggregate: str = "mean"
    weights: Floats | float = 1.0
    allows_gaps: bool = False
    measure: DailyMeasure | None = None

    @classmethod
    def of(
        cls,
        field: xr.DataArray,
        axis: TimeAxis,
        step: Step,
        periods: Periods | None,
        options: SeriesChoice,
    ) -> "Aggregation":
        units = field.attrs.get("units")
        units = None if units is None else str(units)
        factor = mm_per_day(units, step)
        wet = is_precipitation(field.name, field.attrs) or "mm" in str(units)
        aggregate = options.resampling[1] if options.resampling else "mean"
        declared = AGGREGATES[aggregate]
        needs_units = aggregate not in ("mean", "max") or options.wet_threshold is not None
        if units is None and needs_units and OWN_RECORDS in field.attrs:
            raise InputError(
                "The gauge table states no units, and totals, wet days and ETCCDI measures "
                "depend on them. Give --units, such as mm, inches or '0.1 mm'."
            )
        threshold = options.wet_threshold
        if threshold is None and "{wet" in declared.wording:
            threshold = DEFAULT_WET_THRESHOLD
        plan = cls(
            units,
            _words(axis, options, threshold),
            factor if wet else None,
            periods=periods,
            aggregate=aggregate,
            allows_gaps=bool(options.max_missing),
        )
        if declared.of_days is not None and periods is not None:
            measure = DailyMeasure.of(
                declared.of_days,
                axis,
                step,
                periods,
                to_mm_per_day=1 / _in_units(1.0, units, step),
                wet_threshold=DEFAULT_WET_THRESHOLD if threshold is None else threshold,
                max_missing=options.max_missing,
                base=Period.parse(str(options.base_period)) if options.base_period else None,
            )
            return replace(plan, units=declared.units, to_mm_per_day=None, measure=measure)
        if threshold is not None:
            days = run_starts(axis.dates) if step.per_day > 1 else None
            plan = replace(plan, threshold=_in_units(threshold, units, step), day_starts=days)
        if aggregate == "wetdays":
            return replace(plan, units="days", to_mm_per_day=None, weights=1 / step.per_day)
        if aggregate == "total":
            units, weights = _total(units, axis, step)
            return replace(plan, units=units, to_mm_per_day=None, weights=weights)
        return plan

    @property
    def adds_up_steps(self) -> bool:
        """Whether it does not matter on which of a period's days the rain fell."""
        return self.aggregate in ("mean", "total") and self.threshold is None

    def thresholded(self, values: Array) -> Array:
        if self.threshold is None:
            return values
        return np.where(self._dry(values, self.threshold), 0, values)

    def __call__(self, values: Array) -> Array:
        if self.measure is not None:
            return self.measure(values)
        if self.threshold is not None and self.aggregate == "wetdays":
            dry = self._dry(values, self.threshold)
            values = np.where(np.isnan(values), np.float32(np.nan), ~dry)
        else:
            values = self.thresholded(values)
        if self.periods is None:
            return values
        starts = self.periods.starts
        if not self.allows_gaps:  # one NaN then makes its period NaN
            return self._reduce(values, starts, self.periods.sizes(values.shape[-1]))
        present = ~np.isnan(values)
        counts = np.add.reduceat(present, starts, axis=-1, dtype=np.int64)
        filled = np.where(present, values, -np.inf if self.aggregate == "max" else 0)
        found = self._reduce(filled, starts, np.maximum(counts, 1))
        return np.where(counts >= self.periods.needed, found, np.nan)

    def _reduce(self, values: Array, starts: Ints, counts: Ints) -> Array:
        if self.aggregate == "max":
            return np.maximum.reduceat(values, starts, axis=-1)
        if np.ndim(self.weights):
            return np.add.reduceat(values * self.weights, starts, axis=-1)
        sums = np.add.reduceat(values, starts, axis=-1, dtype=float)
        return sums / counts if self.aggregate == "mean" else sums * self.weights

    def _dry(self, values: Array, threshold: float) -> Mask:
        limit = max(threshold * (1 - THRESHOLD_SLACK), float(np.finfo(np.float32).tiny))
        if self.day_starts is None:
            return np.asarray(values < limit)
        sizes = np.diff(self.day_starts, append=values.shape[-1])
        daily = np.add.reduceat(values, self.day_starts, axis=-1, dtype=float) / sizes
        return np.repeat(daily < limit, sizes, axis=-1)


def _words(axis: TimeAxis, options: SeriesChoice, threshold: float | None) -> str:
    text = NAME if options.resampling is None else AGGREGATES[options.resampling[1]].wording
    if threshold is not None and "{wet" not in text:
        text += " (dry below {wet:g} mm)"
    base = options.base_period or f"{axis.year[0]}/{axis.year[-1]}"
    return text.format(name=NAME, wet=threshold, base=str(base).replace("/", "–"))


def _in_units(threshold: float, units: str | None, step: Step) -> float:
    if not step.per_day:
        raise InputError(
            f"Wet days and the ETCCDI measures need daily or finer data, but the field is {step}. "
            "Leave out --wet-threshold, and resample to a mean, a total or a maximum."
        )
    if units is None:
        caveat("The field has no units, so it is taken to be in mm/day.")
        return threshold
    factor = mm_per_day(units, step)
    if factor is None:
        raise InputError(
            f"Wet days and ETCCDI measures are in mm/day, and the field's units ({units!r}) do "
            "not convert to that. If they are mislabelled, correct them with --units."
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

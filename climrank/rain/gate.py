"""The one gate that values pass, whether they come from files or from the caller's arrays."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from climrank.cf.axes import time_coordinate
from climrank.cf.timeaxis import Step
from climrank.core.arrays import Array, Mask
from climrank.core.errors import caveat, warn
from climrank.core.notes import deferred
from climrank.rain.decoding import DEFAULT_FILLS, STORAGE_ATTRIBUTES, Decoder, is_undecoded
from climrank.rain.names import is_precipitation
from climrank.rain.units import water_unit

CHECKED = "checked_by_climrank"
"""In the encoding of a field that has passed the gate piece by piece."""

_WORLD_RECORDS: dict[float, float] = {
    1 / 60: 38,
    0.25: 198,
    1: 401,
    6: 840,
    12: 1144,
    24: 1825,
    48: 2493,
    72: 3930,
    96: 4936,
    744: 9300,
    8760: 26470,
    17520: 40768,
    876000: 2e6,
}
"""The most rain ever measured, in mm, by duration in hours."""
_NOISE = 0.1
"""mm in a step, or in a day if steps are longer. Packing and spectral models leave less."""
_STRETCH = 64
"""Steps among which a packing's number for "dry" is sought."""
_MOST_CODES = 3
"""So many distinct impossible values may be codes for missing data. More suggest wrong units."""
_LONG_SERIES = 8000
"""Steps, beyond which a sample first shows whether a series needs searching for dry days."""
_CACHED_BYTES = 2**19
"""Of rows taken together, so that a second pass finds them in the processor's cache."""


def _world_record(days: float) -> float:
    hours, millimetres = np.log(list(_WORLD_RECORDS.items())).T
    return float(np.exp(np.interp(np.log(24 * days), hours, millimetres)))


@dataclass(frozen=True)
class RainLimits:
    """What precipitation can be. Limits are in the field's units."""

    source: str
    units: str
    noise: float | None = None
    step_record: float = np.inf
    """For a mean or a total over the whole step."""
    peak_record: float = np.inf
    """For a rate, which might be that of the step's wettest day."""

    @classmethod
    def of(cls, source: str, units: object, step: Step) -> "RainLimits":
        unit = water_unit(units)
        if unit is None:
            return cls(source, str(units))
        days = step.months * 31 or step.size
        days_per_unit = {"": days, "d": 1.0, "month": 31.0, "year": 365.0}[unit.per]
        mm_per_day = unit.millimetres / days_per_unit
        step_record = _world_record(days) / days / mm_per_day
        if not unit.per:
            return cls(source, str(units), _NOISE / unit.millimetres, step_record, step_record)
        up_to_a_day = min(days, 1)
        peak_record = _world_record(up_to_a_day) / up_to_a_day / mm_per_day
        noise = _NOISE / (up_to_a_day * mm_per_day)
        return cls(source, str(units), noise, step_record, peak_record)

    def needs_check(self, low: Array, high: Array) -> Mask:
        return np.asarray((low < 0) | (high > self.step_record))

    def __call__(self, values: Array) -> Array:
        """Return the values, or a mended copy."""
        low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if high > self.step_record:
            values = self._without_impossible(values)
        if low < 0:
            values = self._without_noise(values, low, self.noise or 1e-3 * max(high, 0))
        return values

    def _without_impossible(self, values: Array) -> Array:
        large, counts = np.unique(values[values > self.step_record / 3], return_counts=True)
        beyond_a_few_codes = np.sort(counts)[:-_MOST_CODES].sum()
        if beyond_a_few_codes > 0.02 * np.count_nonzero(values > 0):
            if large[-1] > self.peak_record:
                caveat(
                    f"{self.source} has many values beyond any rain ever measured, if its units "
                    f"are {self.units!r}. They are tested as they are; correct the label "
                    "(--units).",
                    key="beyond any rain",
                )
            return values
        usual = np.max(values, where=values <= self.step_record, initial=0)
        limit = max(self.step_record, min(3 * usual, self.peak_record))
        for value in large[large > limit][:_MOST_CODES]:
            warn(
                f"{self.source} holds {value:g} {self.units}, more than any rain ever measured in "
                "such a time. It counts as missing."
            )
        return np.where(values > limit, np.nan, values)

    def _without_noise(self, values: Array, low: float, noise: float) -> Array:
        if low <= -noise:
            caveat(
                f"{self.source} has negative precipitation, which is tested as it is. If that is "
                "a code for missing data, declare it with --missing-value.",
                key="negative rain",
            )
            if np.count_nonzero((values <= -noise) & (values > low)) > values.size / 10:
                return values  # anomalies, under the name of what they came from
        is_noise = (values < 0) & (values > -noise)
        if is_noise.any():
            warn(f"{self.source} has rounding noise just below zero. It counts as no rain.")
        return np.where(is_noise, 0, values)

    def with_dry_days_tied(self, rows: Array) -> Array:
        """Zero the small numbers at which packings put "no rain", when those are no longer known.

        Such a number is the least in a stretch, repeats there, and is at most half the distance
        to the next one.
        """
        length = min(_STRETCH, max(rows.shape[1] // 20, 12))
        count = rows.shape[1] // length
        if not count:
            return rows
        if self.noise and rows.shape[1] > _LONG_SERIES:
            suspects = _rows_repeating_a_small_value(rows, self.noise)
            if len(suspects) < len(rows):
                if len(suspects):
                    rows = rows.copy()
                    rows[suspects] = self.with_dry_days_tied(rows[suspects])
                return rows
        least = np.fmin.reduceat(rows, np.arange(count) * length, axis=1)
        small = self.noise or 1e-3 * np.fmax.reduce(rows, axis=1, keepdims=True)
        row, stretch = np.nonzero((least > 0) & (least < small))
        if not len(row):
            return rows
        near = rows[:, : count * length].reshape(len(rows), count, length)[row, stretch]
        level = least[row, stretch, None]
        repeats = np.count_nonzero(near == level, axis=1)
        is_dry = (repeats >= 3) & (np.count_nonzero(near < 2.9 * level, axis=1) == repeats)
        if not is_dry.any():
            return rows
        highest = np.full(len(rows), -np.inf)
        np.maximum.at(highest, row[is_dry], level[is_dry, 0])
        warn(
            f"{self.source} has dry steps just above zero, as packing leaves them. They count as 0."
        )
        return np.where((rows > 0) & (rows <= highest[:, None]), 0, rows)


def _rows_repeating_a_small_value(rows: Array, noise: float) -> Array:
    """List the rows in a sample of which some value between 0 and `noise` comes three times."""
    sample = rows[:, ::37].astype(np.float32)
    small = np.flatnonzero((sample > 0) & (sample < noise))
    row, value_bits = small // sample.shape[1], sample.ravel()[small].view(np.int32)
    keys = np.sort(row << 32 | value_bits)  # one sort, by row and then by value
    repeated = keys[2:][keys[2:] == keys[:-2]]
    return np.unique(repeated >> 32)


@dataclass(frozen=True)
class Gate:
    """The same checks on whole series, one by one, so that chunks change nothing."""

    decoder: Decoder
    rain: RainLimits | None
    is_stored: bool
    """The numbers are still as a file stores them."""

    @classmethod
    def of(cls, field: xr.DataArray, step: Step) -> "Gate | None":
        if field.encoding.get(CHECKED) == _values_token(field) or field.dtype.kind == "b":
            return None
        source = "The field" if field.name is None else f"The field {field.name!r}"
        is_rain = is_precipitation(field.name, field.attrs)
        rain = RainLimits.of(source, field.attrs.get("units"), step) if is_rain else None
        if is_undecoded(field.attrs):
            return cls(Decoder.of(source, field.dtype, field.attrs, is_rain), rain, True)
        # xarray unpacks the values, but neither the valid range nor the default fill value.
        stored = np.dtype(field.encoding.get("dtype", field.dtype))
        decoder = Decoder.of(source, stored, field.attrs | field.encoding, is_rain)
        if step.months and not {"source", "dtype"} & field.encoding.keys():
            # The caller's totals, under a day's range.
            decoder = replace(decoder, valid=(-np.inf, np.inf))
        unwritten = DEFAULT_FILLS.get(stored.str[1:], np.nan)
        fills = [
            fill * decoder.scale + decoder.offset
            for fill in decoder.fills
            if fill == float(unwritten)
        ]
        return cls(replace(decoder, fills=tuple(fills)), rain, False)

    def __call__(self, values: Array) -> Array:
        """Check series that lie on the last axis. The caller's array is never changed."""
        rows = given = values.reshape(-1, values.shape[-1])
        if self.is_stored:
            rows = np.stack([self.decoder(row.copy()) for row in rows])
        # Maps that lie one after the other, as files hold them, are fastest taken whole.
        n_groups = rows.nbytes // _CACHED_BYTES + 1 if rows.flags.c_contiguous else 1
        groups = np.array_split(rows, min(n_groups, len(rows)))
        low, high = np.hstack(
            [(np.fmin.reduce(g, axis=1), np.fmax.reduce(g, axis=1)) for g in groups]
        )
        suspect = self.decoder.needs_check(low, high)
        if self.rain is not None:
            suspect |= self.rain.needs_check(low, high)
        if suspect.any():
            rows = rows.astype(np.result_type(rows, np.float32))
        for i in np.flatnonzero(suspect):
            if not self.is_stored:
                self.decoder.check_unpacked(rows[i])
            if self.rain is not None:
                rows[i] = self.rain(rows[i])
        if self.rain is not None and rows.dtype.kind == "f":
            rows = self.rain.with_dry_days_tied(rows)
        return values if rows is given else rows.reshape(values.shape)


def _values_token(field: xr.DataArray) -> Hashable:
    """Name a lazy field's values. Any change to them, and loading them, gives another name."""
    return field.data.name if field.chunks is not None else ""


def marked_as_checked(field: xr.DataArray) -> xr.DataArray:
    if field.chunks is not None:
        field.encoding[CHECKED] = _values_token(field)
    return field


def checked_in_pieces(field: xr.DataArray, step: Step, source: str) -> xr.DataArray:
    """Check the precipitation of a lazy field whose files have been decoded."""
    if not is_precipitation(field.name, field.attrs):
        return field
    rain = RainLimits.of(source, field.attrs.get("units"), step)
    return field.copy(data=field.data.map_blocks(deferred(rain), meta=field.data._meta))


def gated(field: xr.DataArray, step: Step) -> xr.DataArray:
    """Pass a caller's field through the gate now, as its chunks lie, and not with the test."""
    if (gate := Gate.of(field, step)) is None:
        return field
    dtype = np.result_type(field.dtype, np.float32)
    ordered = field.transpose(..., *time_coordinate(field).dims)
    check = partial(_as_type, gate, dtype)
    data = (
        check(ordered.data)
        if field.chunks is None
        else ordered.data.map_blocks(deferred(check), meta=ordered.data._meta.astype(dtype))
    )
    checked = ordered.copy(data=data).transpose(*field.dims)
    outdated = (*STORAGE_ATTRIBUTES, "valid_")
    checked.attrs = {k: v for k, v in field.attrs.items() if not str(k).startswith(outdated)}
    return checked


def _as_type(gate: Gate, dtype: np.dtype[Any], values: Array) -> Array:
    return gate(values).astype(dtype, copy=False)

"""From stored numbers to values: fill values, packing, valid ranges and units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from climrank.core.arrays import Array, Mask
from climrank.core.errors import caveat, warn

USUAL_FILL_VALUES = (
    -99.0,
    -99.9,
    -99.99,
    -999.0,
    -999.9,
    -999.99,
    -9999.0,
    -9999.9,
    -9999.99,
    -99999.0,
)
_FILL_VALUES: tuple[float, ...] = (
    *USUAL_FILL_VALUES,
    *(-9.99e8, 9999.0, 99999.0),
    *(-32767.0, -32768.0, 32767.0, 65535.0),  # the ends of 16-bit integers
    *(-2147483647.0, -2147483648.0, 4294967295.0, -(2.0**63)),  # and of wider ones
)
_FILL_VALUES_OF_RAIN = (*_FILL_VALUES, 999.0, 999.9, 999.99)
"""The last three are codes only in rain: a pressure may have those values."""
FILL_ATTRIBUTES = ("_FillValue", "missing_value")
STORAGE_ATTRIBUTES = ("scale_factor", "add_offset", *FILL_ATTRIBUTES)
DEFAULT_FILLS = {
    **{"i1": -127, "i2": -32767, "i4": -2147483647, "i8": -9223372036854775806},
    **{"u1": 255, "u2": 65535, "u4": 4294967295, "u8": 18446744073709551614},
}
"""What netCDF leaves where nothing was written. Those of floats are HUGE."""
HUGE = 1e19
"""No measurement is this large, but fill values such as 1e20 and netCDF's default are."""


def is_undecoded(attrs: Mapping[Any, Any]) -> bool:
    """Tell whether the numbers under these attributes are still as a file stores them."""
    return any(name in attrs for name in STORAGE_ATTRIBUTES)


def _first_number(attrs: Mapping[Any, Any], name: str, default: float) -> Any:
    return next(iter(_numbers(attrs, name)), default)


def _numbers(attrs: Mapping[Any, Any], *names: str) -> list[Any]:
    found = []
    for name in names:
        for value in np.atleast_1d(attrs.get(name, [])):
            try:
                found.append(value if value.dtype.kind in "fiu" else np.float64(value))
            except (ValueError, AttributeError):
                continue
    return found


@dataclass(frozen=True)
class Decoder:
    """How one file's numbers become the field's values."""

    source: str
    stored: np.dtype[Any]
    dtype: np.dtype[Any]
    fills: tuple[float, ...] = ()
    user_fills: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0
    valid: tuple[float, float] = (-np.inf, np.inf)
    is_rain: bool = False
    """Precipitation itself, which cannot be negative; not its anomaly."""
    factor: float = 1.0
    dry_below: float = 0.0
    round_off: bool = False

    @classmethod
    def of(
        cls, source: str, stored: np.dtype[Any], attrs: Mapping[Any, Any], is_rain: bool
    ) -> "Decoder":
        signed = stored = stored.newbyteorder("=")
        if stored.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
            stored = np.dtype(f"u{stored.itemsize}")

        def as_stored(number: Any) -> float:
            return float(number) % 256**stored.itemsize if signed != stored else float(number)

        # Through its decimal digits, a float32 0.1 becomes 0.1 and not 0.10000000149.
        scale = float(str(_first_number(attrs, "scale_factor", 1)))
        offset = float(str(_first_number(attrs, "add_offset", 0)))
        fills = [as_stored(fill) for fill in _numbers(attrs, *FILL_ATTRIBUTES)]
        if "_FillValue" not in attrs and signed.kind in "iu" and signed.itemsize > 1:
            fills.append(as_stored(DEFAULT_FILLS[signed.str[1:]]))
        elif "_FillValue" not in attrs and signed.itemsize == 1 and (scale, offset) != (1, 0):
            # Bytes that count or classify may use every value. Packed ones leave this one out.
            fills.append(as_stored(DEFAULT_FILLS.get(signed.str[1:], np.nan)))

        limits = _numbers(attrs, "valid_range")
        if len(limits) != 2:
            limits = [
                _first_number(attrs, "valid_min", -np.inf),
                _first_number(attrs, "valid_max", np.inf),
            ]

        # CF 8.1 gives the limits packed, in the stored type. NCEP's files, among others, give
        # them unpacked, and show it by their type.
        def unpacked(limit: Any) -> float:
            if isinstance(limit, np.integer) or (stored.kind == "f" and np.isfinite(limit)):
                return as_stored(limit) * scale + offset
            return float(limit) if np.isfinite(limit) else float(limit * np.sign(scale))

        low, high = map(unpacked, limits)
        is_narrow = stored.itemsize <= (4 if stored.kind == "f" else 2)
        fits_float32 = is_narrow and abs(offset) <= abs(scale) * 2**22
        dtype = np.dtype(np.float32 if fits_float32 else np.float64)
        fills = [fill for fill in dict.fromkeys(fills) if not np.isnan(fill)]
        if is_rain and 0 in fills and not offset:
            # No file is named, so that thousands of them draw one warning.
            caveat(
                "The rain declares 0 as its code for missing data, so every dry step counts as "
                "missing. If zeros mean no rain, remove that code (_FillValue, missing_value or a "
                "GeoTIFF's nodata)."
            )
        valid = (min(low, high), max(low, high))
        return cls(source, stored, dtype, tuple(fills), (), scale, offset, valid, is_rain)

    @property
    def _codes(self) -> tuple[float, ...]:
        return _FILL_VALUES_OF_RAIN if self.is_rain else _FILL_VALUES

    @property
    def is_packed(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def resolution(self) -> float:
        """The distance between neighbouring packed values, in the field's units."""
        return abs(self.scale * self.factor) if self.is_packed and self.stored.kind in "iu" else 0.0

    def __call__(self, raw: Array) -> Array:
        """Decode a piece. `raw` may be overwritten. Integers under a mask come as floats."""
        if raw.dtype.kind != "f" or self.stored.kind == "f":
            raw = raw.astype(self.stored, copy=False)
        unpacked = raw * np.float64(self.scale) + self.offset if self.is_packed else raw
        with np.errstate(over="ignore"):
            values = unpacked.astype(self.dtype, copy=not unpacked.flags.writeable)
        for fill in self.fills:
            _blank(values, _equals(raw, fill))
        for fill in self.user_fills:
            _blank(values, _equals(values, fill) | _equals(raw, fill))
        self.check_range(values)
        if self.factor != 1:
            values *= self.factor
        if self.dry_below:
            values[np.abs(values) < self.dry_below] = 0
        return _six_digits(values) if self.round_off else values

    def needs_check(self, low: Array, high: Array) -> Mask:
        """Tell from their extremes which series `check_range` might change."""
        is_code = [_equals(ends, code) for code in self._codes + self.fills for ends in (low, high)]
        beyond = (low < max(self.valid[0], -HUGE / 2)) | (high > min(self.valid[1], HUGE / 2))
        return np.asarray(beyond | np.any(is_code, axis=0))

    def check_unpacked(self, values: Array) -> None:
        """Check, in place, values that another program decoded. Infinite ones keep their rank."""
        finite = np.isfinite(values)
        rest = values[finite]
        if rest.size and len(np.unique(rest[np.abs(rest) >= HUGE])) <= 3:  # else, a vast scale
            for fill in self.fills:
                if (found := np.abs(rest - fill) <= self.resolution / 4).any():
                    self._blank_undeclared(rest, found)
            self.check_range(rest)
            values[finite] = rest

    def check_range(self, values: Array) -> None:
        """Blank, in place, undeclared fill values and what lies outside the valid range."""
        low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if max(-low, high) >= HUGE:
            self._blank_undeclared(values, np.abs(values) >= HUGE)
            low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        may_hide_a_code = self.is_rain and low < USUAL_FILL_VALUES[0]
        if may_hide_a_code or any(
            _equals(np.array([low, high]), code).any() for code in self._codes
        ):
            self._blank_usual_codes(values)
        slack = abs(self.scale) / 2 if self.resolution else 0
        least, most = self.valid
        least -= slack + 1e-6 * abs(least)
        most += slack + 1e-6 * abs(most)
        if (low < least or high > most) and (outside := (values < least) | (values > most)).any():
            _blank(values, outside)
            warn(
                f"{self.source} has values outside its valid range, {self.valid[0]:g} to "
                f"{self.valid[1]:g}. They count as missing; if they are real, remove that "
                "attribute."
            )

    def _blank_usual_codes(self, values: Array) -> None:
        """Negative rain is surely a code. Any other must stand apart from the rest."""
        present = {code: _equals(values, code) for code in self._codes}
        others = values[~(np.isnan(values) | np.logical_or.reduce(list(present.values())))]
        low, high = (float(others.min()), float(others.max())) if others.size else (0.0, 0.0)
        margin = (high - low) * (2 if self.is_rain else 0.25)
        for code, found in present.items():
            is_apart = not low - margin <= code <= high + margin
            if (is_apart or (self.is_rain and code < 0)) and found.any():
                self._blank_undeclared(values, found)

    def _blank_undeclared(self, values: Array, found: Mask) -> None:
        code = values[found][0]
        _blank(values, found)
        warn(f"{self.source} holds {code:g}, an undeclared fill value. It counts as missing.")


def _blank(values: Array, where: Mask) -> None:
    np.copyto(values, np.nan, where=where)


def _equals(values: Array, code: float) -> Mask:
    """Compare also with the code's float32 rounding: attribute and data often differ in type."""
    if values.dtype.kind != "f":
        return np.asarray(values == code)
    with np.errstate(over="ignore"):
        single = np.float32(code)
    found = values == single
    return np.asarray(found if values.itemsize <= 4 else found | (values == code))


def _six_digits(values: Array) -> Array:
    """Round, so that equal amounts from files in different units or precisions stay tied."""
    size = np.abs(values, dtype=float)
    usable = (size > 1e-30) & np.isfinite(size)
    unit = 10.0 ** (np.floor(np.log10(size, out=np.zeros(size.shape), where=usable)) - 5)
    return np.asarray(np.rint(values / unit) * unit, dtype=values.dtype)

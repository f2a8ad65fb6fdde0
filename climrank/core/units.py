"""Units of precipitation: what they mean in millimetres."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from climrank.core.timeaxis import Step

_DEPTHS = {"kgm-2": 1.0, "mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}
_DAYS = {"s": 1 / 86400, "min": 1 / 1440, "h": 1 / 24, "d": 1.0}
_SPELLINGS = {
    r"\*\*|\^|[(){}]|of water( equivalent)?": "",
    r"\bper\b": "/",
    r"millimet(er|re)s?": "mm",
    r"centimet(er|re)s?": "cm",
    r"met(er|re)s?": "m",
    r"inch(es)?": "in",
    r"sec(ond)?s?": "s",
    r"hours?|hrs?": "h",
    r"days?|dy|dia": "d",
    r"months?": "mon",
    r"years?": "yr",
    r"[\s.*·_]": "",
    r"^kg/m2s$": "kg/m2/s",
    r"/m2": "m-2",
    r"/([a-z]+)$": r"\1-1",
}
_PRECIPITATION_NAMES = {"pr", "tp", "pre", "ppt", "rr", "pcp", "apcp", "prate", "prcp", "mtpr"}


@dataclass(frozen=True)
class WaterUnit:
    """A depth of water, per `per` ("s", "d", "mon", ...) or, if that is empty, per time step."""

    millimetres: float
    per: str

    def to_mm_per_day(self, step: Step) -> float | None:
        """Return the factor to mm/day, or None if there is no single, certain one.

        A bare depth counts as the total of a step up to a day. On monthly data it is left
        alone: files such as GPCP's say "mm" and hold mm/day.
        """
        if self.per in _DAYS:
            return self.millimetres / _DAYS[self.per]
        return self.millimetres * step.per_day if not self.per and step.per_day else None


def water_unit(units: object) -> WaterUnit | None:
    """Understand "kg m-2 s-1", "mm/day", "m" and their other spellings."""
    text = str(units).lower().translate(str.maketrans("²¹⁻−", "21--"))
    for pattern, replacement in _SPELLINGS.items():
        text = re.sub(pattern, replacement, text)
    match = re.fullmatch(r"(kgm-2|mm|cm|m|in)(?:(s|min|h|d|mon|yr)-1)?", text)
    return WaterUnit(_DEPTHS[match[1]], match[2] or "") if match else None


def mm_per_day(units: object, step: Step) -> float | None:
    """Return the factor from a unit of precipitation to mm/day, if there is one."""
    unit = water_unit(units)
    return None if unit is None else unit.to_mm_per_day(step)


def is_precipitation(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Tell from its names whether a variable is precipitation."""
    short = str(name).lower()
    described = f"{attrs.get('standard_name', '')} {attrs.get('long_name', '')}".lower()
    if "precipitable" in described:
        return False
    words = re.search(r"precip|\brain", f"{short} {described}")
    return short in _PRECIPITATION_NAMES or short.startswith("prec") or words is not None

"""The units of a result's series: as they are stored, and as people are shown them."""

from dataclasses import dataclass

from climrank.rain.units import water_unit


@dataclass(frozen=True)
class YearlyUnits:
    """How the series adds up over a year or a season."""

    factor: float
    """From the units of the series."""
    units: str
    """Such as "mm a year"."""
    months: int
    assumes_monthly_totals: bool = False
    """The field is monthly and its label has no "per", so it may really hold daily rates."""

    @property
    def unit(self) -> str:
        """Millimetres or days, as UDUNITS reads them."""
        return self.units.split()[0]


@dataclass(frozen=True)
class Units:
    stored: str = ""
    """Empty if they are not known."""
    to_mm_per_day: float | None = None
    yearly: YearlyUnits | None = None

    @property
    def daily(self) -> tuple[float, str]:
        """The factor to mm/day and that name, where it is certain; else the stored units."""
        return (self.to_mm_per_day, "mm/day") if self.to_mm_per_day else (1.0, self.stored)

    @property
    def factor(self) -> float:
        """From the stored units to those that are shown."""
        return self.yearly.factor if self.yearly else self.daily[0]

    @property
    def shown(self) -> str:
        return self.yearly.units if self.yearly else self.daily[1]

    def factor_to(self, other: "Units", has_same_steps: bool) -> float | None:
        """Return what converts these stored units to the other's, or None if that is not certain.

        A bare depth, a total or an unknown unit means something else for each length of step.
        """
        if self.to_mm_per_day and other.to_mm_per_day:
            return self.to_mm_per_day / other.to_mm_per_day
        ours, theirs = water_unit(self.stored), water_unit(other.stored)
        if ours and theirs and ours.per == theirs.per and (ours.per or has_same_steps):
            return ours.millimetres / theirs.millimetres
        if self.yearly and other.yearly and self.yearly.units == other.yearly.units:
            return self.yearly.factor / other.yearly.factor
        is_known = bool(self.stored) and not ours
        is_same = self.stored.lower() == other.stored.lower()
        return 1.0 if is_same and (is_known or has_same_steps) else None

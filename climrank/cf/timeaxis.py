"""A time coordinate as plain numbers, the same way for every CF calendar."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import cftime
import numpy as np

from climrank.core.arrays import Array, Floats, Ints, Mask, group_means, run_starts
from climrank.core.errors import InputError, listed

MONTH_NAMES = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
NUMPY_CALENDAR = "proleptic_gregorian"
"""That of datetime64, and so of tables, which name no calendar."""
INTERVAL_MONTHS = ("interval_first_month", "interval_last_month")
"""Coordinates that keep the time bounds of steps longer than a month, as month numbers."""

_YEAR_LENGTHS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}
SECOND = 1 / 86400
SHORTEST_MONTH = 28
_LAST_READ: dict[str, tuple[bytes, Array, "TimeAxis"]] = {}
"""The dates are kept, so that no others can take their addresses."""
_UNIX_EPOCH = 2440588
_GREGORIAN_REFORM = 1582 * 12 + 9
_DAYS_PER_UNIT = {
    "nanosecond|ns": SECOND / 1e9,
    "microsecond|usec|us|µs": SECOND / 1e6,
    "millisecond|msec|millisec|ms": SECOND / 1e3,
    "second|sec|s": SECOND,
    "minute|min": 1 / 1440,
    "hour|hr|h": 1 / 24,
    "day|d": 1.0,
    "week": 7.0,
}
_MONTHS_PER_UNIT = {"month|mon": 1, "year|yr|common_year": 12}


def days_per_unit(unit: str) -> float | None:
    """Return the length of "hours", "d" and the like. Months and years have none."""
    return _looked_up(unit, _DAYS_PER_UNIT)


def months_per_unit(unit: str) -> float | None:
    return _looked_up(unit, _MONTHS_PER_UNIT)


def _looked_up(unit: str, lengths: Mapping[str, float]) -> float | None:
    spellings = {unit.strip().lower(), unit.strip().lower().removesuffix("s")}
    return next((n for names, n in lengths.items() if spellings & set(names.split("|"))), None)


def month_from_name(text: str) -> int | None:
    """Return 1 to 12 for an English month name, or its first three or more letters."""
    name = text.lower().rstrip(".")
    matches = [i for i, full in enumerate(MONTH_NAMES, 1) if full.startswith(name)]
    return matches[0] if len(name) >= 3 and matches else None


def months_from_initials(text: str) -> tuple[int, ...] | None:
    """Return (12, 1, 2) for "DJF", and so on for any run of two to twelve months."""
    start = ("".join(name[0] for name in MONTH_NAMES) * 2).find(text.lower())
    if start < 0 or not 2 <= len(text) <= 12:
        return None
    return tuple((start + i) % 12 + 1 for i in range(len(text)))


def month_label(number: int) -> str:
    """Spell a month number, 12 × year + month − 1, as "1998-01"."""
    return f"{number // 12:04d}-{number % 12 + 1:02d}"


def month_ranges(numbers: Ints) -> str:
    """Spell a set of month numbers as "1950-01 to 1950-12, 2001-03"."""
    months = np.unique(numbers)
    runs = np.split(months, run_starts(months - np.arange(len(months)))[1:])
    spans = (dict.fromkeys([month_label(run[0]), month_label(run[-1])]) for run in runs)
    return listed((" to ".join(span) for span in spans), 6)


def is_dates(values: Array) -> bool:
    """Tell whether an array holds NumPy or cftime dates."""
    if values.dtype.kind == "O" and values.size:
        return isinstance(values.flat[0], cftime.datetime)
    return bool(values.dtype.kind == "M")


@dataclass(frozen=True)
class Step:
    """The usual distance between time steps: whole months, or else a number of days."""

    unit: Literal["months", "days"]
    size: float

    @property
    def months(self) -> int:
        """The step in months; 0 if it is shorter than one."""
        return int(self.size) if self.unit == "months" else 0

    @property
    def per_day(self) -> int:
        """How many steps make a day; 0 if no whole number does."""
        count = round(1 / self.size)
        return count if self.unit == "days" and abs(count * self.size - 1) < 1e-3 else 0

    def __str__(self) -> str:
        if self.months:
            return {1: "monthly", 12: "yearly"}.get(self.months, f"{self.months}-monthly")
        if self.size >= 1:
            return "daily" if self.size == 1 else f"{self.size:g}-daily"
        hours = round(self.size * 24, 3)
        return "hourly" if hours == 1 else f"{hours:g}-hourly"


@dataclass(frozen=True)
class TimeAxis:
    """Time steps as month numbers (12 × year + month − 1), days of the month, and a day count."""

    calendar: str
    months: Ints
    day: Ints
    days: Floats
    """Days, with their fraction, on the scale of `cftime.datetime.toordinal`."""

    @classmethod
    def of(cls, dates: Array) -> "TimeAxis":
        if dates.dtype.kind == "M":
            if np.isnat(dates).any():
                raise InputError("The time axis has missing dates (NaT). Drop those steps first.")
            seconds = (dates + np.timedelta64(500, "ms")).astype("M8[s]")
            months = seconds.astype("M8[M]")
            day = (seconds.astype("M8[D]") - months).astype(np.int64) + 1
            days = seconds.astype(np.int64) / 86400 + _UNIX_EPOCH
            return cls(NUMPY_CALENDAR, months.astype(np.int64) + 1970 * 12, day, days)
        # Reading cftime dates is slow, and one run asks for the same axis several times.
        addresses, last = dates.tobytes(), _LAST_READ.get("axis")
        if last is None or last[0] != addresses:
            last = _LAST_READ["axis"] = (addresses, dates.copy(), cls._of_cftime(dates))
        return last[2]

    @classmethod
    def _of_cftime(cls, dates: Array) -> "TimeAxis":
        calendar = dates[0].calendar
        fields = np.array(
            [
                (t.year * 12 + t.month - 1, t.day, t.hour * 3600 + t.minute * 60 + t.second)
                for t in dates
            ],
            dtype=np.int64,
        )
        numbers, day, second = fields.T
        days = month_starts(numbers, calendar) + day - 1 + second / 86400
        if calendar == "standard":  # October 1582 skips ten days
            days -= 10 * ((numbers == _GREGORIAN_REFORM) & (day >= 15))
        return cls(calendar, numbers, day, days)

    @classmethod
    def from_days(cls, days: Floats, calendar: str) -> "TimeAxis":
        """Build the axis from day counts, rounded to the second."""
        days = np.rint(days * 86400) / 86400
        first, last = (
            cftime.datetime.fromordinal(int(np.floor(end)), calendar=calendar).year
            for end in (days.min(), days.max())
        )
        numbers = np.arange(first * 12, last * 12 + 12)
        starts = month_starts(numbers, calendar)
        place = np.searchsorted(starts, days, side="right") - 1
        day = (days - starts[place]).astype(np.int64) + 1
        if calendar == "standard":
            day += 10 * ((numbers[place] == _GREGORIAN_REFORM) & (day > 4))
        return cls(calendar, numbers[place], day, days)

    def to_dates(self) -> Array:
        """Return datetime64 where that is exact, as xarray does, and cftime dates elsewhere."""
        if self.calendar not in _YEAR_LENGTHS and 1678 <= self.year.min() <= self.year.max() < 2262:
            return np.rint((self.days - _UNIX_EPOCH) * 86400).astype("M8[s]").astype("M8[ns]")
        kind = type(cftime.num2date(0, "days since 2000-01-01", self.calendar))
        second = np.rint(self.days % 1 * 86400).astype(int)
        fields = (self.year, self.month, self.day, second // 3600, second // 60 % 60, second % 60)
        return np.array(list(map(kind, *(field.tolist() for field in fields))))

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, which: Ints | Mask | slice) -> "TimeAxis":
        return TimeAxis(self.calendar, self.months[which], self.day[which], self.days[which])

    @property
    def year(self) -> Ints:
        return self.months // 12

    @property
    def month(self) -> Ints:
        return self.months % 12 + 1

    @property
    def dates(self) -> Ints:
        """The day as the number YYYYMMDD."""
        return self.year * 10000 + self.month * 100 + self.day

    @property
    def year_length(self) -> float:
        return _YEAR_LENGTHS.get(self.calendar, 365.2425)

    @cached_property
    def step(self) -> Step:
        """The commonest distance between neighbours. A single step counts as daily."""
        days = np.unique(self.days)
        if len(days) < 2:
            return Step("days", 1.0)
        minutes = np.rint(np.diff(days) * 1440)
        if _commonest(minutes) < 27.5 * 1440:
            return Step("days", max(_commonest(minutes), 1) / 1440)
        months = _commonest(np.rint(minutes / 1440 / (self.year_length / 12)))
        return Step("months", months)

    def slots(self, step: Step) -> Ints:
        """Number the steps so that two stamps for the same month, or day, get the same number."""
        if step.months:
            return self.year if step.months == 12 else self.months
        if step.size == 1:
            return np.floor(self.days + SECOND / 2).astype(np.int64)
        return np.rint(self.days * 1440).astype(np.int64)

    def gaps(self) -> list[str]:
        """Describe each place where a sorted axis skips steps."""
        step = self.step
        length = step.size * (self.year_length / 12 if step.months else 1)
        skipped = np.rint(np.diff(self.days) / length - 1e-6).astype(int) - 1
        return [
            f"{skipped[i]:,} between {self.label(i)} and {self.label(i + 1)}"
            for i in np.flatnonzero(skipped > 0)
        ]

    def label(self, position: int | np.integer) -> str:
        """Spell one step as a month or a date, with the hour if steps are shorter than a day."""
        month = month_label(int(self.months[position]))
        if self.step.months:
            return month
        minute = round(float(self.days[position]) % 1 * 1440)
        clock = f" {minute // 60:02d}:{minute % 60:02d}" if self.step.size < 1 else ""
        return f"{month}-{self.day[position]:02d}{clock}"

    def span(self) -> str:
        return f"{self.label(self.days.argmin())} to {self.label(self.days.argmax())}"


def share_their_starts(bounds: Floats) -> bool:
    """Tell whether many steps run from the same start to different ends, as 0-3 h and 0-6 h do."""
    minutes = np.rint(bounds[:, bounds[1] > bounds[0]] * 1440)
    starts = len(np.unique(minutes[0]))
    if starts == minutes.shape[1]:
        return False
    return bool(starts <= 0.75 * np.unique(minutes, axis=1).shape[1])


def _commonest(values: Floats) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])


def month_starts(numbers: Ints, calendar: str) -> Floats:
    """Return the day count at the start of each numbered month."""
    distinct, which = np.unique(numbers, return_inverse=True)
    # None leaves it to the calendar whether there is a year 0.
    zero = True if len(distinct) and distinct[0] < 12 else None
    starts = [_month_start(number, calendar, zero) for number in distinct.tolist()]
    return np.array(starts, dtype=float)[which]


@lru_cache(maxsize=2**15)
def _month_start(number: int, calendar: str, has_year_zero: bool | None) -> int:
    year, month = divmod(number, 12)
    first = cftime.datetime(year, month + 1, 1, calendar=calendar, has_year_zero=has_year_zero)
    return int(first.toordinal())


def month_lengths(numbers: Ints, calendar: str) -> Floats:
    """Return the days in each numbered month."""
    return month_starts(numbers + 1, calendar) - month_starts(numbers, calendar)


def monthly_means(values: Floats, axis: TimeAxis) -> tuple[Ints, Floats]:
    """Average the last axis by month. A month with under 80% of its steps gets NaN."""
    months, means, counts = group_means(axis.months, values)
    if axis.step.months:
        return months, means
    expected = np.floor(month_lengths(months, axis.calendar) / axis.step.size + 1e-6)
    return months, np.where(counts >= 0.8 * expected, means, np.nan)

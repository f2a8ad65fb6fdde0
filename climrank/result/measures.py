"""The sizes that a result reports, and an estimate of one."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from climrank.core.arrays import Floats, Mask


@dataclass(frozen=True)
class Measure:
    """A kind of size. With a `long_name`, its variables follow from this record alone."""

    name: str
    per: Literal["", "decade", "regressor"] = ""
    """The finding's regressor is time in decades, or the series of --against."""
    is_of_finding: bool = True
    """Whether it is from the finding's years, so that a percentage is of their mean."""
    index: int | None = None
    """Which covariate it is of, if there is one for each."""
    long_name: str = ""
    """For one that `is_per_index`, the index's name follows."""
    units: Literal["percent", "1"] | None = None
    """None for the units of the series."""
    parts: tuple[str, ...] = ("value", "low", "high", "p_value")
    scopes: tuple[str, ...] = ("local", "regional")
    whose: tuple[str, ...] = ("run", "ensemble")
    stem: str = ""
    """It stands for `name` in a Dataset, if another variable has that name."""
    is_per_index: bool = False
    needs_an_index: bool = False
    is_verdict: bool = False
    """Whether it is -1, 0 or 1, under the false discovery rate."""
    decided_by: "Measure | None" = None
    """The verdict that marks it on a map and in a table."""
    label: str = ""
    """For people. It may use {index}, {low} and {high}; the last two name the phases' years."""
    column: str = ""
    """Its heading in the table of findings, if it is there."""
    figure: str = ""
    """The kind of figure that maps it. The report maps it too."""

    def of(self, index: int | None) -> "Measure":
        return replace(self, index=index)


TREND = Measure("slope", "regressor")
DETECTABLE = Measure("detectable_slope", "regressor")
"""The trend that the test would detect with 80% power."""
STEP = Measure("step_size")
"""The shift at a change point."""
CHANGE = Measure("change")
"""From one period of --change to the other. Its percentage is of the first."""
ROBUST_SLOPE = Measure("slope", "decade", is_of_finding=False)
SEN_SLOPE = Measure("sen_slope", "decade", is_of_finding=False)
EFFECT = Measure("effect", is_of_finding=False)
"""For one standard deviation of an index. For a step that is allowed for, its height."""

_of_an_index = partial(Measure, is_per_index=True, needs_an_index=True)
LINKED = _of_an_index(
    "linked",
    long_name="sign of the link, under the FDR, with",
    units="1",
    parts=("value",),
    scopes=("local",),
    is_verdict=True,
)
RESPONSE = _of_an_index(
    "response",
    long_name="change in the amount for one standard deviation of the yearly values of",
    decided_by=LINKED,
    label="change for one standard deviation of {index}",
    column="{index}",
    figure="effect",
)
CORRELATION = _of_an_index(
    "partial_correlation",
    long_name="partial rank correlation, given time and the other indices, with",
    units="1",
    parts=("value",),
    stem="correlation",
)

LOW_PHASE, HIGH_PHASE = (
    _of_an_index(
        f"{end}_phase",
        long_name=f"amount above the mean, without the trend, in the years with the {end}est",
        units="percent",
        label=f"departure from the mean in {{{end}}}",
        figure="composites",
    )
    for end in ("low", "high")
)
RAW_TREND = Measure(
    "raw_slope",
    "regressor",
    long_name="trend per decade from the finding's years, with no index",
    needs_an_index=True,
)

_of_the_region = partial(Measure, scopes=("regional",), whose=("run",), parts=("value", "p_value"))
TREND_PART = _of_the_region(
    "trend_part",
    "regressor",
    long_name="trend per decade that is added by leaving out",
    parts=("value",),
    is_per_index=True,
    needs_an_index=True,
)
WITHOUT_FIRST_DECADE, WITHOUT_LAST_DECADE, WITHOUT_ONE_YEAR = (
    _of_the_region(f"slope_without_{name}", "regressor", long_name=f"trend per decade without {it}")
    for name, it in (
        ("first_decade", "the first ten years"),
        ("last_decade", "the last ten years"),
        ("one_year", "the most influential year"),
    )
)
INFLUENTIAL_YEAR = _of_the_region(
    "influential_year", long_name="year that moves the trend most", units="1", parts=("value",)
)
LAST_DECADE = Measure(
    "last_decade",
    long_name="mean of the last ten years less that of all",
    scopes=("regional",),
    whose=("run",),
)
IF_INDEPENDENT = Measure(
    "finding_if_independent",
    long_name="sign of the trend, under the FDR, if the years were independent",
    units="1",
    parts=("value",),
    scopes=("local",),
    whose=("run",),
    is_verdict=True,
)
TREND_IF_INDEPENDENT = _of_the_region(
    "slope_if_independent", "regressor", long_name="trend per decade, with independent years"
)
WITHOUT_ONE_VOTE = _of_the_region(
    "slope_without_one_vote",
    "regressor",
    long_name="trend per decade without the most influential vote",
    whose=("ensemble",),
)
INFLUENTIAL_MEMBER = _of_the_region(
    "influential_member",
    long_name="position, from 0, of the first member of the vote that moves the trend most",
    units="1",
    parts=("value",),
    whose=("ensemble",),
)

MEASURES = (
    *(TREND, DETECTABLE, STEP, CHANGE, ROBUST_SLOPE, SEN_SLOPE, EFFECT),
    *(RESPONSE, LINKED, CORRELATION, LOW_PHASE, HIGH_PHASE, RAW_TREND, TREND_PART),
    *(WITHOUT_FIRST_DECADE, WITHOUT_LAST_DECADE, WITHOUT_ONE_YEAR, INFLUENTIAL_YEAR, LAST_DECADE),
    *(IF_INDEPENDENT, TREND_IF_INDEPENDENT, WITHOUT_ONE_VOTE, INFLUENTIAL_MEMBER),
)

UNKNOWN: Any = object()
"""The default of a field that then holds NaN for every place."""


class PerPlace:
    """For a dataclass whose first field has a value for each place."""

    def __post_init__(self) -> None:
        first = next(iter(vars(self).values()))
        for name in [name for name, value in vars(self).items() if value is UNKNOWN]:
            object.__setattr__(self, name, np.broadcast_to(np.nan, first.shape))


@dataclass(frozen=True)
class Size:
    """One place's estimate, or the median over several."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    percent: float = np.nan
    p_value: float = np.nan


@dataclass(frozen=True, eq=False)
class Estimate(PerPlace):
    """A size at each place, or for the one regional mean, with its confidence interval."""

    value: Floats
    low: Floats = UNKNOWN
    high: Floats = UNKNOWN
    percent: Floats = UNKNOWN
    """`Result.sizes` adds it where it is of a mean. NaN if the series is no amount."""
    p_value: Floats = UNKNOWN

    @classmethod
    def of_rows(cls, rows: Floats) -> "Estimate":
        """`rows` are the value, its lower and upper limit, and the p-value."""
        return cls(rows[0], rows[1], rows[2], p_value=rows[3])

    def at(self, row: int) -> Size:
        return Size(*(float(getattr(self, part.name)[row]) for part in fields(Size)))

    def median(self, rows: Mask | slice = slice(None)) -> Size:
        return Size(*(median(getattr(self, part.name)[rows]) for part in fields(Size)))


def median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else np.nan

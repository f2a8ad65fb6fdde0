"""What a result holds: each variable and each test, declared once.

CF attributes, the kernel's output, decisions, table columns and labels all follow from here.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum, IntFlag
from functools import partial
from typing import Any, Literal

MIN_POOLED_SERIES = 30
"""Fewer series say too little about their noise, and the pooled test is then the robust test."""
MIN_YEARS = 10
"""What the robust test needs for its eight cosines, and so all that is built on it."""
USUAL_YEARS_SHARE = 0.7
"""Of the period's years, for a place to have a finding, unless --min-years says otherwise."""
NOISE_KINDS = {"year to year": (0.3, math.inf), "El Niño": (0.6, 6.0), "decadal": (0.8, math.inf)}
"""The finding's kinds of persistence: at a lag of h years, decay^h cos(2πh / period)."""
NOISE_FRACTIONS = (
    *(0.0, 0.005, 0.01, 0.02, 0.03, 0.045, 0.06, 0.08, 0.1, 0.125),
    *(0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.75, 0.9),
)
"""Of the variance, that one such kind may hold. The rest is white."""
USUAL_POWER = 0.8
"""Four times in five: the power for which studies are customarily planned."""
SMOOTHING_YEARS = 8
"""The standard deviation of the weights that smooth the series of --against. El Niño is in both
the rain and the global temperature, and would pass for a response to warming."""
DEFAULT_WET_THRESHOLD = 1.0
"""mm/day, as in the ETCCDI measures."""
THRESHOLD_SLACK = 1e-6
"""A share. Exactly 1 mm, stored as float32 in kg m-2 s-1, must still count as 1 mm."""


class Status(IntEnum):
    """Whether a series was tested, or why not. Result files store these numbers."""

    TESTED = 0
    NO_DATA = 1
    TOO_FEW_VALUES = 2
    CONSTANT = 3
    EXPLAINED_BY_COVARIATES = 4
    REGRESSORS_COLLINEAR = 5
    OUTSIDE_REGION = 6


class RobustStatus(IntEnum):
    """Whether the robust test ran, or why not. Result files store these numbers."""

    TESTED = 0
    SERIES_NOT_TESTED = 1
    TOO_FEW_YEARS = 2
    NO_CHANGE_BETWEEN_YEARS = 3
    TIME_CONFOUNDED_WITH_COVARIATES = 4


class Shape(IntEnum):
    """How the regional mean's change runs in time. Result files store these numbers."""

    STRAIGHT = 0
    LATE = 1
    EARLY = 2
    MIDWAY = 3
    STEP = 4


class Robustness(IntEnum):
    """The classes of the IPCC's Atlas. Result files store these numbers."""

    ROBUST = 1
    NO_ROBUST_SIGNAL = 2
    CONFLICTING = 3


class Doubt(IntFlag):
    """Why a series' record is doubted. Result files store sums of these numbers."""

    ZEROS = 1
    COPIED = 2
    SHARED = 4
    WEEKDAY = 8
    SCALE = 16
    NEIGHBOURS = 32
    NEGATIVE = 64
    TWIN = 128
    DRIFT = 256
    """These two concern no year in particular, and leave none out."""


DOUBT_MEANINGS = {
    Doubt.ZEROS: "implausible zeros",
    Doubt.COPIED: "values repeated from another time",
    Doubt.SHARED: "values shared with another gauge",
    Doubt.WEEKDAY: "rain that favours a weekday",
    Doubt.SCALE: "a jump in scale",
    Doubt.NEIGHBOURS: "a step against the neighbours",
    Doubt.NEGATIVE: "negative rain",
    Doubt.TWIN: "the same as another series throughout",
    Doubt.DRIFT: "a drift against the neighbours",
}
DOUBTS_OF_YEARS = {kind: text for kind, text in DOUBT_MEANINGS.items() if kind < Doubt.TWIN}


def _meanings(flags: type[IntEnum]) -> dict[int, str]:
    return {flag.value: flag.name.lower() for flag in flags}


_DECISION = {0: "not_rejected", 1: "rejected"}
SIGNS = {-1: "falling", 0: "none", 1: "rising"}

ABRUPT = 2
"""The finding where the amount changes by a step. Release 0.2 meant "a break can explain it"."""
_FINDING = {-1: "falling", 0: "no_trend_shown", 1: "rising", ABRUPT: "abrupt_change"}
BREAK_VARIABLES = ("the level", "the share of dry days", "the share of drizzle days (under 1 mm)")
"""What can show a break."""

Part = Literal["paper", "robust", "mann-kendall", "compare"]


@dataclass(frozen=True)
class Variable:
    name: str
    long_name: str
    part: Part | None = None
    """The part of the kernel that computes it, or "compare"; None if it is derived afterwards."""
    units: Literal["1", "series", "per decade", "rate", "percent"] = "1"
    """A rate is per decade, or per unit of the series of --against."""
    flags: Mapping[int, str] | None = None
    outside: int | None = None
    """For an integer that is known everywhere, its value outside the region."""
    shown: bool = False
    """Whether the report lists it for a gridpoint."""
    per_index: bool = False
    """There is one for each covariate, named `<name>_<index>`."""
    stem: str = ""
    """What stands before the index's name, if that is not `name`."""
    scalar: bool = False
    """One number for the whole map."""
    masks: Mapping[Doubt, str] | None = None
    """For a sum of flags."""
    needs: Literal["checks", "gauges", "change", "mann-kendall", "index"] | None = None
    """Only a record of rain has it; or only --areas on gauges, or that option, gives it."""
    of_ensemble: bool = False
    """It is of all members together, and so lacks their dimension."""

    def of_index(self, key: str) -> str:
        return f"{self.stem or self.name}_{key}"


def _with_limits(size: Variable) -> tuple[Variable, ...]:
    limits = (
        replace(size, name=f"{size.name}_{end}", long_name=f"{word} limit of the {size.long_name}")
        for end, word in (("low", "lower confidence"), ("high", "upper confidence"))
    )
    return (size, *limits)


def _change(name: str, whose: str, **kind: Any) -> tuple[Variable, ...]:
    words = f"{whose}change from the first period to the second"
    size = Variable(name, words, units="series", needs="change", **kind)
    share = f"{words}, as a share of the first"
    percent = replace(size, name=f"{name}_percent", long_name=share, units="percent")
    return (*_with_limits(size), percent)


_of_ensemble = partial(Variable, of_ensemble=True)


_VARIABLES = (
    Variable("statistic", "rank ANOCOVA criterion", "paper", shown=True),
    Variable(
        "p_value",
        "p-value of the rank ANOCOVA test, which assumes exchangeable time steps",
        "paper",
        shown=True,
    ),
    Variable("reject", "decision of the rank ANOCOVA test", flags=_DECISION),
    Variable(
        "direction", "sign of the adjusted trend in the rank ANOCOVA test", "paper", flags=SIGNS
    ),
    Variable("anova_statistic", "rank ANOVA criterion, which ignores the covariates", "paper"),
    Variable("anova_p_value", "p-value of the rank ANOVA test", "paper"),
    Variable(
        "efficiency", "efficiency gained from the covariates, v00 / v00.1", "paper", shown=True
    ),
    Variable("n_valid", "number of observations used", "paper", outside=0, shown=True),
    Variable(
        "status",
        "whether the gridpoint was tested, or why not",
        "paper",
        flags=_meanings(Status),
        outside=Status.OUTSIDE_REGION,
        shown=True,
    ),
    Variable("robust_statistic", "Student's t of the robust test", "robust"),
    Variable(
        "robust_p_value",
        "p-value of the robust test, valid under serial dependence and seasons",
        "robust",
        shown=True,
    ),
    Variable("robust_reject", "decision of the robust test", flags=_DECISION),
    Variable(
        "robust_direction", "sign of the adjusted trend in the robust test", "robust", flags=SIGNS
    ),
    Variable("robust_df", "degrees of freedom of the robust test", "robust"),
    Variable(
        "robust_status",
        "whether the robust test ran, or why not",
        "robust",
        flags=_meanings(RobustStatus),
        outside=RobustStatus.SERIES_NOT_TESTED,
        shown=True,
    ),
    Variable("fdr_p_value", "robust p-value after the Benjamini-Hochberg adjustment", shown=True),
    Variable(
        "fdr_reject",
        "decision of the robust test with the false discovery rate controlled",
        flags=_DECISION,
    ),
    Variable(
        "field_p_value", "p-value for no trend anywhere: the smallest adjusted p-value", scalar=True
    ),
    *_with_limits(
        Variable("slope", "adjusted trend per decade", "robust", "per decade", shown=True)
    ),
    Variable("mean", "mean of the tested series", "robust", "series"),
    Variable(
        "finding",
        "the result to report: whether the yearly amount has changed, under the FDR",
        flags=_FINDING,
        shown=True,
    ),
    Variable(
        "pooled_p_value",
        "p-value of the robust test with the kind of noise learned from the whole map",
        shown=True,
    ),
    Variable(
        "pooled_series",
        "number of series that the noise was learned from; 0 if they were too few, and the pooled "
        "test is the robust test",
        scalar=True,
    ),
    Variable(
        "break_year", "first year after the likeliest step in the record", "robust", shown=True
    ),
    Variable("break_p_value", "p-value of the likeliest step in the record", "robust", shown=True),
    Variable("common_break_year", "year in which many series break, if there is one", scalar=True),
    Variable("slope_p_value", "p-value of the adjusted trend per decade", "robust", shown=True),
    Variable(
        "slope_unadjusted",
        "trend per decade without the covariates",
        "robust",
        "per decade",
    ),
    Variable("effect", "change for one standard deviation of", "robust", "series", per_index=True),
    Variable(
        "variance_explained",
        "share of the year-to-year variance, about the trend, that the covariates explain",
        "robust",
    ),
    Variable("first_year", "first year that the robust test used", "robust"),
    Variable("last_year", "last year that the robust test used", "robust"),
    Variable("mk_s", "Kendall's S", "mann-kendall"),
    Variable("mk_z", "z of the Mann-Kendall test", "mann-kendall"),
    Variable("mk_p_value", "p-value of the Mann-Kendall test", "mann-kendall", shown=True),
    Variable(
        "mk_reject", "decision of the Mann-Kendall test", needs="mann-kendall", flags=_DECISION
    ),
    Variable("sen_slope", "Sen's slope per decade", "mann-kendall", "per decade", shown=True),
    Variable(
        "sen_slope_low", "lower confidence limit of Sen's slope", "mann-kendall", "per decade"
    ),
    Variable(
        "sen_slope_high", "upper confidence limit of Sen's slope", "mann-kendall", "per decade"
    ),
    Variable("pettitt_year", "last year before the change in Pettitt's test", "mann-kendall"),
    Variable("pettitt_p_value", "p-value of Pettitt's test", "mann-kendall"),
    Variable("finding_p_value", "p-value of the finding, before the FDR", shown=True),
    *_with_limits(
        Variable("finding_slope", "finding's change per decade", units="rate", shown=True)
    ),
    Variable(
        "detectable_slope",
        "change per decade that would be significant four times in five",
        units="rate",
        shown=True,
    ),
    Variable("step_year", "first year after an abrupt change", shown=True),
    Variable("step_size", "size of an abrupt change", units="series", shown=True),
    Variable("finding_first_year", "first year that is full enough for the finding"),
    Variable("finding_last_year", "last year that is full enough for the finding"),
    Variable(
        "finding_status",
        "whether the yearly amounts were tested, or why not",
        flags=_meanings(RobustStatus),
        outside=RobustStatus.SERIES_NOT_TESTED,
        shown=True,
    ),
    Variable(
        "finding_shape", "how the region's mean runs in time", flags=_meanings(Shape), scalar=True
    ),
    Variable("finding_shape_year", "year that places the change of the region's mean", scalar=True),
    Variable("finding_confidence", "confidence of the finding's intervals", scalar=True),
    Variable(
        "finding_series",
        "number of series that the finding's noise was learned from",
        scalar=True,
    ),
    Variable("map_p_value", "p-value of the joint test for no change anywhere", scalar=True),
    Variable(
        "coarser_grid",
        "width in degrees of cells that would show where the map changes",
        scalar=True,
    ),
    Variable("region_p_value", "p-value of the trend in the region's mean", scalar=True),
    *_with_limits(Variable("region_slope", "region's trend per decade", units="rate", scalar=True)),
    Variable("region_mean", "mean over the tested area or gauges", units="series", scalar=True),
    Variable(
        "units_factor",
        "factor by which the units seem wrong, if no region of this size has such rain",
        scalar=True,
        needs="checks",
    ),
    Variable("correlation", "correlation of the two records' years", "compare", shown=True),
    Variable("ratio", "the first record's mean over the second's", "compare", shown=True),
    Variable("reference_mean", "mean of the second record", "compare", "series", shown=True),
    Variable("region_correlation", "correlation of the region's means", "compare", scalar=True),
    Variable("region_ratio", "ratio of the region's means", "compare", scalar=True),
    Variable(
        "region_reference_mean",
        "region's mean of the second record",
        "compare",
        "series",
        scalar=True,
    ),
    Variable(
        "common_break_variable",
        "what mostly shows the break that many series share",
        flags=dict(enumerate(("level", "dry_days", "drizzle_days"))),
        scalar=True,
    ),
    Variable(
        "doubt",
        "why the record is doubted; 0 if it is not",
        masks=DOUBT_MEANINGS,
        outside=0,
        needs="checks",
    ),
    Variable("doubted_years", "number of doubted years", outside=0, needs="checks"),
    Variable("finding_mean", "mean of the years that the finding used", units="series"),
    Variable(
        "n_neighbours",
        "number of well-correlated gauges that this one was held against",
        outside=0,
        needs="checks",
    ),
    Variable(
        "neighbour_step_year", "first year after a step away from the neighbours", needs="checks"
    ),
    Variable(
        "neighbour_step_ratio",
        "ratio to the neighbours after that step, over that before it",
        needs="checks",
    ),
    Variable(
        "negative_share",
        "share of the yearly amounts that lie below zero, as anomalies do",
        scalar=True,
    ),
    *_change("change", "", shown=True),
    Variable(
        "emergence_year",
        "year from which the change stays beyond the noise, where there is a finding",
        shown=True,
        needs="change",
    ),
    *_change("region_change", "region's ", scalar=True),
    _of_ensemble(
        "ensemble_finding",
        "the result to report: whether the members' mean has changed, under the FDR",
        flags={value: word for value, word in _FINDING.items() if value != ABRUPT},
        shown=True,
    ),
    _of_ensemble(
        "ensemble_p_value", "p-value of the ensemble's finding, before the FDR", shown=True
    ),
    *_with_limits(
        _of_ensemble("ensemble_slope", "ensemble's change per decade", units="rate", shown=True)
    ),
    _of_ensemble("ensemble_mean", "mean over the votes and their years", units="series"),
    _of_ensemble("ensemble_votes", "number of models, or of one model's members", shown=True),
    _of_ensemble("ensemble_rising", "number of votes with a rising slope", shown=True),
    _of_ensemble(
        "agreement",
        "share of the votes with the commoner sign: of the change if there is one, else the slope",
        shown=True,
    ),
    *_change("ensemble_change", "ensemble's ", of_ensemble=True, shown=True),
    _of_ensemble("ensemble_change_p_value", "p-value of the ensemble's change", needs="change"),
    _of_ensemble("ensemble_change_votes", "number of votes on the change", needs="change"),
    _of_ensemble("ensemble_change_rising", "number of votes for an increase", needs="change"),
    _of_ensemble(
        "ensemble_emergence_year",
        "year from which the mean's change stays beyond one run's noise, where there is a finding",
        needs="change",
    ),
    _of_ensemble(
        "robustness",
        "class of the change in the IPCC's Atlas",
        flags=_meanings(Robustness),
        shown=True,
        needs="change",
    ),
    _of_ensemble("ensemble_members", "number of members that count", scalar=True),
    _of_ensemble("ensemble_models", "number of models among them", scalar=True),
    _of_ensemble("ensemble_first_year", "first year that all members have", scalar=True),
    _of_ensemble("ensemble_last_year", "last year that all members have", scalar=True),
    _of_ensemble("ensemble_confidence", "confidence of the ensemble's intervals", scalar=True),
    _of_ensemble("ensemble_region_p_value", "p-value of the ensemble in the region", scalar=True),
    *_with_limits(
        _of_ensemble(
            "ensemble_region_slope",
            "ensemble's change per decade in the region's mean",
            units="rate",
            scalar=True,
        )
    ),
    _of_ensemble("ensemble_region_mean", "ensemble's regional mean", units="series", scalar=True),
    *_change("ensemble_region_change", "ensemble's regional ", scalar=True, of_ensemble=True),
    Variable("variance_factor", "factor on the variance of the finding's slope, for persistence"),
    Variable("finding_df", "degrees of freedom of the finding's t"),
    Variable("finding_years", "number of years that count for the finding", shown=True),
    Variable("finding_min_years", "years that a place needed for a finding", scalar=True),
    Variable("finding_gauges", "number of gauges in the area's mean", shown=True, needs="gauges"),
    Variable("region_first_year", "first year of the region's mean", scalar=True),
    Variable("region_last_year", "last year of the region's mean", scalar=True),
)
VARIABLES = {variable.name: variable for variable in _VARIABLES}
"""In the order of the file."""


TestName = Literal["paper", "robust", "fdr", "finding", "mann-kendall"]


@dataclass(frozen=True)
class Test:
    """A test's variables, and its names."""

    p_value: str | None
    """None if the decision does not follow from one p-value."""
    decision: str
    direction: str
    level: str
    """The option that holds its level."""
    heading: str
    """Its one name: in tables, figures and prose."""
    prefix: str
    """Before its columns' names in a flat table."""
    columns: tuple[str, ...] = ("rejected", "rising", "falling", "area")


TESTS: dict[TestName, Test] = {
    "paper": Test(
        *("p_value", "reject", "direction", "alpha"),
        *("paper's test", ""),
        columns=("rejected", "not rejected", "not tested"),
    ),
    "robust": Test(
        *("robust_p_value", "robust_reject", "robust_direction", "alpha"),
        *("robust test", "robust"),
    ),
    "fdr": Test(
        *("fdr_p_value", "fdr_reject", "robust_direction", "fdr_level"),
        *("robust test with FDR", "FDR"),
    ),
    "finding": Test(
        *(None, "finding", "finding", "fdr_level"),
        *("finding", "finding"),
        columns=("rising", "falling", "abrupt"),
    ),
    "mann-kendall": Test(
        *("mk_p_value", "mk_reject", "mk_s", "alpha"),
        *("Mann-Kendall", "MK"),
        columns=("rejected", "rising", "falling"),
    ),
}

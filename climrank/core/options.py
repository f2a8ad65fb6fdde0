"""Every option, declared once. Flags, study keys, keywords and job scripts follow from here.

This module imports nothing heavy, so that `--help` answers at once.
"""

import typing
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, Final, Literal, Self

MISSING_IN_A_YEAR, MISSING_IN_A_MONTH = 15, 3
"""The days that an ETCCDI measure may lack by default, as in Climpact."""
OWN_FUNCTION = "user-defined"
"""Among the stored options, it stands before the name of a function of the user's."""
SOI_DEFINITION: Final = "cpc"
SOI_BASE = (1981, 2010)
"""By default the SOI is computed from pressure as NOAA CPC does it, and over its base years."""


class Group(Enum):
    """The sections of `climrank run --help`, in order."""

    EVERYDAY = "Everyday"
    SERIES = "Where, when and what to test"
    FILES = "Reading the field"
    INDICES = "Indices"
    TEST = "The tests"
    STUDY = "Studies and outputs"
    MACHINE = "Memory and processors"


@dataclass(frozen=True)
class Spec:
    """What a field's name, type and default do not say about an option."""

    group: Group | None
    """None for an option that only Python has."""
    metavar: str
    help: str
    alias: str | None = None
    path: Literal["data", "own", "maybe", "if there"] | None = None
    """In a study file, whether a relative path starts from the data folder or the study's own.

    "maybe" is a path in the data folder, if it looks like a file's name. "if there" is one if that
    file exists, for a value that may hold dots and slashes of its own."""
    many: bool = False
    """Takes every word up to the next option, as a shell expands *.nc."""
    changes_result: bool = True
    whole_run: bool = False


def option(default: Any, group: Group | None, metavar: str, text: str, **more: Any) -> Any:
    return field(default=default, metadata={"spec": Spec(group, metavar, text, **more)})


def setting(default: Any, group: Group, metavar: str, text: str, **more: Any) -> Any:
    """An option that holds for a whole run, and stays out of a result's fingerprint."""
    return option(default, group, metavar, text, changes_result=False, whole_run=True, **more)


EVERYDAY, SERIES, FILES, INDICES, TEST, STUDY, MACHINE = Group


@dataclass(frozen=True, kw_only=True)
class Options:
    @classmethod
    def among(cls, source: "Options | dict[str, Any]") -> Self:
        """Take this class's options from a larger set, or from a function's `locals()`."""
        values = source if isinstance(source, dict) else vars(source)
        return cls(**{f.name: values[f.name] for f in fields(cls) if f.name in values})


@dataclass(frozen=True, kw_only=True)
class MemberOptions(Options):
    """What both the reader and the test must know."""

    members: str | None = option(
        None,
        SERIES,
        "DIM|files|no",
        "The dimension of an ensemble's members; or each file or folder is one. Default: as named.",
    )


@dataclass(frozen=True, kw_only=True)
class FieldOptions(MemberOptions):
    """How to read the field: the keywords of `open_field`."""

    region: str | None = option(
        None,
        SERIES,
        "WHERE",
        "south-america, all, W,E,S,N, or polygons: FILE[:FIELD=VALUE].",
        path="maybe",
    )
    areas: str | None = option(
        None,
        SERIES,
        "FILE[:FIELD]",
        "Test each polygon's mean, of cells or of gauges. For a layer: FILE:LAYER:FIELD.",
        path="data",
    )
    gauges: str | None = option(
        None, SERIES, "ID,ID|FILE", "Only these gauges, by id or name.", path="if there"
    )
    grid: str | None = option(
        None,
        SERIES,
        "WHICH",
        "Average onto gfdl-cm2.1, a grid of so many degrees, or a file's.",
        path="maybe",
    )
    period: str | None = option(None, SERIES, "FROM/TO", "Such as 1961/2100; both ends included.")
    variable: str | None = option(None, FILES, "NAME", "Default: precipitation, or the only field.")
    units: str | None = option(None, FILES, "UNITS", "The true units, if the label is wrong.")
    missing_value: list[float] | None = option(
        None, FILES, "NUMBER", "An undeclared code for missing data."
    )
    accumulated: str | None = option(
        None,
        FILES,
        "HOW",
        "Running totals that restart daily, or a run's; or no. Default: as seen.",
    )
    stations: str | None = option(None, FILES, "FILE", "The gauges' coordinates.", path="data")
    columns: str | None = option(
        None, FILES, "ROLES", "What a gauge table's columns are, as in date=A,station=B,value=C."
    )
    dates: str | None = option(
        None,
        FILES,
        "FIRST",
        "For undated GeoTIFF bands: the first day (1983-01-01), month or year.",
    )
    on_overlap: str = option(
        "error", FILES, "RULE", "For one time with two values: error, first or last."
    )


@dataclass(frozen=True, kw_only=True)
class TrendOptions(MemberOptions):
    """What to test, and how: the keywords of `trend_test`."""

    season: str | None = option(
        None,
        SERIES,
        "MONTHS",
        "A run of months, such as DJF or Nov-Mar. Several, as in DJF,JJA, each give a scenario.",
    )
    resample: str | None = option(
        None,
        SERIES,
        "HOW",
        "monthly, seasonal or yearly, then -mean, -total, -max, -wetdays, an ETCCDI measure such "
        "as -rx5day, or -etccdi for all ten. Several, with commas, each give a scenario.",
    )
    wet_threshold: float | None = option(None, SERIES, "MM", "Days with less count as dry.")
    max_missing: float | None = option(
        None,
        SERIES,
        "DAYS",
        f"The days that a period may lack. Default: 0; for an ETCCDI measure, "
        f"{MISSING_IN_A_YEAR}, and {MISSING_IN_A_MONTH} a month.",
    )
    base_period: str | None = option(
        None, SERIES, "FROM/TO", "For percentiles. Default: all years."
    )
    min_coverage: float = option(0.7, SERIES, "SHARE", "The share of steps that a series needs.")
    min_years: float | None = option(
        None,
        SERIES,
        "N|SHARE",
        "The years that a place needs for a finding. Default: 0.7 of the period's, at least 10.",
    )
    keep_doubtful: bool = option(
        False, SERIES, "", "Use doubted years in the finding all the same."
    )
    change: str | None = option(
        None,
        SERIES,
        "YEARS:YEARS",
        "Such as 1995/2014:2080/2099: the change between two periods, and when it emerges.",
    )
    covariate_name: list[str] | None = option(
        None, INDICES, "NAME", "What to call an index. Repeatable, in the indices' order."
    )
    lag: int = option(0, INDICES, "MONTHS", "Let the index lead by this much.")
    step_at: list[int] | None = option(
        None, INDICES, "YEAR", "Allow for a step in the record, at the start of this year."
    )
    covariate_degree: int = option(1, INDICES, "N", "Above 1 for effects that are not monotone.")
    alpha: float = option(0.05, TEST, "LEVEL", "The level.")
    fdr_level: float | None = option(
        None, TEST, "LEVEL", "The false discovery rate. Default: --alpha."
    )
    confidence: float = option(0.95, TEST, "LEVEL", "Of the slope's interval.")
    mann_kendall: str | None = option(
        None,
        TEST,
        "FORM",
        "Add Mann-Kendall (original, hamed-rao, seasonal or partial), Sen and Pettitt.",
    )
    robust: bool = option(True, None, "", "False gives the paper's test alone.")
    scores: str | Callable[..., Any] = option(
        "wilcoxon", TEST, "NAME", "wilcoxon, normal or median."
    )
    covariate_scores: str | Callable[..., Any] | None = option(
        None, TEST, "NAME", "Default: --scores."
    )
    score_form: str = option("approximate", TEST, "FORM", "approximate or expected.")
    method: str = option("asymptotic", TEST, "NAME", "asymptotic, exact, permutation or bootstrap.")
    n_resamples: int = option(9999, TEST, "N", "Random draws.")
    seed: int = option(0, TEST, "N", "Of the random draws.")


@dataclass(frozen=True, kw_only=True)
class MachineOptions(Options):
    """What the job may use."""

    workers: int | None = setting(None, MACHINE, "N", "Default: the processors available.")
    memory: str | None = setting(
        None, MACHINE, "SIZE", "Such as 4GB. Default: half the machine's, within the job's limit."
    )
    scratch: str | None = setting(
        None, MACHINE, "DIR", "For data larger than memory. Default: --output.", path="own"
    )
    scheduler: str = setting(
        "threads",
        MACHINE,
        "WHICH",
        "threads, local, a scheduler's address or file, or a site profile.",
        alias="scheduler_file",
    )


@dataclass(frozen=True, kw_only=True)
class JobOptions(FieldOptions, TrendOptions, MachineOptions):
    """All the options of `climrank run`."""

    input: list[str] | None = option(
        None,
        EVERYDAY,
        "PATH...",
        "NetCDF, Zarr, GRIB, GeoTIFF or gauge tables: files, folders or URLs.",
        path="data",
        many=True,
    )
    covariate: list[str] | None = option(
        None,
        EVERYDAY,
        "PATH[:COLUMN]",
        "An index file; or soi, oni, pdo, amo, dmi or sam, to download it. Repeatable.",
        alias="soi",
        path="data",
    )
    scenario: list[str] | None = setting(
        None,
        EVERYDAY,
        "NAME",
        "A name for the outputs; or scenarios of the study, with commas, or all.",
        alias="name",
    )
    psl: list[str] | None = option(
        None, INDICES, "PATH...", "Sea-level pressure, for the SOI.", path="data", many=True
    )
    against: list[str] | None = option(
        None,
        INDICES,
        "PATH[:COLUMN]...",
        "Measure the finding per unit of this slow series, or of a temperature field's mean.",
        path="data",
        many=True,
    )
    no_covariate: bool = option(False, INDICES, "", "The plain rank test.")
    psl_variable: str | None = option(None, INDICES, "NAME", "The pressure's name, if unusual.")
    soi_definition: str | None = option(
        None, INDICES, "NAME", "With --psl: cpc (default) or troup."
    )
    soi_base: str | None = option(
        None,
        INDICES,
        "YEARS",
        f"With --psl: the base period. Default: {SOI_BASE[0]}/{SOI_BASE[1]}.",
    )
    output: str = setting("maps", STUDY, "DIR", "The folder for the results.", path="own")
    study: str | None = option(
        None,
        STUDY,
        "NAME",
        "gfdl-cm2.1 (default), gfdl-esm4, gpcp, or a TOML file.",
        whole_run=True,
    )
    cmip6: str | None = option(
        None,
        STUDY,
        "MODEL[/MEMBER]",
        "Read these models, with commas; a scenario is an experiment.",
    )
    data_dir: str | None = option(
        None, STUDY, "DIR", "Holds <scenario>/ and historical/. Default: data.", whole_run=True
    )
    only_member: str | None = setting(
        None, STUDY, "NAME", "Test this run of an ensemble alone. The last one joins them all."
    )
    no_maps: bool = setting(False, STUDY, "", "Write no map and no report.")
    fresh: bool = setting(False, STUDY, "", "Do not reuse finished work.")


DEFAULT: Any = JobOptions()
"""Each option's default, for the signatures of the public functions."""
SPECS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in fields(JobOptions)}
IN_SHORT_HELP = frozenset(
    {"input", "covariate", "scenario"}
    | {"region", "areas", "period", "season", "resample", "variable", "units"}
    | {"psl", "no_covariate", "lag", "alpha", "mann_kendall", "output", "study", "memory"}
)
"""The options that `--help` shows for `run` and `submit`. `--help-all` shows the others too."""


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@cache
def plain_types() -> dict[str, Any]:
    """Return the type that each option has as a flag or a study key: the first of its union."""
    hints = typing.get_type_hints(JobOptions)
    return {
        name: next(kind for kind in typing.get_args(hint) if kind is not NoneType)
        if typing.get_origin(hint) in (UnionType, typing.Union)
        else hint
        for name, hint in hints.items()
    }

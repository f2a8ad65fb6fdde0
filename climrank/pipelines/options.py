"""The options of a run. The command line, study files and job scripts all derive from them."""

from dataclasses import dataclass, fields, replace
from typing import Annotated, Any

import typer


def _option(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


def _flag(text: str, name: str) -> Any:
    return typer.Option(name, help=text, show_default=False)


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """None means "not given", so that the command line can be laid over a study."""

    scenario: Annotated[
        list[str] | None,
        _option(
            "A scenario of the study, or all (the default). With --input, names the outputs.",
            "NAME",
        ),
    ] = None
    study: Annotated[str | None, _option("A TOML study file. Default: the GFDL study.", "FILE")] = (
        None
    )
    data_dir: Annotated[
        str | None, _option("Holds <scenario>/ and historical/. Default: data.", "DIR")
    ] = None
    input: Annotated[
        list[str] | None, _option("NetCDF files, globs, folders, Zarr stores or URLs.", "PATH...")
    ] = None
    variable: Annotated[
        str | None, _option("Default: precipitation, or the only field.", "NAME")
    ] = None
    units: Annotated[
        str | None, _option("The true units, if the files' label is wrong.", "UNITS", "--units")
    ] = None
    missing_value: Annotated[
        list[float] | None, _option("An undeclared code for missing data.", "NUMBER")
    ] = None
    on_overlap: Annotated[
        str | None, _option("For one time with two values: error (default), first or last.", "RULE")
    ] = None

    covariate: Annotated[
        list[str] | None,
        _option("An index file. Repeatable.", "PATH[:COLUMN]", "--covariate", "--soi"),
    ] = None
    psl: Annotated[
        list[str] | None, _option("Sea-level pressure from which to compute the SOI.", "PATH...")
    ] = None
    no_covariate: Annotated[bool | None, _flag("The plain rank test.", "--no-covariate")] = None
    psl_variable: Annotated[
        str | None, _option("The pressure's name, if it is unusual.", "NAME")
    ] = None
    soi_definition: Annotated[
        str | None, _option("With --psl: cpc (default) or troup.", "NAME")
    ] = None
    soi_base: Annotated[
        str | None, _option("With --psl: the base period. Default: 1981/2010.", "YEARS")
    ] = None
    lag: Annotated[int | None, _option("Let the index lead by this much.", "MONTHS")] = None
    covariate_degree: Annotated[
        int | None, _option("Above 1 for effects that are not monotone.", "N")
    ] = None

    region: Annotated[str | None, _option("south-america, all, or W,E,S,N.", "BOX")] = None
    period: Annotated[str | None, _option("Such as 1961/2100; both ends included.", "FROM/TO")] = (
        None
    )
    season: Annotated[str | None, _option("A run of months, such as DJF or Nov-Mar.", "MONTHS")] = (
        None
    )
    resample: Annotated[
        str | None,
        _option("monthly, seasonal or yearly, then -mean, -total, -max or -wetdays.", "HOW"),
    ] = None
    wet_threshold: Annotated[
        float | None, _option("Days below this many mm count as dry.", "MM")
    ] = None
    min_coverage: Annotated[
        float | None, _option("The share of steps that a gridpoint needs. Default: 0.7.", "SHARE")
    ] = None

    alpha: Annotated[float | None, _option("The level. Default: 0.05.", "LEVEL")] = None
    fdr_level: Annotated[
        float | None, _option("The false discovery rate. Default: --alpha.", "LEVEL")
    ] = None
    confidence: Annotated[
        float | None, _option("Of the slope's interval. Default: 0.95.", "LEVEL")
    ] = None
    scores: Annotated[str | None, _option("wilcoxon (default), normal or median.", "NAME")] = None
    covariate_scores: Annotated[str | None, _option("Default: --scores.", "NAME")] = None
    score_form: Annotated[str | None, _option("approximate (default) or expected.", "FORM")] = None
    method: Annotated[
        str | None, _option("asymptotic (default), exact, permutation or bootstrap.", "NAME")
    ] = None
    n_resamples: Annotated[int | None, _option("Random draws. Default: 9999.", "N")] = None
    seed: Annotated[int | None, _option("Of the random draws. Default: 0.", "N")] = None

    output: Annotated[str | None, _option("Default: maps.", "DIR")] = None
    no_maps: Annotated[bool | None, _flag("Write no map and no report.", "--no-maps")] = None
    fresh: Annotated[bool | None, _flag("Do not reuse finished work.", "--fresh")] = None
    workers: Annotated[
        int | None, _option("Default: the processors that the process may use.", "N")
    ] = None
    memory: Annotated[
        str | None,
        _option("Such as 4GB. Default: half the machine's, within the job's limit.", "SIZE"),
    ] = None
    scratch: Annotated[
        str | None, _option("For data larger than memory. Default: --output.", "DIR")
    ] = None
    scheduler: Annotated[
        str | None, _option("threads (default), local, an address, or a site profile.", "WHICH")
    ] = None

    def given(self) -> dict[str, Any]:
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: value for name, value in values if value is not None and value != []}

    def over(self, base: "RunOptions") -> "RunOptions":
        """Lay these options over `base`. Any choice of covariates replaces the whole choice."""
        if self.names_covariates:
            base = replace(base, covariate=None, psl=None, no_covariate=None)
        return replace(base, **self.given())

    @property
    def names_covariates(self) -> bool:
        return bool(self.covariate or self.psl or self.no_covariate)

    def as_arguments(self) -> list[str]:
        """Spell the options as a command line."""
        arguments = []
        for name, value in self.given().items():
            flag = "--" + name.replace("_", "-")
            if isinstance(value, bool):
                arguments += [flag] * value
            else:
                arguments += [
                    f"{flag}={item}" for item in (value if isinstance(value, list) else [value])
                ]
        return arguments


MANY_PATHS = ("--input", "--psl")
"""Options that take every word up to the next option, as a shell expands *.nc."""

NO_EFFECT_ON_RESULTS = (
    "scenario",
    "output",
    "workers",
    "memory",
    "scratch",
    "scheduler",
    "no_maps",
    "fresh",
)
"""These hold for a whole run, and stay out of a result's fingerprint."""

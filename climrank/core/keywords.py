"""The keywords of the public functions: for an editor to complete, and a typo to be named."""

import inspect
import os
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypedDict, TypeVar

from climrank.core.errors import InputError, unknown

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
PathLike = str | os.PathLike[str]


class UnknownKeywordError(InputError, TypeError):
    """It is also the TypeError that Python itself raises for such a keyword."""


def names_typos(
    further: Iterable[str] = (),
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Make a function answer an unknown keyword with the nearest that it has.

    `further` are those that its `**` parameter takes.
    """

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        parameters = inspect.signature(function).parameters.values()
        known = [*(p.name for p in parameters if p.kind is not p.VAR_KEYWORD), *further]

        @wraps(function)
        def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            if mistyped := [name for name in keywords if name not in known]:
                error = unknown("keyword", mistyped[0], known)
                raise UnknownKeywordError(f"{function.__name__}: {error}")
            return function(*arguments, **keywords)

        return checked

    return decorate


def one_of(default: Any = None, **spellings: Any) -> Any:
    """Return the value that was given under any one of an argument's names, or else `default`."""
    given = {
        name: value
        for name, value in spellings.items()
        if value is not None and value is not default
    }
    if len(given) > 1:
        first, second, *_ = given
        raise InputError(f"{second} is another name for {first}. Give only one of them.")
    return next(iter(given.values()), default)


class TrendKeywords(TypedDict, total=False):
    """The options of `trend_test`, for the functions that pass them on."""

    season: str | Sequence[str] | None
    resample: str | Sequence[str] | None
    wet_threshold: float | None
    max_missing: float | None
    base_period: str | None
    min_coverage: float
    min_years: float | None
    keep_doubtful: bool
    change: str | None
    against: Any
    members: str | None
    accumulated: str | None
    covariate_name: str | Sequence[str] | None
    lag: int
    step_at: int | Sequence[int] | None
    covariate_degree: int
    alpha: float
    fdr_level: float | None
    confidence: float
    mann_kendall: str | None
    robust: bool
    scores: str | Callable[..., Any]
    covariate_scores: str | Callable[..., Any] | None
    score_form: str
    method: str
    n_resamples: int
    seed: int
    rng: Any


class RunKeywords(TrendKeywords, total=False):
    """The options of `run`, under all their names. A test holds them to `core/options.py`."""

    covariates: Any
    soi: Any
    no_covariate: bool
    psl: PathLike | Sequence[PathLike] | None
    psl_variable: str | None
    soi_definition: str | None
    soi_base: str | None
    region: PathLike | Sequence[float] | None
    areas: PathLike | None
    gauges: PathLike | Sequence[str | int] | None
    grid: PathLike | float | None
    period: str | Sequence[int] | None
    variable: str | None
    units: str | None
    missing_value: float | Sequence[float] | None
    stations: PathLike | None
    columns: str | None
    dates: str | None
    on_overlap: str
    scenario: str | Sequence[str] | None
    name: str | Sequence[str] | None
    study: PathLike | None
    cmip6: str | Sequence[str] | None
    data_dir: PathLike | None
    only_member: str | None
    output: PathLike
    no_maps: bool
    fresh: bool
    workers: int | None
    memory: str | None
    scratch: PathLike | None
    scheduler: PathLike
    scheduler_file: PathLike

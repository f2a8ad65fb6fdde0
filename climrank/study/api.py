"""The whole job as one Python call."""

from collections.abc import Mapping
from typing import Any, Unpack

import pandas as pd
import xarray as xr

from climrank.analysis.alignment import as_indices
from climrank.cf.dated import as_field, within_bounds
from climrank.cf.mesh import with_mesh
from climrank.core.errors import InputError, warned_at_the_end
from climrank.core.keywords import RunKeywords, one_of
from climrank.inputs.grids.variables import PRECIPITATION, choose
from climrank.stats.ranks.resampling import as_seed
from climrank.study.in_memory import InMemory
from climrank.study.job import run_job
from climrank.study.options import RunOptions

_OBJECTS = xr.DataArray | xr.Dataset | pd.Series | pd.DataFrame


def run(
    *, input: Any = None, covariate: Any = None, **options: Unpack[RunKeywords]
) -> dict[str, xr.Dataset]:
    """Do all that `climrank run` does, and return each scenario's result by its name.

    It keeps to the memory budget, resumes unfinished work, and writes the results, the maps, the
    tables and the report. Warnings are raised when it ends. For progress, set the logger
    "climrank" to INFO.

    Parameters
    ----------
    input : paths, DataArray, Dataset or Series, optional
        The field. Without it, the study says what to read.
    covariate : paths, or indices as `trend_test` takes them, optional
        `covariates` and `soi` are other names for it.
    **options
        Any option of `climrank run`, with underscores: ``name="mine"``, ``no_maps=True``.
        ``season=["DJF", "JJA"]`` gives a scenario for each season. `against` may be a DataArray,
        and `rng` is another name for `seed`.

    Examples
    --------
    >>> import numpy as np, tempfile
    >>> time = xr.date_range("1981-01-01", periods=360, freq="MS")
    >>> noise = np.random.default_rng(0).normal(size=360)
    >>> field = xr.DataArray(np.arange(360) / 120 + noise, {"time": time})
    >>> field.attrs["synthetic"] = "true"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = run(input=field, no_covariate=True, scenario="a", output=folder, no_maps=True)
    >>> int(results["a"].robust_reject)
    1
    """
    keywords: dict[str, Any] = dict(options)
    others = {name: keywords.pop(name, None) for name in ("covariates", "soi")}
    paths, indices = _paths_and_indices(one_of(covariate=covariate, **others))
    if (rng := keywords.pop("rng", None)) is not None:
        keywords["seed"] = one_of(seed=keywords.get("seed"), rng=as_seed(rng))
    field = _field_in_memory(input, keywords.get("variable"))
    files = {"input": input if field is None else None, "covariate": paths}
    against = None
    if isinstance(keywords.get("against"), _OBJECTS):
        against = as_field(keywords.pop("against"))
    given = RunOptions.read(keywords | files, "climrank.run")
    with warned_at_the_end():
        outcome = run_job(given, InMemory(field, indices, against))
    outcome.require_all()
    return outcome.results


def _field_in_memory(given: Any, variable: str | None) -> xr.DataArray | None:
    if isinstance(given, xr.Dataset):
        offered = {str(name): data.attrs for name, data in given.data_vars.items()}
        name = choose(offered, variable, PRECIPITATION, "The Dataset")
        marks = {"synthetic": given.attrs["synthetic"]} if "synthetic" in given.attrs else {}
        field = within_bounds(as_field(given[name].assign_attrs(marks)), given)
        return with_mesh(field, given, field.attrs)
    if isinstance(given, list | tuple) and any(isinstance(item, _OBJECTS) for item in given):
        raise InputError('Give one array as input. Join runs with xarray.concat(runs, "member").')
    return as_field(given) if isinstance(given, _OBJECTS) else None


def _paths_and_indices(given: Any) -> tuple[Any, tuple[xr.DataArray, ...]]:
    objects: Any
    if isinstance(given, _OBJECTS | Mapping):
        paths, objects = None, given
    elif isinstance(given, list | tuple):
        paths = [item for item in given if not isinstance(item, _OBJECTS)]
        objects = [item for item in given if isinstance(item, _OBJECTS)]
    else:
        return given, ()
    return paths, tuple(as_indices(objects, None))

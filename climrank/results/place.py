"""One place of a stored result, with its yearly series."""

from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from climrank.analysis.gridpoint import gridpoint_result
from climrank.analysis.options import Settings
from climrank.cf.axes import FAR, nearest
from climrank.core.errors import InputError, require_choice, unknown, warn
from climrank.outputs.figures.series import Series
from climrank.result.model import Result
from climrank.study import sources
from climrank.study.options import RunOptions
from climrank.study.studyfile import Scenario
from climrank.study.workspace import file_stamps, sources_of


def _lon_lat(at: str) -> tuple[float, float]:
    try:
        lon, lat = map(float, at.split(","))
    except ValueError:
        lon = lat = np.nan
    if not (abs(lat) <= 90 and abs(lon) <= 360):
        raise InputError(f"Cannot read --at {at!r}. Give LON,LAT, as in -42.25,-10.75.")
    return lon, lat


def indexer_of(result: Result, at: str) -> dict[Any, int]:
    if (names := result.places.ids) is not None:
        if at in names:
            return {result.places.grid.dims[0]: names.index(at)}
        if any(character.isalpha() for character in at):
            raise unknown("place", at, names)
    lon, lat = _lon_lat(at)
    indexer, distance = nearest(result.places.grid, lat=lat, lon=lon)
    if distance > FAR:
        warn(f"The place nearest to longitude {lon:g}, latitude {lat:g} is {distance:.0f}° away.")
    return indexer


def series_at(result: Result, at: str | None, choices: list[str]) -> Series:
    """`result` is that of a file, after the choices."""
    if result.years is None:
        return Series.of(_from_inputs(result, _lon_lat(at) if at else None, choices))
    return Series.of(result, indexer_of(result, at) if at else {})


def _from_inputs(result: Result, at: tuple[float, float] | None, choices: list[str]) -> Result:
    """Results of release 0.1 hold no series."""
    about, stored = result.about, result.about.provenance
    if "run_options" not in stored:
        raise InputError(
            "It does not record its input files. In Python, use climrank.plot_gridpoint."
        )
    options, folder = RunOptions.of(**about.run_options), Path(stored["working_directory"])
    scenario = Scenario(stored["scenario_at_run"], options, synthetic=bool(about.synthetic_advice))
    with chdir(folder if folder.is_dir() else Path()):  # the run's paths start from there
        field = sources.open_scenario_field(scenario)
        covariates = sources.open_covariates(scenario)
        if file_stamps(sources_of([field, *covariates])) != stored["input_stamp"]:
            warn(
                "The input files have changed or moved since the run. The figure shows them as "
                "they are now."
            )
    field = field.isel(_indexer(field, choices))
    return gridpoint_result(field, covariates, at, Settings.among(options)).named(about.scenario)


def selected(result: Result, choices: list[str]) -> Result:
    """Apply each NAME=VALUE: a coordinate's label, or else a position along a dimension."""
    part = result.isel(_indexer(result.runs.places.grid, choices))
    return part.told(replace(part.about, selection=", ".join(choices).replace("=", " ")))


def _indexer(data: xr.DataArray, choices: list[str]) -> dict[Any, int]:
    indexer = {}
    for choice in choices:
        name, _, wanted = choice.partition("=")
        usable = [str(k) for k in {*data.coords, *data.dims} if data[k].ndim == 1]
        require_choice("dimension or coordinate in --select", name, sorted(usable))
        labels = [
            f"{v:g}" if isinstance(v, float) else str(v) for v in data[name].to_numpy().tolist()
        ]
        if wanted not in labels:
            raise unknown(name, wanted, labels)
        dim = data[name].dims[0]
        indexer[dim] = labels.index(wanted)
        data = data.isel({dim: indexer[dim]})
    return indexer

"""Figures from stored results."""

from collections.abc import Callable, Iterator
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from climrank.analysis.options import Settings
from climrank.analysis.story import gridpoint_story
from climrank.core.errors import InputError, listed, require_choice, unknown, warn
from climrank.core.schema import TESTS, TestName
from climrank.outputs.figures import maps
from climrank.outputs.figures.comparison import plot_scenarios
from climrank.outputs.figures.figure import FORMATS, save
from climrank.outputs.figures.story import draw_story
from climrank.outputs.store import read_result, recorded
from climrank.study import sources
from climrank.study.folder import in_order, result_paths
from climrank.study.options import RunOptions
from climrank.study.studyfile import Scenario
from climrank.study.workspace import file_stamps, sources_of

Data = TypeVar("Data", xr.Dataset, xr.DataArray)


@dataclass(frozen=True)
class Drawing:
    kind: str
    test: TestName | None
    percent: bool
    at: str | None
    select: list[str]


def _gridpoint(result: xr.Dataset, drawing: Drawing) -> Axes:
    try:
        lon, lat = map(float, drawing.at.split(",")) if drawing.at else (np.nan, np.nan)
    except ValueError:
        raise InputError(
            f"Cannot read --at {drawing.at!r}. Give LON,LAT, as in -42.25,-10.75."
        ) from None
    if "run_options" not in result.attrs:
        raise InputError(
            "It does not record its input files. In Python, use climrank.plot_gridpoint."
        )
    options = RunOptions.of(**recorded(result, "run_options", {}))
    name, folder = result.attrs["scenario_at_run"], Path(result.attrs["working_directory"])
    scenario = Scenario(name, options, synthetic="synthetic_advice" in result.attrs)
    with chdir(folder if folder.is_dir() else Path()):  # the run's paths start from there
        field = sources.open_scenario_field(scenario)
        covariates = sources.open_covariates(scenario)
        if file_stamps(sources_of([field, *covariates])) != result.attrs["input_stamp"]:
            warn(
                "The input files have changed or moved since the run. The figure shows them as "
                "they are now."
            )
    at = (lon, lat) if drawing.at else None
    story = gridpoint_story(
        _selected(field, drawing.select), covariates, at, Settings.among(options)
    )
    return draw_story(story.assign_attrs(scenario=result.attrs["scenario"]), None)


_FOR_EACH: dict[str, Callable[[xr.Dataset, Drawing], Axes]] = {
    "rejections": lambda result, d: maps.plot_rejections(result, test=d.test or "paper"),
    "slope": lambda result, d: maps.plot_slope(result, test=d.test or "fdr", percent=d.percent),
    "gain": lambda result, d: maps.plot_gain(result),
    "gridpoint": _gridpoint,
}
_FOR_ALL: dict[str, Callable[[list[xr.Dataset], Drawing], Axes]] = {
    "scenarios": lambda results, d: plot_scenarios(results, test=d.test or "paper")[0],
    "agreement": lambda results, d: maps.plot_agreement(results, test=d.test or "paper"),
}


def plot(names: list[Path], drawing: Drawing, output: Path | None, suffix: str) -> Iterator[Path]:
    """Draw results, or the results in folders, and yield the figures' paths."""
    require_choice("kind of figure", drawing.kind, [*_FOR_EACH, *_FOR_ALL])
    require_choice("test", drawing.test or "paper", TESTS)
    require_choice("figure format", suffix, FORMATS)
    for flag, is_given, kind in (
        ("--at", drawing.at, "gridpoint"),
        ("--percent", drawing.percent, "slope"),
    ):
        if is_given and drawing.kind != kind:
            raise InputError(f"{flag} goes with --kind {kind}. Add that, or leave it out.")
    paths = [
        p
        for name in names
        for p in (in_order(result_paths(name), lambda p: p.stem) if name.is_dir() else [name])
    ]
    if not paths:
        raise InputError(f"{names[0]} holds no results. Make some with `climrank run`.")
    together = drawing.kind in _FOR_ALL
    is_file = output is not None and bool(output.suffix) and not output.is_dir()
    if is_file and not together and len(paths) > 1:
        raise InputError(f"{len(paths)} figures cannot all be {output}. Give --output a folder.")

    words = [drawing.kind, drawing.test, "percent" * drawing.percent, drawing.at, *drawing.select]
    label = "_".join(filter(None, words)).replace("/", "-")
    for group in [paths] if together else [[path] for path in paths]:
        results = [_selected(read_result(path), drawing.select) for path in group]
        name = f"{label}.{suffix}" if together else f"{group[0].stem}_{label}.{suffix}"
        target = output if output and is_file else (output or group[0].parent) / name
        if not is_file and target.with_suffix(".nc").exists():
            raise InputError(f"{target} is the map of another scenario. Name a file with --output.")
        try:
            ax = (
                _FOR_ALL[drawing.kind](results, drawing)
                if together
                else _FOR_EACH[drawing.kind](results[0], drawing)
            )
        except InputError as error:
            raise InputError(f"{listed(group)}: {error}") from error
        save(ax, target, not is_file or results[0].attrs["climrank_version"] == "0.1.0")
        yield target


def _selected(data: Data, choices: list[str]) -> Data:
    """Apply each NAME=VALUE: a coordinate's label, or else a position along a dimension."""
    for choice in choices:
        name, _, wanted = choice.partition("=")
        usable = [str(k) for k in {*data.coords, *data.dims} if data[k].ndim == 1]
        require_choice("dimension or coordinate in --select", name, sorted(usable))
        labels = [
            f"{v:g}" if isinstance(v, float) else str(v) for v in data[name].to_numpy().tolist()
        ]
        if wanted not in labels:
            raise unknown(name, wanted, labels)
        data = data.isel({data[name].dims[0]: labels.index(wanted)})
        if isinstance(data, xr.Dataset):
            data = data.assign_attrs(scenario=f"{data.attrs['scenario']}, {name} {wanted}")
    return data

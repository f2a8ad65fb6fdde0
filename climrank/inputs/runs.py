"""Sorting files by the model run that each belongs to."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from climrank.cf.axes import time_coordinate
from climrank.cf.members import Members
from climrank.cf.origin import MODEL_RUN, Run
from climrank.core.errors import InputError, listed, warn
from climrank.core.indices import published
from climrank.inputs.file_types import is_zarr
from climrank.inputs.formats.known import is_dataset, open_raw
from climrank.inputs.grids.headers import read_headers
from climrank.inputs.grids.variables import Kind
from climrank.inputs.paths import expand, matches, split_column

_VARIANT = re.compile(r"(?<![a-z0-9])r\d+i\d+p\d+(?:f\d+)?")


def each_as_a_run(given: Sequence[str]) -> dict[Run, list[Path]]:
    """Take each file or folder for a run; or, of a single folder, each that it holds."""
    paths = [path for name in given for path in matches(name)]
    if len(paths) == 1 and paths[0].is_dir() and not is_zarr(paths[0]):
        tops = {paths[0] / path.parts[0] for path in _within(paths[0])}
        paths = sorted(tops)
    if len(paths) < 2:
        raise InputError("--members files needs a file or a folder for each run, and has only one.")
    stated = [_stated_run(expand(path)[0].path) for path in paths]
    are_models = all(run and run.model for run in stated)
    runs = (
        Run(run.model if run and are_models else "", "", label)
        for run, label in zip(stated, _differences(paths), strict=True)
    )
    return {run: [path] for run, path in zip(runs, paths, strict=True)}


def _within(folder: Path) -> list[Path]:
    found = (entry.path for entry in expand(folder))
    return [path.relative_to(folder) for path in found if path.is_relative_to(folder)]


def _stated_run(path: Path) -> Run | None:
    if not is_dataset(path):
        return None
    with open_raw(path) as groups:
        return Run.of(next(iter(groups.values())).attrs)


def _words(text: object) -> list[str]:
    return re.findall(r"[^\W_]+", str(text))


def _differences(paths: list[Path]) -> list[str]:
    """Name each path by what is left without the words that all start and end with."""
    words = [_words(path.absolute()) for path in paths]
    for end in (0, -1):
        while min(map(len, words)) > 1 and len({own[end] for own in words}) == 1:
            for own in words:
                own.pop(end)
    names = ["-".join(own) for own in words]
    return names if len(set(names)) == len(names) else [f"{n}-{i + 1}" for i, n in enumerate(names)]


def _named_in(path: object, runs: Sequence[Run]) -> Run | None:
    """Return the run that a path or a label spells, as far as is needed to tell them apart."""
    text, found = f" {' '.join(_words(path)).lower()} ", {}
    variants = set(_VARIANT.findall(text))
    for run in runs:
        if variants and _VARIANT.fullmatch(run.variant) and run.variant not in variants:
            continue
        siblings = sum(other.model == run.model for other in runs)
        keys = [run.model * (siblings < len(runs)), run.variant * (siblings > 1)]
        keys = [
            " ".join(_words(key)).lower() for key in ([run.label] if run.label else keys) if key
        ]
        if keys and all(f" {key} " in text for key in keys):
            found[run] = sum(map(len, keys))
    best = [run for run, length in found.items() if length == max(found.values())]
    return best[0] if len(best) == 1 else None


def _sorted_by_run(
    groups: Iterable[Iterable[tuple[Path, Run | None, str]]], runs: Sequence[Run], option: str
) -> dict[Run, list[str]]:
    """Each file comes with the run that it states, and its spelling. A group was named at once.

    A file of no run serves all, unless it lies among those of runs, and so is of one left out.
    """
    own: dict[Run, list[str]] = {run: [] for run in runs}
    shared, others = list[str](), list[str]()
    for group in groups:
        unknown, is_of_runs = list[str](), False
        for path, stated, spelling in group:
            run = stated if stated and not runs[0].label else run_of_path(path, runs)
            if run in own:
                own[run].append(spelling)
            else:
                (others if run or _VARIANT.search(path.name) else unknown).append(spelling)
            is_of_runs |= run is not None
        (others if is_of_runs else shared).extend(unknown)
    lacking = [run.name for run, files in own.items() if not files]
    if lacking and (len(lacking) < len(runs) or (others and not shared)):
        raise InputError(
            f"{option} has no file of {listed(lacking, 4)}. Each run needs its own, known by its "
            "source_id and variant_label or by the run's name in its path. Add it, or leave that "
            "run out."
        )
    if others:
        warn(f"{option}: of none of these runs, and so not used: {listed(others, 3)}.")
    return {run: [*files, *shared] for run, files in own.items()}


def run_of_path(path: Path, runs: Sequence[Run]) -> Run | None:
    named = _named_in(path.name, runs)
    return named or (None if _VARIANT.search(path.name) else _named_in(path.absolute(), runs))


def fields_by_run(
    given: Sequence[str], variable: str | None, kind: Kind, runs: Sequence[Run], option: str
) -> dict[Run, list[str]]:
    """Sort the files of one quantity, such as pressure, which may lie among others."""
    found = [entry.path for entry in expand(given)]
    if len(found) > 1 and is_dataset(found[0]):
        headers = read_headers(given, variable, kind)
        return _sorted_by_run([[(f.path, f.run, str(f.path)) for f in headers]], runs, option)
    return _sorted_by_run([[(p, _stated_run(p), str(p)) for p in found]], runs, option)


def indices_by_run(given: Sequence[str], runs: Sequence[Run]) -> dict[Run, list[str]]:
    """An index that is downloaded by its name is observed, and so the same for every run."""
    groups = (
        [(Path(path), None, path)]
        if published(path) and not Path(path).exists()
        else [
            (entry.path, _stated_run(entry.path), f"{entry.path}{f':{column}' * bool(column)}")
            for entry in expand(path)
        ]
        for path, column in map(split_column, given)
    )
    return _sorted_by_run(groups, runs, "--covariate")


def series_of_run(index: xr.DataArray, run: Run, runs: Sequence[Run]) -> xr.DataArray:
    """Of an index that holds a series for each member, return that of one run.

    An index of the run's own is marked as a model's, which a table does not say of itself.
    """
    time = time_coordinate(index, "A covariate").dims[0]
    dims = [dim for dim in index.dims if dim != time]
    if (members := Members.along(index.isel({time: 0}), dims)) is None:
        is_own = any(run_of_path(Path(p), runs) == run for p in index.encoding.get("sources", []))
        return index.assign_attrs({MODEL_RUN: run.name}) if is_own else index
    own = [i for i, name in enumerate(members.names) if _named_in(name, runs) == run]
    if len(own) != 1:
        raise InputError(
            f"{index.attrs.get('source', index.name)} has no one series for {run.name}, among "
            f"{listed(members.names, 3)}. Label each with its run's name."
        )
    at = np.unravel_index(own[0], list(members.sizes.values()))
    own_series = index.isel(dict(zip(members.sizes, map(int, at), strict=True)), drop=True)
    return own_series.assign_attrs({MODEL_RUN: run.name})

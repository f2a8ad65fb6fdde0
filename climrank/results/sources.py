"""Whatever a user gives as a result, or as several, as typed results."""

from collections.abc import Iterable, Iterator, Mapping
from os import PathLike as OsPath
from pathlib import Path

import xarray as xr

from climrank.core.errors import InputError
from climrank.core.keywords import PathLike
from climrank.result.dataset import from_dataset
from climrank.result.model import Result
from climrank.result.store import read_result
from climrank.results.analysis import Analysis
from climrank.study.folder import result_paths

Given = Analysis | xr.Dataset | PathLike
Several = Given | Iterable[Given] | Mapping[str, Given]


def as_result(given: object) -> Result:
    """A lazy Dataset is computed."""
    if isinstance(given, Analysis):
        return given._result
    if not isinstance(given, str | OsPath):
        return from_dataset(given)
    if (path := Path(given).expanduser()).is_dir():
        raise InputError(f"{path} is a folder. Name one of its result files.")
    return read_result(path)


def as_results(several: Several, with_years: bool = True) -> Iterator[Result]:
    """Yield one at a time. A folder stands for its results, and a mapping names them."""
    is_one = isinstance(several, xr.Dataset | xr.DataArray | str) or not isinstance(
        several, Iterable
    )
    named: list[tuple[str, object]] = [("", several)]
    if isinstance(several, Mapping) and not is_one:
        named = [(str(name), given) for name, given in several.items()]
    elif isinstance(several, Iterable) and not is_one:
        named = [("", given) for given in several]
    if not named:
        raise InputError("There are no results. Give at least one.")
    for name, given in named:
        for result in _each(given, with_years):
            yield result.named(name) if name else result


def _each(given: object, with_years: bool) -> Iterator[Result]:
    if not isinstance(given, str | OsPath):
        yield as_result(given)
        return
    if not (paths := result_paths(Path(given).expanduser())):
        raise InputError(f"{given} holds no results. Make some with `climrank run`.")
    yield from (read_result(path, with_years) for path in paths)

"""What GeoTIFF files tell only together: the dates in their names, and how much is masked."""

import re
from collections.abc import Iterable
from datetime import timedelta
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr

from climrank.cf.timeaxis import MONTH_NAMES
from climrank.core.errors import InputError, caveat, warn
from climrank.inputs.file_types import is_tiff
from climrank.inputs.formats.geotiff import BAND_NAMES, MASKED, UNDATED, hidden_values
from climrank.inputs.formats.name_dates import periods_in
from climrank.inputs.formats.name_periods import PARTS_IN_A_MONTH, Period

Groups = dict[str, xr.Dataset]

_LONGEST_STEP = timedelta(366)
"""One band for a longer time is a climatology."""
_MOST_COUNTED = 10**8
"""Values whose masks are read only to be counted; about a second's work."""


class TiffSeries:
    def __init__(self, paths: Iterable[Path]) -> None:
        self._paths = list(paths)
        self._masked: dict[Path, int] = {}
        """How many values each masked file has."""
        self._by_name: dict[Path, Period] = {}

    @cached_property
    def _periods(self) -> dict[str, Period | str]:
        return periods_in(_name(path) for path in self._paths if path.is_file() and is_tiff(path))

    def dated(self, groups: Groups, path: Path, dates: str | None) -> Groups:
        """Date a GeoTIFF by the names of its bands, or else its own. Other files need nothing."""
        dataset = groups.get("")
        if dataset is None or BAND_NAMES not in dataset.attrs:
            return groups
        if dataset.attrs[MASKED]:
            self._masked[path] = next(iter(dataset.data_vars.values())).size
        band_names = dataset.attrs[BAND_NAMES]
        own = _steps_of_bands(band_names, path)
        steps = own or self._steps_of_file(path, len(band_names))
        if dates and not isinstance(steps, str) and not _follow_from(dates, steps):
            if own:
                raise InputError(f"The bands of {path} have dates of their own. Leave out --dates.")
            caveat(f"By its name, {path} starts with {steps[0]}, but --dates {dates} is believed.")
        if dates:
            return groups
        if not isinstance(steps, str):
            return {"": _with_steps(dataset, steps)}
        remedy = "Name the files by year, month and day, as rain_1983-01-31.tif or rain_1983-01.tif"
        if len(self._paths) == 1:
            remedy = (
                "Give the first band's with --dates: a day (1983-01-01), a month (1983-01) or a "
                "year, as the bands are"
            )
        raise InputError(f"Cannot tell the dates of {path} from its name: {steps}. {remedy}.")

    def _steps_of_file(self, path: Path, count: int) -> list[Period] | str:
        period = self._periods[_name(path)]
        if isinstance(period, str):
            return period
        if count > 1 or period.end - period.start > _LONGEST_STEP:
            bands = f"{count:,} bands are" if count > 1 else "one band is"
            return (
                _divided(period, count) or f"its {bands} not the days, months or years of {period}"
            )
        self._by_name[path] = period
        return [period]

    def account_for(self, used: Iterable[Path]) -> None:
        """Refuse steps of several kinds, and say what was assumed or dropped in these files."""
        paths = list(used)
        kinds = {self._by_name[path].kind: path for path in paths if path in self._by_name}
        if len(kinds) > 1:
            (kind, path), (other_kind, other), *_ = kinds.items()
            raise InputError(
                f"By their names, {path} holds one {kind} and {other} one {other_kind}. Give files "
                "of one kind only, with a pattern such as 'rain.????.??.tif'."
            )
        for kind in kinds.keys() & PARTS_IN_A_MONTH.keys():
            warn(
                f"Names such as {kinds[kind].name} are read as {kind}s, {PARTS_IN_A_MONTH[kind]} "
                "to a month, each dated by its first day."
            )
        named = [self._by_name[path] for path in paths if path in self._by_name]
        if "month" in kinds and len(named) > 1 and len({p.start.month for p in named}) == 1:
            caveat(
                f"The files hold only each {MONTH_NAMES[named[0].start.month - 1].title()}, "
                "and yearly steps are paired with an index's mean from January to December. To "
                "pair that month with its own index, give every month, and --season."
            )
        self._count_hidden([path for path in paths if path in self._masked])

    def _count_hidden(self, masked: list[Path]) -> None:
        if not masked:
            return
        sizes = np.cumsum([self._masked[path] for path in masked])
        counted = masked[: np.searchsorted(sizes, _MOST_COUNTED) + 1]
        hidden, is_all = sum(map(hidden_values, counted)), len(counted) == len(masked)
        if hidden or not is_all:
            others = f" and {len(masked) - 1:,} more" if len(masked) > 1 else ""
            warn(
                f"The mask or alpha band of {masked[0]}{others} hides {hidden:,} of "
                f"{'' if is_all else 'the first '}{sizes[len(counted) - 1]:,} values. What is "
                "hidden counts as missing."
            )


def _name(path: Path) -> str:
    """What follows the last dot may be part of the date."""
    return path.stem if path.suffix[1:].isalpha() else path.name


def _steps_of_bands(names: list[str], path: Path) -> list[Period] | None:
    if len(names) == 1:
        # R names a band after its file, and the files' names can be read together.
        ours, theirs = (" ".join(re.findall(r"\d+", name)) for name in (names[0], _name(path)))
        if f" {ours} " in f" {theirs} ":
            return None
    periods = periods_in(names)
    steps = [period for name in names if isinstance(period := periods[name], Period)]
    is_series = len({step.start for step in steps}) == len(names)
    is_alike = len({step.kind for step in steps}) == 1
    is_short = all(step.end - step.start <= _LONGEST_STEP for step in steps)
    return steps if is_series and is_alike and is_short else None


def _follow_from(first: str, steps: list[Period]) -> bool:
    try:
        given = np.datetime64(first) + np.arange(len(steps))
    except ValueError:
        raise InputError(f"--dates {first} is no date. Give 1983-01-01, 1983-01 or 1983.") from None
    return bool(given.astype("M8[s]").tolist() == [step.start for step in steps])


def _divided(period: Period, count: int) -> list[Period]:
    """Cut a period into its years, its months or its days, if it has `count` of them."""
    ends = np.array([period.start, period.end], "M8[s]")
    for kind, unit in (("year", "M8[Y]"), ("month", "M8[M]"), ("day", "M8[D]")):
        first, last = ends.astype(unit)
        edges = np.arange(first, last + 1).astype("M8[s]")
        if len(edges) == count + 1 and (edges[[0, -1]] == ends).all():
            return [Period(kind, *pair) for pair in pairwise(edges.tolist())]
    return []


def _with_steps(dataset: xr.Dataset, steps: list[Period]) -> xr.Dataset:
    ends = np.array([(step.start, step.end) for step in steps], "M8[s]")
    dataset = dataset.assign_coords(time=ends[:, 0])
    del dataset.attrs[UNDATED]
    # Without bounds, one value a year would stand for January to December.
    if all(step.is_whole_months and step.kind == "span" for step in steps):
        dataset = dataset.assign_coords(time_bnds=(("time", "bounds"), ends))
    return dataset

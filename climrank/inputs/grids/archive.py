"""Many files as one lazy array, in time order, with overlaps settled."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal, cast, get_args

import numpy as np
import xarray as xr

from climrank.core.arrays import Ints, Mask
from climrank.core.errors import InputError, listed, require_choice, warn
from climrank.core.options import FieldOptions
from climrank.core.period import Period
from climrank.core.timeaxis import INTERVAL_MONTHS, TimeAxis
from climrank.inputs.formats.known import open_raw
from climrank.inputs.grids.agreement import common_readers, require_one_record
from climrank.inputs.grids.gridfile import GridFile
from climrank.inputs.grids.pieces import PIECE_BYTES, Layout, Positions
from climrank.inputs.grids.variables import Kind, choose, time_series_in
from climrank.inputs.paths import Paths, expand

Overlap = Literal["error", "first", "last"]


@dataclass(frozen=True)
class Reading:
    """How to read a record."""

    period: Period | None = None
    on_overlap: Overlap = "error"
    missing: tuple[float, ...] = ()
    piece_bytes: int = PIECE_BYTES

    @classmethod
    def of(cls, options: FieldOptions, piece_bytes: int) -> "Reading":
        period = Period.parse(str(options.period)) if options.period else None
        codes = () if options.missing_value is None else np.ravel(options.missing_value).tolist()
        return cls(period, cast(Overlap, options.on_overlap), tuple(codes), piece_bytes)

    def __post_init__(self) -> None:
        require_choice("--on-overlap value", self.on_overlap, get_args(Overlap))


def scan(
    paths: Paths, variable: str | None, kind: Kind, units: str | None = None
) -> list[GridFile]:
    """Read the headers of the files that hold the variable. Earliest first."""
    found = expand(paths)
    offered: dict[int, Any] = {}
    headers: dict[tuple[int, str], GridFile] = {}
    for i, entry in enumerate(found):
        with open_raw(entry.path) as dataset:
            offered[i] = time_series_in(dataset)
            for name, attrs in offered[i].items():  # saves opening the file a second time
                if name == variable or (variable is None and kind.matches(name, attrs)):
                    headers[i, name] = GridFile.of(entry.path, dataset, name)
    everything = {name: attrs for series in offered.values() for name, attrs in series.items()}
    others = f" (with {len(found) - 1} more)" if len(found) > 1 else ""
    name = choose(everything, variable, kind, f"{found[0].path}{others}")

    files = []
    for i, entry in enumerate(found):
        if name not in offered[i]:
            if entry.named:
                choose(offered[i], name, kind, entry.path)
            continue
        if (i, name) not in headers:
            with open_raw(entry.path) as dataset:
                headers[i, name] = GridFile.of(entry.path, dataset, name)
        file = headers[i, name]
        files.append(replace(file, attrs=file.attrs | {"units": units}) if units else file)
    files.sort(key=lambda file: (file.times.axis.months.min(), file.times.axis.days.min()))
    require_one_record(files)
    return files


def join(files: list[GridFile], keep: Positions, reading: Reading) -> xr.DataArray:
    """Return the lazy record at the gridpoints in `keep` (everything along other dimensions)."""
    axes = [file.times.axis for file in files]
    every = TimeAxis.from_days(np.concatenate([axis.days for axis in axes]), axes[0].calendar)
    owner = np.repeat(np.arange(len(files)), [len(axis) for axis in axes])
    position = np.concatenate([np.arange(len(axis)) for axis in axes])
    grid = files[0].grid
    space = {dim: keep.get(dim, np.arange(size)) for dim, size in grid.sizes.items()}
    readers = common_readers(files, every.step, reading.missing)
    layout = Layout(files, readers, space, owner, position, reading.piece_bytes)

    inside = np.ones(len(every), bool) if reading.period is None else reading.period.select(every)
    for i, file in enumerate(files):
        if file.times.initial_state:
            inside[np.argmax(owner == i)] = False
            warn(
                f"The first step of {file.path} covers no time (an initial state), and is left out."
            )
    steps = _distinct_steps(every, inside, layout, reading.on_overlap)
    axis = every[steps]
    if reading.period is not None:
        reading.period.notice_shortfall(axis)
    if gaps := axis.gaps():
        warn(f"The record of {files[0].variable!r} lacks {axis.step} steps: {listed(gaps, 4)}.")

    if 1 < axis.step.per_day <= 24 and readers[0].decoder.is_rain:
        _notice_running_totals(layout, steps)

    dims = ("time", *grid.dims)
    coords: dict[Hashable, Any] = {"time": axis.to_dates(), **grid.isel(keep).coords}
    intervals = [file.times.intervals for file in files if file.times.intervals is not None]
    if len(intervals) == len(files):
        ends = np.concatenate(intervals, axis=1)[:, steps]
        coords |= {name: ("time", end) for name, end in zip(INTERVAL_MONTHS, ends, strict=True)}
    field = xr.DataArray(layout.lazy(steps), coords, dims, files[0].variable, files[0].attrs)
    if any("synthetic" in file.attrs for file in files):
        field.attrs["synthetic"] = "true"
    field.encoding["sources"] = [str(files[i].path) for i in np.unique(owner[inside])]
    field.encoding["calendar_of_files"] = axis.calendar
    stored = files[0].stored_dims
    return field.transpose(*stored) if "time" in stored else field


def _notice_running_totals(layout: Layout, steps: Ints) -> None:
    """ERA5-Land's rain adds up through each day, and nothing in its metadata says so."""
    first_tile = next(product(*layout.tiles()))
    changes = np.diff(layout.task(layout.batches(steps[:48])[0], first_tile)(), axis=0)
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    if rises > 50 and rises > 4 * falls:
        warn(
            f"{layout.files[0].path} seems to hold running totals, as ERA5-Land does, and not the "
            "rain of each step. If so, the results are wrong: give daily totals instead."
        )


def _distinct_steps(every: TimeAxis, inside: Mask, layout: Layout, on_overlap: Overlap) -> Ints:
    """Return one step for each time, in time order."""
    candidates = np.flatnonzero(inside)
    slots = every.slots(every.step)
    order = candidates[np.argsort(slots[candidates], kind="stable")]
    is_repeat: Mask = np.r_[False, np.diff(slots[order]) == 0]
    if on_overlap == "last":
        return order.compress(np.append(~is_repeat[1:], True))
    if on_overlap == "error" and is_repeat.any():
        for earlier, later in _differing(
            layout, order[np.flatnonzero(is_repeat) - 1], order[is_repeat]
        ):
            a, b = (layout.files[layout.owner[step]].path for step in (earlier, later))
            where = f"twice in {a}" if a == b else f"in both {a} and {b}"
            raise InputError(
                f"{every.label(later)} is {where}, with different values. If these are one "
                "record, choose with --on-overlap first or --on-overlap last."
            )
    return order[~is_repeat]


def _differing(layout: Layout, earlier: Ints, later: Ints) -> Iterator[tuple[int, int]]:
    """Yield pairs of steps whose values differ by more than their storage explains."""
    cuts = {
        int(end)
        for steps in (earlier, later)
        for end in np.cumsum([len(b) for b in layout.batches(steps)])
    }
    edges = sorted(cuts)[:-1]
    tolerance = 1.01 * max(reader.decoder.resolution for reader in layout.readers)
    for a, b in zip(np.split(earlier, edges), np.split(later, edges), strict=True):
        for tile in product(*layout.tiles()):
            same = np.isclose(layout.task(a, tile)(), layout.task(b, tile)(), 2e-5, tolerance, True)
            for i in np.flatnonzero(~same.reshape(len(a), -1).all(axis=1)):
                yield a[i], b[i]

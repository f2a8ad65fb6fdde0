"""What every export holds: the variables, where each series lies, and what was tested."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import xarray as xr

from climrank.cf.axes import lat_lon
from climrank.cf.places import Places
from climrank.cf.region import OUTLINE
from climrank.core.arrays import Array, Floats
from climrank.core.errors import InputError
from climrank.core.files import atomic
from climrank.outputs.wording import SYNTHETIC_NOTE, recorded_subject
from climrank.result.about import About
from climrank.result.cf_metadata import mapping_name
from climrank.result.columns import Column, briefly, columns
from climrank.result.dataset import from_dataset, places_of

_ROWS_AT_ONCE = 10_000


@dataclass(frozen=True)
class Content:
    stored: xr.Dataset
    """The variables as their release wrote them."""
    about: About
    places: Places

    @classmethod
    def of(cls, stored: xr.Dataset, is_brief: bool = False) -> "Content":
        result, stored = from_dataset(stored), _in_degrees(stored)
        stored = briefly(stored, result) if is_brief else stored
        return cls(stored, result.about, places_of(stored))

    @property
    def description(self) -> dict[str, str]:
        warning = f"{SYNTHETIC_NOTE} " if self.about.is_synthetic else ""
        return {
            "climrank_version": self.about.version,
            "scenario": self.about.scenario,
            "synthetic": str(self.about.is_synthetic).lower(),
            "description": warning + recorded_subject(self.about),
            "options": self.about.provenance["options"],
        }


def as_written(values: Array) -> Floats:
    """Make a single-precision 0.1 the double 0.1, not 0.10000000149."""
    return (values.astype(str) if values.dtype == np.float32 else values).astype(float)


def _in_degrees(result: xr.Dataset) -> xr.Dataset:
    """Give latitude and longitude double precision, and put longitudes between -180 and 180."""
    if (found := lat_lon(result)) is None:
        return result
    lat, lon = (as_written(coordinate.to_numpy()) for coordinate in found)
    lon = np.where(np.abs(lon) > 180, np.round((lon + 180) % 360 - 180, 10), lon)
    return result.assign_coords(
        {c.name: (c.dims, values, c.attrs) for c, values in zip(found, (lat, lon), strict=True)}
    )


def require_position(places: Places) -> tuple[xr.DataArray, xr.DataArray]:
    if (found := lat_lon(places.grid)) is None:
        raise InputError(
            "It has no latitude and longitude. Export it with --format csv, or run it again with "
            "coordinates (for gauges, --stations)."
        )
    return found


def rows(content: Content) -> Iterator[dict[str, Any]]:
    """Yield a record of plain Python values for each series. None is a missing value."""
    flat = {c.name: (content.places.for_each(c.values), c.is_whole) for c in _columns(content)}
    for start in range(0, content.places.size, _ROWS_AT_ONCE):
        cells = [_plain(v[start : start + _ROWS_AT_ONCE], whole) for v, whole in flat.values()]
        for row in zip(*cells, strict=True):
            yield dict(zip(flat, row, strict=True))


def _columns(content: Content) -> list[Column]:
    grid, about = content.places.grid, content.about
    position = dict(zip(("lat", "lon"), lat_lon(grid) or (), strict=False))
    own = [
        *(Column(name, coordinate.variable) for name, coordinate in position.items()),
        *columns(content.stored),
        Column("series", _text(recorded_subject(about))),
        Column("synthetic", xr.Variable((), about.is_synthetic)),
    ]
    taken = {"scenario", *(column.name for column in own)}
    unlisted = {OUTLINE, mapping_name(content.stored), *(c.name for c in position.values())}
    labels = [
        Column(f"{name}_of_input" if name in taken else str(name), grid[name].variable)
        for name in (*grid.dims, *grid.coords)
        if name not in unlisted
    ]
    return [Column("scenario", _text(about.scenario)), *labels, *own]


def _text(text: object) -> xr.Variable:
    return xr.Variable((), np.array(text, object))


def _plain(values: Array, whole: bool) -> list[Any]:
    if values.dtype.kind in "iub":
        return list(values.tolist())
    if values.dtype.kind != "f":
        return [None if value is None else label(value) for value in values]
    known = np.isfinite(values)
    cells = np.full(len(values), None)
    cells[known] = values[known].astype(int) if whole else as_written(values[known])
    return list(cells.tolist())


def label(value: object) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.encode(errors="replace").decode()  # a file's name need not be UTF-8


@contextmanager
def synced(path: Path) -> Iterator[TextIO]:
    """Write text piece by piece, to a file that appears whole or not at all."""
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())

"""GRIB 1 and 2, through cfgrib's messages.

Its datasets are not used: they take a minute for a month of ERA5-Land, which holds several kinds of
step, and they leave an index beside the file.
"""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from climrank.core.arrays import Array
from climrank.core.errors import InputError

_LOCK = threading.RLock()
"""ecCodes is not built thread-safe everywhere."""
_MISSING = 9.0e30


@dataclass(frozen=True)
class _Field:
    offsets: Array
    """Of each time's and member's message; None where there is none."""
    dataset: xr.Dataset


@contextmanager
def _messages(path: Path) -> Iterator[Any]:
    import cfgrib
    import eccodes

    try:
        with _LOCK:
            yield cfgrib.messages.FileStream(str(path), errors="raise")
    except (eccodes.GribInternalError, EOFError) as error:
        raise ValueError(str(error)) from error


@lru_cache(maxsize=64)
def _index(path: Path, stamp: tuple[int, int]) -> dict[str, _Field]:
    found: dict[tuple[str, str, Any], list[tuple[str, int, float, Any]]] = {}
    with _messages(path) as stream:
        for offset, message in stream.items():
            key = message["cfVarName"], message["typeOfLevel"], message["level"]
            when = f"{message['validityDate']:08d}{message['validityTime']:04d}"
            length = float(message["endStep:int"]) - float(message["startStep:int"])
            found.setdefault(key, []).append(
                (when, int(message.message_get("number", default=0)), length, offset)
            )
        uses = Counter(name for name, _, _ in found)
        return {
            name if uses[name] == 1 else f"{name}_{kind}_{level}": _field(name, entries, stream)
            for (name, kind, level), entries in found.items()
        }


def _field(name: str, entries: list[tuple[str, int, float, Any]], stream: Any) -> _Field:
    first = stream[entries[0][3]]
    members, seen = sorted({entry[1] for entry in entries}), Counter[tuple[str, int]]()
    places = {}
    for when, member, _, offset in entries:  # a time that comes twice stays twice, to be settled
        places[when, seen[when, member], member] = offset
        seen[when, member] += 1
    times = sorted({place[:2] for place in places})
    offsets = np.empty((len(times), len(members)), object)
    for i, j in np.ndindex(offsets.shape):
        offsets[i, j] = places.get((*times[i], members[j]))

    stamps = np.array(
        [f"{t[:4]}-{t[4:6]}-{t[6:8]}T{t[8:10]}:{t[10:]}" for t, _ in times], "M8[m]"
    ).astype(float)
    coords: dict[str, Any] = {"time": ("time", stamps, {"units": "minutes since 1970-01-01"})}
    attrs = {"long_name": first["name"], "units": first["units"], "GRIB_paramId": first["paramId"]}
    attrs |= {"GRIB_stepType": first["stepType"], "coordinates": "lat lon"}
    hours = {entry[2] for entry in entries}
    # ERA5-Land's messages claim an hour each, whatever they hold.
    if len(hours) == 1 and max(hours) > 0 and first["stepUnits:int"] == 1 and first["units"] != "m":
        coords["time_bnds"] = (("time", "nv"), np.c_[stamps - 60 * max(hours), stamps])
    lat, lon = (np.atleast_1d(first[key]) for key in ("latitudes", "longitudes"))
    shape = first.message_get("Ny", default=0), first.message_get("Nx", default=0)
    if first.message_get("jPointsAreConsecutive", default=0) or first.message_get(
        "alternativeRowScanning", default=0
    ):
        raise InputError(
            "This GRIB's scanning order is not supported. Convert it with `cdo -f nc4 copy`."
        )
    dims: tuple[str, ...]
    if shape[0] * shape[1] != lat.size:
        dims, coords["lat"], coords["lon"] = ("point",), ("point", lat), ("point", lon)
        grid: tuple[int, ...] = lat.shape
    elif first["gridType"] in ("regular_ll", "regular_gg"):
        dims, grid = ("lat", "lon"), shape
        coords |= {"lat": lat[:: shape[1]], "lon": lon[: shape[1]]}
    else:
        dims, grid = ("y", "x"), shape
        coords |= {"lat": (dims, lat.reshape(shape)), "lon": (dims, lon.reshape(shape))}
    if len(members) > 1:
        dims, grid, coords["member"] = ("member", *dims), (len(members), *grid), members
    nothing = np.broadcast_to(np.float32(0), (len(times), *grid))
    return _Field(offsets, xr.Dataset({name: (("time", *dims), nothing, attrs)}, coords))


def _fields(path: Path) -> dict[str, _Field]:
    status = path.stat()
    return _index(path.absolute(), (status.st_size, status.st_mtime_ns))


@contextmanager
def open_headers(path: Path) -> Iterator[dict[str, xr.Dataset]]:
    yield {group: field.dataset for group, field in _fields(path).items()}


def read(path: Path, variable: str, slices: tuple[slice, ...]) -> Array:
    group, _, name = variable.rpartition("/")
    field = _fields(path)[group]
    shape, steps = field.dataset[name].shape[1:], []
    with _messages(path) as stream:
        for offsets in field.offsets[slices[0]]:
            maps = np.full((len(offsets), np.prod(shape) // len(offsets)), np.nan, np.float32)
            for values, offset in zip(maps, offsets, strict=True):
                if offset is not None:
                    message = stream[offset]
                    message["missingValue"] = _MISSING
                    values[:] = message["values"]
            part = maps.reshape(shape)[slices[1:]]
            steps.append(np.where(part > _MISSING / 2, np.nan, part))
    return np.stack(steps)

"""GeoTIFF, through rasterio: a file for each date, or a band for each."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from climrank.core.arrays import Array
from climrank.core.errors import InputError, warn

UNDATED = "climrank_undated"

_DATE = re.compile(
    r"(?<!\d)((?:1[89]|2[0-2])\d\d)(?:([-._/]?)(0[1-9]|1[0-2])(?:\2(0[1-9]|[12]\d|3[01]))?)?(?!\d)"
)
_OTHER_FIELDS = re.compile(
    r"(?i)(?<![a-z])(tas|tmax|tmin|tmean|temp[a-z]*|t2m|spe?i|anom[a-z]*|ndvi)(?![a-z])"
)


def _date_in(text: str) -> str | None:
    """Return the one fullest date in a name."""
    found = {"-".join(filter(None, (y, m, d))) for y, _, m, d in _DATE.findall(text)}
    fullest = [date for date in found if len(date) == max(map(len, found))]
    return fullest[0] if len(fullest) == 1 else None


def _dates(file: Any, path: Path) -> Array | None:
    own = [_date_in(text or "") for text in file.descriptions]
    if all(own) and len(set(own)) == len(own):
        return np.array([np.datetime64(str(date)) for date in own], "M8[s]")
    if (text := _date_in(path.stem)) is None:
        return None
    start = np.datetime64(text)
    for unit in ("M8[Y]", "M8[M]", "M8[D]")[len(text) // 3 - 1 :]:  # its months, or its days
        steps = np.arange(start.astype(unit), (start + 1).astype(unit))
        if len(steps) == file.count:
            return steps.astype("M8[s]")
    return None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rasterio

    with (
        rasterio.Env(GDAL_PAM_ENABLED="NO"),
        rasterio.open(path.absolute(), driver="GTiff") as file,
    ):
        yield file


@contextmanager
def open_headers(path: Path) -> Iterator[dict[str, xr.Dataset]]:
    with warnings.catch_warnings(action="ignore"), _opened(path) as file:
        step = file.transform
        if (
            step.b
            or step.d
            or step.is_identity
            or len({*zip(file.scales, file.offsets, strict=True)}) > 1
        ):
            raise InputError(
                f"{path} is not georeferenced north-up, or its bands are scaled differently. "
                "Save it again with `gdalwarp`."
            )
        x, y = (
            step.c + step.a * (np.arange(file.width) + 0.5),
            step.f + step.e * (np.arange(file.height) + 0.5),
        )
        attrs: dict[str, Any] = {"scale_factor": file.scales[0], "add_offset": file.offsets[0]}
        attrs |= {"_FillValue": np.nan if file.nodata is None else file.nodata}
        if units := file.units[0] or file.tags(1).get("units") or file.tags().get("units"):
            attrs["units"] = units
        crs, dates, tags = file.crs, _dates(file, path), file.tags()
        nothing = np.broadcast_to(np.zeros((), file.dtypes[0]), (file.count, *file.shape))
    coords: dict[str, Any]
    if crs is not None and not crs.is_geographic:
        dims, attrs["grid_mapping"] = ("time", "y", "x"), "crs"
        coords = {"y": y, "x": x, "crs": ((), 0, {"crs_wkt": crs.to_wkt()})}
    elif np.abs(y).max() > 90 or np.abs(x).max() > 360:
        raise InputError(f"{path} has no coordinate system. Give it one with `gdal_edit -a_srs`.")
    else:
        dims, coords = ("time", "lat", "lon"), {"lat": y, "lon": x}
        if crs is None:
            warn(f"{path.parent} has GeoTIFF with no coordinate system. It is taken as degrees.")
    other = _OTHER_FIELDS.search(path.stem)
    dataset = xr.Dataset(
        {other[1].lower() if other else "precipitation": (dims, nothing, attrs)}, coords
    )
    dataset.attrs["synthetic"] = tags.get("synthetic", "false")
    yield {
        "": dataset.assign_attrs({UNDATED: 1})
        if dates is None
        else dataset.assign_coords(time=dates)
    }


def read(path: Path, variable: str, slices: tuple[slice, ...]) -> Array:
    bands, rows, columns = slices
    window = (rows.start, rows.stop), (columns.start, columns.stop)
    with _opened(path) as file:
        return np.asarray(file.read(list(range(bands.start + 1, bands.stop + 1)), window=window))

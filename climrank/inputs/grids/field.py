"""Opening the field to be tested."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from climrank.core.axes import time_coordinate
from climrank.core.dated import as_tested
from climrank.core.errors import warn
from climrank.core.gate import marked
from climrank.core.options import FieldOptions
from climrank.core.region import IN_REGION, Region
from climrank.core.timeaxis import TimeAxis
from climrank.core.units import water_unit
from climrank.inputs.grids.archive import Overlap, Reading, join
from climrank.inputs.grids.headers import scan
from climrank.inputs.grids.pieces import PIECE_BYTES
from climrank.inputs.grids.variables import PRECIPITATION
from climrank.inputs.paths import Paths


def open_field(
    paths: Paths,
    variable: str | None = None,
    *,
    region: str | Sequence[float] | None = None,
    period: str | None = None,
    on_overlap: Overlap = "error",
    units: str | None = None,
    missing_value: float | Sequence[float] = (),
    accumulated: str | None = None,
    chunk_bytes: int = PIECE_BYTES,
) -> xr.DataArray:
    """Open one variable from NetCDF files or Zarr stores as a lazy array over "time".

    Missing values become NaN. Values are checked as they are read, so a warning about an
    undeclared fill value comes when the array is computed.

    Parameters
    ----------
    paths
        Files, folders, globs, Zarr stores or URLs, in any order.
    variable
        By default precipitation, or the only field.
    region
        "south-america", "W,E,S,N" or four numbers. Only this is read.
    period
        Such as "1961/2100", both ends included. Only this is read.
    on_overlap
        For a time that two files give different values: refuse, or believe the file that starts
        "first" or "last".
    units
        The true units, where the files' label is wrong or lacking.
    missing_value
        Codes for missing data that the files do not declare.
    accumulated
        "daily" or "run" for running totals that restart each day or never, or "no". By default
        that is seen from the values.
    chunk_bytes
        The most that one dask chunk should hold.
    """
    return read_field(paths, FieldOptions.among(locals()), chunk_bytes)


def read_field(paths: Paths, options: FieldOptions, piece_bytes: int) -> xr.DataArray:
    box, units = Region.parse(options.region), options.units
    files = scan(paths, options.variable, PRECIPITATION, units)
    if units and files[0].decoder.is_rain and water_unit(units) is None:
        warn(f"The units {units!r} are not understood as precipitation, so nothing is converted.")
    keep, mask = ({}, None) if box is None else box.select(files[0].grid)
    field = join(files, keep, Reading.of(options, piece_bytes))
    return marked(masked(field, mask))


def select_field(field: xr.DataArray, options: FieldOptions) -> xr.DataArray:
    """Apply the options to a field that is already open."""
    box, reading = Region.parse(options.region), Reading.of(options, PIECE_BYTES)
    encoding = field.encoding
    field = field.assign_attrs({"units": options.units} if options.units else {})
    for code in reading.missing:
        field = field.where(field != code)
    field = as_tested(field, options.accumulated)
    keep, mask = ({}, None) if box is None else box.select(field)
    if reading.period is not None:
        time = time_coordinate(field)
        axis = TimeAxis.of(time.to_numpy())
        keep[time.dims[0]] = np.flatnonzero(reading.period.select(axis))
        reading.period.notice_shortfall(axis)
    field = field.isel(keep)
    field.encoding = encoding | field.encoding
    return masked(field, mask)


def masked(field: xr.DataArray, mask: xr.DataArray | None) -> xr.DataArray:
    if mask is None:
        return field
    inside = field.where(mask.variable).assign_coords({IN_REGION: mask.variable})
    inside.encoding = field.encoding
    return inside

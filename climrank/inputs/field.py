"""Opening the field to be tested."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from climrank.errors import warn
from climrank.inputs.archive import Overlap, Reading, join, scan
from climrank.inputs.paths import Paths
from climrank.inputs.pieces import PIECE_BYTES
from climrank.inputs.variables import PRECIPITATION
from climrank.period import Period
from climrank.region import IN_REGION, Region
from climrank.units import water_unit


def open_field(
    paths: Paths,
    variable: str | None = None,
    *,
    region: str | Sequence[float] | None = None,
    period: str | None = None,
    on_overlap: Overlap = "error",
    units: str | None = None,
    missing_value: float | Sequence[float] = (),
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
    chunk_bytes
        The most that one dask chunk should hold.
    """
    box = Region.parse(region)
    missing = tuple(np.atleast_1d(missing_value).tolist())
    reading = Reading(
        Period.parse(str(period)) if period else None, on_overlap, missing, chunk_bytes
    )
    files = scan(paths, variable, PRECIPITATION, units)
    if units and files[0].decoder.is_rain and water_unit(units) is None:
        warn(f"The units {units!r} are not understood as precipitation, so nothing is converted.")
    keep, mask = ({}, None) if box is None else box.select(files[0].grid)
    field = join(files, keep, reading)
    if mask is not None:
        encoding = field.encoding
        field = field.where(mask.variable).assign_coords({IN_REGION: mask.variable})
        field.encoding = encoding
    return field

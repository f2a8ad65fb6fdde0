"""Opening the field to be tested."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from climrank.cf.axes import time_coordinate
from climrank.cf.dated import as_field
from climrank.cf.origin import CHOSEN_PERIOD
from climrank.cf.timeaxis import TimeAxis
from climrank.core.errors import InputError, warn
from climrank.core.keywords import PathLike, names_typos
from climrank.core.notes import keeps_notes
from climrank.core.options import DEFAULT, FieldOptions
from climrank.inputs.formats.known import is_dataset
from climrank.inputs.gauges.network import read_gauges
from climrank.inputs.grids.archive import Overlap, ReadOptions, join
from climrank.inputs.grids.headers import scan
from climrank.inputs.grids.pieces import PIECE_BYTES
from climrank.inputs.grids.variables import PRECIPITATION
from climrank.inputs.paths import Paths, expand
from climrank.inputs.places.placement import place
from climrank.rain.from_python import checked_field
from climrank.rain.gate import gated, marked_as_checked
from climrank.rain.units import water_unit


@names_typos()
@keeps_notes
def open_field(
    paths: Paths,
    variable: str | None = None,
    *,
    region: PathLike | Sequence[float] | None = None,
    period: str | None = None,
    on_overlap: Overlap = DEFAULT.on_overlap,
    units: str | None = None,
    missing_value: float | Sequence[float] = (),
    accumulated: str | None = None,
    areas: PathLike | None = None,
    gauges: PathLike | Sequence[str | int] | None = None,
    grid: PathLike | float | None = None,
    stations: PathLike | None = None,
    columns: str | None = None,
    dates: str | None = None,
    members: str | None = None,
    chunk_bytes: int = PIECE_BYTES,
) -> xr.DataArray:
    """Open one variable from gridded files or gauge tables as a lazy array over "time".

    Missing values become NaN. Values are checked as they are read, so a warning about an
    undeclared fill value comes when the array is computed.

    Parameters
    ----------
    paths
        Files, folders, globs, Zarr stores or URLs, in any order.
    variable
        By default precipitation, or the only field.
    region
        "south-america", "W,E,S,N", four numbers, or polygons as "FILE[:FIELD=VALUE]". Only this
        is read.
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
    areas
        "FILE[:FIELD]": return each polygon's mean, of cells or of gauges, over "area".
    gauges
        Only these: ids or names, as a list or with commas, or a text file of them.
    grid
        "gfdl-cm2.1", degrees, or a file: average conservatively onto this grid.
    stations
        A table of the gauges' coordinates.
    columns
        What a gauge table's columns are, as in "date=A,station=B,value=C", where that is unclear.
    dates
        For GeoTIFF bands with none: the first day, month or year, such as "1983-01-01".
    members
        A dimension that holds members, under an unusual name.
    chunk_bytes
        The most that one dask chunk should hold.
    """
    return read_field(paths, FieldOptions.among(locals()), chunk_bytes)


def read_field(paths: Paths, options: FieldOptions, piece_bytes: int) -> xr.DataArray:
    reading, units = ReadOptions.of(options, piece_bytes), options.units
    tables = [entry for entry in expand(paths) if not is_dataset(entry.path)]
    if tables:
        gauges = read_gauges(expand(paths), options)
        files = [gauges.file]
    elif options.stations or options.columns:
        raise InputError("--stations and --columns go with gauge tables. Leave them out.")
    else:
        files = scan(paths, options.variable, PRECIPITATION, units, options.dates, options.members)
    if units and files[0].decoder.is_rain and water_unit(units) is None:
        warn(f"The units {units!r} are not understood as precipitation, so nothing is converted.")
    placement = place(files[0].grid, options)
    field = join(
        files, placement.keep, replace(reading, whole_maps=placement.averaging is not None)
    )
    if tables:
        field.encoding |= gauges.encoding
    return marked_as_checked(placement(_with_period(field, options), piece_bytes))


def select_field(field: xr.DataArray, options: FieldOptions, piece_bytes: int) -> xr.DataArray:
    """Apply the options to a field that is already open."""
    reading, encoding = ReadOptions.of(options, piece_bytes), field.encoding
    field = field.assign_attrs({"units": options.units} if options.units else {})
    for code in reading.missing:
        field = field.where(field != code)
    field = checked_field(field, options.accumulated, options.members)
    time = time_coordinate(field)
    axis, placement = TimeAxis.of(time.to_numpy()), place(field, options)
    keep = dict(placement.keep)
    if reading.period is not None:
        keep[time.dims[0]] = np.flatnonzero(reading.period.select(axis))
        reading.period.notice_shortfall(axis)
    field = field.isel(keep)
    field.encoding = encoding | field.encoding
    if placement.averaging is not None:  # a code must not be averaged with rain
        field = gated(field, axis.step)
    return placement(_with_period(field, options), piece_bytes)


def _with_period(field: xr.DataArray, options: FieldOptions) -> xr.DataArray:
    return field.assign_attrs({CHOSEN_PERIOD: options.period}) if options.period else field


@keeps_notes
def area_means(
    field: xr.DataArray, polygons: PathLike, *, names: str | None = None
) -> xr.DataArray:
    """Return the mean of a grid, or of gauges, in each polygon, over "area"; lazy if the field is.

    Cells weigh by their true overlap on the sphere. A cell that lacks much of the record is left
    out of all of it, so that changing coverage cannot fake a trend. A polygon off the grid is NaN.

    Parameters
    ----------
    polygons
        GeoJSON, a shapefile (also zipped) or a GeoPackage, in any coordinate system.
    names
        The field that labels them. By default one whose texts all differ.
    """
    areas = f"{polygons}:{names}" if names else str(polygons)
    return select_field(as_field(field), FieldOptions(areas=areas), PIECE_BYTES)

"""Climate indices from text tables, workbooks and NetCDF, recognised by content."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from climrank.cf.dimensions import Role, role_of
from climrank.cf.timeaxis import NUMPY_CALENDAR, TimeAxis
from climrank.core.errors import InputError, warn
from climrank.core.indices import published
from climrank.core.keywords import PathLike
from climrank.core.notes import keeps_notes
from climrank.inputs.file_types import is_zip, refuse_other_formats
from climrank.inputs.formats.known import is_dataset
from climrank.inputs.gauges.columns.given import Given
from climrank.inputs.gauges.frame import first_lines, open_frames
from climrank.inputs.gauges.layouts import read_frame
from climrank.inputs.gauges.readings import worded
from climrank.inputs.grids.archive import ReadOptions, join
from climrank.inputs.grids.headers import scan
from climrank.inputs.grids.variables import INDEX
from climrank.inputs.paths import local_path
from climrank.inputs.remote.download import forget
from climrank.inputs.tables.cells import MAX_BYTES, MAX_STEPS, text_readings, workbook_sheets
from climrank.inputs.tables.dates import first_of_two_years, is_dated
from climrank.inputs.tables.index_layouts import Entries
from climrank.inputs.tables.index_series import checked_series, series_from
from climrank.inputs.tables.table import NoTableError


@keeps_notes
def read_index(path: PathLike, column: str | None = None) -> xr.DataArray:
    """Read a climate index as a series over "time", with NaN for missing values.

    Monthly values are dated on the first of their month. A file that could be read in two ways
    is refused. A NetCDF variable may hold a series for each member of an ensemble.

    Parameters
    ----------
    path
        A file or URL: a text table (year × 12, year-month-value, date-value, daily), an .xlsx
        workbook, or NetCDF. Or "soi", "oni", "pdo", "amo", "dmi" or "sam", which is downloaded
        once, unless a file or folder has that name.
    column
        Where there are several series: the name of a column, variable, sheet or block, or the
        column's number, from 1. Or the columns' roles, as in "date=A,value=B".
    """
    known = None if Path(path).exists() else published(path)
    file = local_path(known.address if known else path)
    index = _from_dataset(file, column) if is_dataset(file) else _from_table(file, column)
    if index.isnull().all():
        raise InputError(f"{file} holds only missing values. Download or save it again.")
    index = index.rename(known.label) if known else index
    index.attrs["source"] = known.address if known else file.name
    index.encoding["sources"] = [str(file)]
    return index


def _from_dataset(path: Path, variable: str | None) -> xr.DataArray:
    files = scan(path, variable, INDEX)
    grid, steps = files[0].grid, len(files[0].times.axis)
    several = [dim for dim in grid.dims if grid.sizes[dim] > 1]
    roles = {role_of(dim, grid.coords.variables) for dim in several}
    if roles - {Role.MEMBERS, Role.UNKNOWN} or (Role.UNKNOWN in roles and len(several) > 1):
        raise InputError(
            f"{path} holds a grid {dict(grid.sizes)}, not an index. Give the field to --input, "
            "pressure to --psl, and one series over time to --covariate."
        )
    if steps > MAX_STEPS:
        raise InputError(f"{path} has {steps:,} steps; an index may have {MAX_STEPS:,}. Cut it.")
    single = [dim for dim in grid.dims if dim not in several]
    series = join(files, {}, ReadOptions()).squeeze(single, drop=True).astype(np.float64).load()
    return series.assign_attrs(files[0].attrs, layout="NetCDF variable")


def _from_table(path: Path, column: str | None) -> xr.DataArray:
    is_workbook = is_zip(path)
    if not is_workbook:
        refuse_other_formats(path)
    try:
        if "=" in (column or "") or _has_two_years_in_a_row(path):
            index = _from_columns(path, column)
        else:
            index = _from_workbook(path, column) if is_workbook else _from_text(path, column)
    except InputError as error:
        if isinstance(error, NoTableError) or "truncated" in str(error):
            forget(path)
        raise InputError(f"{path}: {error}") from None
    return index.rename(index.name or path.stem)


def _has_two_years_in_a_row(path: Path) -> bool:
    """As in "1991-92", which only the roles of its columns can date."""
    if is_zip(path) or path.stat().st_size > MAX_BYTES:
        return False
    with suppress(InputError):
        cells = [re.split(r"[\s,;]", line.strip())[0].strip('"') for line in first_lines(path)[0]]
        return sum(bool(first_of_two_years(c)) and not is_dated(c) for c in cells) > 1
    return False


def _from_columns(path: Path, roles: str | None) -> xr.DataArray:
    """Read an index as a gauge table is read, with the roles that --columns would give."""
    frames = list(open_frames(path).values())
    readings = read_frame(frames[0], path.stem, None, Given.parse(roles))
    if len(frames) > 1 or len(readings.ids) > 1:
        raise InputError("It holds several series. Name one column, as in PATH:date=1,value=2.")
    known = ~np.isnan(readings.values)
    if not known.any():
        raise InputError("It holds only missing values. Download or save it again.")
    axis = TimeAxis.from_days(readings.days[readings.moment[known]], NUMPY_CALENDAR)
    dates = list(zip(axis.year.tolist(), axis.month.tolist(), axis.day.tolist(), strict=True))
    per_row = sum(role == "value" for _, role in readings.columns)
    lines = frames[0].first_line + np.flatnonzero(known) // per_row
    entries = Entries(readings.layout, readings.ids[0], dates, [(int(n), "") for n in lines])
    titles = " ".join(frames[0].titles)
    index = checked_series(entries, readings.values[known], set(), titles, str(path))
    for text in worded(readings.said):
        warn(f"{path}: {text}")
    return index


def _from_text(path: Path, column: str | None) -> xr.DataArray:
    errors = []
    for sheet in text_readings(path):
        try:
            return series_from(sheet, column)
        except InputError as error:
            errors.append(error)
    raise min(errors, key=lambda error: isinstance(error, NoTableError))


def _from_workbook(path: Path, column: str | None) -> xr.DataArray:
    sheets = workbook_sheets(path)
    if column in sheets:
        return series_from(sheets[column], None)
    found, errors = {}, []
    for name, sheet in sheets.items():
        try:
            found[name] = series_from(sheet, column)
        except InputError as error:
            errors.append(error)
    faulty_tables = [error for error in errors if not isinstance(error, NoTableError)]
    if not found or (faulty_tables and column is None):
        raise (faulty_tables or errors)[0]
    if len(found) > 1:
        raise InputError(
            f"The sheets {', '.join(found)} each hold an index. Name one as PATH:SHEET."
        )
    return next(iter(found.values()))

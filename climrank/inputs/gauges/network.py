"""All the gauges of some tables, as one field."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from climrank.cf.origin import OWN_RECORDS
from climrank.cf.timeaxis import NUMPY_CALENDAR
from climrank.core.errors import InputError, caveat, listed, warn
from climrank.core.options import FieldOptions
from climrank.inputs.file_types import first_bytes, is_zip
from climrank.inputs.formats.known import is_dataset
from climrank.inputs.gauges.columns.given import Given
from climrank.inputs.gauges.dense import Dense, common_step, side_by_side
from climrank.inputs.gauges.frame import first_lines, open_frames
from climrank.inputs.gauges.ghcn import is_ghcn, read_ghcn
from climrank.inputs.gauges.layouts import read_frame, with_usual_names
from climrank.inputs.gauges.names import rain_evidence, suggested_role
from climrank.inputs.gauges.readings import NoRainError, NoRowsError, Readings, worded
from climrank.inputs.gauges.stations import station_coordinates
from climrank.inputs.gauges.sums import take_out_sums
from climrank.inputs.grids.conventions import IN_MEMORY
from climrank.inputs.grids.gridfile import GridFile
from climrank.inputs.grids.times import cf_time
from climrank.inputs.paths import Found, local_path
from climrank.inputs.remote.download import forget
from climrank.rain.multiday import MULTIDAY_SUMS, MultidaySums
from climrank.rain.names import is_precipitation
from climrank.rain.units import water_unit

COLUMN_ROLES = "climrank_column_roles"
"""In the encoding: the name and the role of each column, for each kind of table."""
MAX_BYTES = 6 * 10**9
_SMALL_CODES = (-9, -0.1)
"""A number in this range is too small for a usual code, and too large for rounding."""


@dataclass(frozen=True)
class Gauges:
    file: GridFile
    """In memory."""
    encoding: dict[str, Any]


def read_gauges(found: list[Found], options: FieldOptions) -> Gauges:
    listing = local_path(str(options.stations)) if options.stations else None
    paths = [f.path for f in found if listing is None or not f.path.samefile(listing)]
    _require_tables(paths)
    codes = [] if options.missing_value is None else np.ravel(options.missing_value).tolist()
    tables = _tables_with_values(paths, options, codes)
    units = _in_one_unit(tables, options.units)
    step = common_step(tables)
    dense = side_by_side(tables, step, options.on_overlap)
    if step.per_day and is_precipitation(tables[0].name, {}):
        _doubt_if_never_dry(dense, listed(paths, 1))
    if units and step.months == 1 and (unit := water_unit(units)) and not unit.per:
        units += "/month"  # a gauge's monthly value is a total
    encoding = {
        "sources": [str(path) for path in (*paths, listing) if path],
        COLUMN_ROLES: list(dict.fromkeys(tuple(r.columns) for r in tables if r.columns)),
    }
    if sums := _without_sums(dense, codes, units, listed(paths, 1)):
        encoding[MULTIDAY_SUMS] = sums

    coords = {
        "time": cf_time(dense.days, NUMPY_CALENDAR),
        "station": ("station", np.array(dense.ids, object)),
        **station_coordinates(dense.ids, tables, listing),
    }
    attrs = {"coordinates": " ".join(coords)} | ({"units": units} if units else {})
    variable = xr.Variable(("station", "time"), dense.values, attrs, {IN_MEMORY: True})
    file = GridFile.of(paths[0], xr.Dataset({tables[0].name: variable}, coords), tables[0].name)
    _warn_of_legacy_encoding(dense.ids, paths)
    marks = {OWN_RECORDS: "true", "layout": listed(dict.fromkeys(r.layout for r in tables))}
    if any(re.search(rb"(?i)\bsynthetic\b", first_bytes(path)) for path in paths):
        marks["synthetic"] = "true"
    if units is None:
        warn(f"{paths[0]} states no units, so slopes have none. Give them with --units.")
    return Gauges(replace(file, attrs=file.attrs | marks), encoding)


def _require_tables(paths: list[Path]) -> None:
    if not paths:
        raise InputError(
            "The only table is that of --stations. Give the gauges' values to --input."
        )
    if grids := [path for path in paths if is_dataset(path)]:
        other = next(path for path in paths if path not in grids)
        raise InputError(f"{grids[0]} is a gridded file and {other} is not. Give one kind only.")
    if (size := sum(path.stat().st_size for path in paths)) > MAX_BYTES:
        raise InputError(
            f"The tables have {size / 1e9:.1f} GB, and at most {MAX_BYTES / 1e9:g} are read. Split "
            "the gauges between runs, or save them as NetCDF."
        )


def _tables_with_values(
    paths: list[Path], options: FieldOptions, codes: list[float]
) -> list[Readings]:
    """Read all files, and say once what each kind of loss comes to."""
    given, tables, left_out = Given.parse(options.columns), [], []
    for path in paths:
        try:
            tables += [(path, own) for own in _read(path, options.variable, given, codes)]
        except InputError as error:
            if isinstance(error, NoRowsError | NoRainError) and len(paths) > 1:
                left_out.append((path, error))
                continue
            if isinstance(error, NoRowsError):
                forget(path)
            raise InputError(
                str(error) if str(path) in str(error) else f"{path}: {error}"
            ) from None
    if not tables:
        raise InputError(f"{left_out[0][0]}: {left_out[0][1]}")
    is_rain = [is_precipitation(own.name, {}) for _, own in tables]
    kept = [
        (path, own)
        for (path, own), rain in zip(tables, is_rain, strict=True)
        if (rain or not any(is_rain)) and not np.isnan(own.values).all()
    ]
    if not kept:
        raise InputError(f"{listed(paths, 3)}: every value is missing.")
    if len(names := {own.name for _, own in kept}) > 1 and not any(is_rain):
        raise InputError(f"The tables hold {listed(names)}. Choose one with --variable.")
    used = {path for path, _ in kept}
    if unused := [path for path in paths if path not in used]:
        warn(f"No rows of rain are in {listed(unused, 3)}. That is left out.")
    _say(kept)
    return [own for _, own in kept]


def _say(tables: list[tuple[Path, Readings]]) -> None:
    total: Counter[str] = sum((own.said for _, own in tables), Counter())
    for sentence, text in worded(total).items():
        files = dict.fromkeys(path for path, own in tables if own.said[text])
        warn(f"{listed(files, 1)}: {sentence}")


def _read(path: Path, variable: str | None, given: Given, codes: list[float]) -> Iterator[Readings]:
    if not is_zip(path):
        lines, encoding = first_lines(path)
        if is_ghcn(next(filter(str.strip, lines), "")):
            yield read_ghcn(path, encoding, variable)
            return
    for name, frame in open_frames(path).items():
        readings = read_frame(frame, name, variable, given)
        if codes:
            readings.values = np.where(np.isin(readings.values, codes), np.nan, readings.values)
        _require_no_small_codes(readings)
        yield readings


def _require_no_small_codes(readings: Readings) -> None:
    """Services write -1 for a trace, or for a missing value. Many such numbers are anomalies."""
    negative = readings.values[readings.values <= _SMALL_CODES[1]]
    found, counts = np.unique(negative[negative > _SMALL_CODES[0]], return_counts=True)
    is_code = len(found) <= 3 and (-1 in found or (counts > 1).any())  # and no lone slip
    if is_code and is_precipitation(readings.name, {}):
        raise InputError(
            f"It holds {found[-1]:g}, and does not say what that stands for. For a trace of rain, "
            f"give --columns trace={found[-1]:g}; for a missing value, "
            f"--missing-value={found[-1]:g}."
        )


def _doubt_if_never_dry(dense: Dense, source: str) -> None:
    values = dense.values
    if values.shape[1] > 365 and not (values[:1] == 0).any() and not (values == 0).any():
        missing = np.isnan(values).mean()
        if missing > 0.2:
            caveat(
                f"{source} has no dry day, and {missing:.0%} of its days are missing. If a blank "
                "means no rain, write 0 there; for a dash, add the title '- = no rain'."
            )


def _without_sums(
    dense: Dense, codes: list[float], units: str | None, source: str
) -> MultidaySums | None:
    sums, n_lost = take_out_sums(dense.values, dense.sums, codes)
    if n_lost:
        warn(
            f"{source}: Values marked as sums, with no sign of their days, count as missing: "
            f"{n_lost:,}."
        )
    if not sums:
        return None
    warn(
        f"{source}: Sums over several days: {len(sums):,}. Their days count as missing, "
        "but each sum counts in the totals and means that hold all its days."
    )
    gauge, steps, amount = zip(*sums, strict=True)
    return MultidaySums(
        stations=np.array(dense.ids, object)[list(gauge)],
        amounts=np.array(amount),
        n_steps=np.array(list(map(len, steps))),
        days=dense.days[np.concatenate(steps)],
        units=units,
    )


def _warn_of_legacy_encoding(ids: list[str], paths: list[Path]) -> None:
    accented = [name for name in ids if not name.isascii()]
    if not accented:
        return
    if legacy := [p for p in paths if not is_zip(p) and first_lines(p)[1] == "cp1252"]:
        warn(
            f"{listed(legacy, 2)} is not UTF-8, and is read as Windows-1252. If a name such as "
            f"{accented[0]!r} looks wrong, save it as UTF-8."
        )


def _in_one_unit(tables: list[Readings], given: str | None) -> str | None:
    """`given` corrects a common label. Among several, it stands for those that are lacking."""
    stated, fixed = {r.units for r in tables}, {r.units for r in tables if r.has_fixed_units}
    if fixed and given and water_unit(given) == water_unit(*fixed) and len(stated) == 1:
        return given
    if len(stated) == 1 and not fixed and (given or stated != {"0.1 mm"}):
        return given or stated.pop()
    if given and fixed == stated and water_unit(given) not in map(water_unit, ("mm", "mm/day")):
        warn(f"GHCN-Daily defines its own units, so --units {given} is not used.")
    for readings in tables:
        unit = water_unit(readings.units or given)
        if unit is None or (unit.per not in ("", "d") and readings.units):
            raise InputError(
                f"The tables differ in their units ({listed(stated - {None})}), or not all state "
                "them. Give --units for those that do not."
            )
        amounts = np.round(readings.values * unit.millimetres, 6)
        readings.values = np.where(readings.values > 0, amounts, readings.values)  # codes stay
    return given if given and water_unit(given) == water_unit("mm/day") else "mm"


def looks_like_gauges(path: Path) -> bool:
    """Tell a gauge table from an index, where the user has not said which it is."""
    try:
        frame = next(iter(open_frames(path).values()))
        if frame.encoding is not None and is_ghcn(first_lines(path)[0][0]):
            return True
    except InputError:
        return False
    names = (with_usual_names(frame) if frame.sample else frame).names or []
    names = names + [cell for row in frame.facts for cell in row[:1]]
    ids = [name for name in names if re.fullmatch(r"[A-Z]*\d{3,}", name)]
    speaks_of_rain = re.search(r"(?i)rain|precip", " ".join(frame.titles))
    of_gauges = (suggested_role(n) in ("station", "lat") or rain_evidence(n) for n in names)
    return len(ids) > 1 or any(of_gauges) or bool(speaks_of_rain)

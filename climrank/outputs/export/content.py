"""What every export holds: the variables, where each series lies, and what was tested."""

import os
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import xarray as xr

from climrank.cf.axes import lat_lon
from climrank.cf.region import OUTLINE
from climrank.core.arrays import Array, Floats
from climrank.core.errors import InputError
from climrank.core.files import atomic
from climrank.core.schema import TESTS, VARIABLES, Variable
from climrank.core.version import __version__
from climrank.outputs.cf_metadata import mapping_name
from climrank.outputs.decisions import in_region, reported_test, significance_level
from climrank.outputs.statement.doubted_years import kinds_in_words
from climrank.outputs.statement.sizes import daily_scale, estimate_names, series_scale, slope_scale
from climrank.outputs.store import is_synthetic
from climrank.outputs.wording import SYNTHETIC_NOTE, recorded_subject

_FIRST = ("finding", "slope", "slope_low", "slope_high")
_ROWS_AT_ONCE = 10_000


def variables(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the result's variables, those to report first."""
    mapping = mapping_name(result)
    names = [*(n for n in _FIRST if n in result), *(n for n in result.data_vars if n != mapping)]
    return {str(name): result[name] for name in names}


def briefly(result: xr.Dataset) -> xr.Dataset:
    """Keep what a paper would print: the finding, the slope, a significant break and doubts."""
    test = TESTS[reported_test(result)]
    wanted = {*_FIRST, "mean", "status", test.decision, test.p_value or "pooled_p_value"}
    if "break_year" in result:
        is_significant = result["break_p_value"] <= significance_level(result, "robust")
        result = result.assign(break_year=result["break_year"].where(is_significant))
    if "slope" in result:
        factor, units = daily_scale(result)
        scales = dict.fromkeys(_FIRST[1:], (factor, f"{units} per decade".strip()))
        scales["mean"] = factor, units
        if "finding_slope" in result:  # in the units of the words and the figures
            *slopes, p_value = estimate_names(result, "finding")
            scales |= dict.fromkeys(slopes, slope_scale(result)) | {
                "step_size": series_scale(result)
            }
            wanted |= {*scales, p_value, "step_year", "finding_status"}
            wanted |= {"finding_first_year", "finding_last_year", "finding_years"}
            for name in (v.name for v in VARIABLES.values() if _is_of_projection(v, result)):
                wanted.add(name)
                scale = {"series": series_scale, "rate": slope_scale}.get(VARIABLES[name].units)
                scales |= {name: scale(result)} if scale else {}
        for name, (factor, units) in scales.items():
            result = result.assign({name: (result[name] * factor).assign_attrs(units=units)})
    wanted |= {"break_year", "doubt", "doubted_years", str(mapping_name(result))}
    result = result.drop_vars([name for name in result.data_vars if name not in wanted])
    if result["status"].ndim == 1 and in_region(result).any():
        result = result.isel({result["status"].dims[0]: in_region(result).to_numpy()})
    return result


def _is_of_projection(variable: Variable, result: xr.Dataset) -> bool:
    is_new = variable.of_change or variable.of_ensemble
    return is_new and not variable.scalar and variable.name in result


def description(result: xr.Dataset) -> dict[str, str]:
    warning = f"{SYNTHETIC_NOTE} " if is_synthetic(result) else ""
    return {
        "climrank_version": str(result.attrs.get("climrank_version", __version__)),
        "scenario": str(result.attrs["scenario"]),
        "synthetic": str(is_synthetic(result)).lower(),
        "description": warning + recorded_subject(result),
        "options": str(result.attrs.get("options", "{}")),
    }


def as_written(values: Array) -> Floats:
    """Make a single-precision 0.1 the double 0.1, not 0.10000000149."""
    return (values.astype(str) if values.dtype == np.float32 else values).astype(float)


def in_degrees(result: xr.Dataset) -> xr.Dataset:
    """Give latitude and longitude double precision, and put longitudes between -180 and 180."""
    if (found := lat_lon(result)) is None:
        return result
    lat, lon = (as_written(coordinate.to_numpy()) for coordinate in found)
    lon = np.where(np.abs(lon) > 180, np.round((lon + 180) % 360 - 180, 10), lon)
    return result.assign_coords(
        {c.name: (c.dims, values, c.attrs) for c, values in zip(found, (lat, lon), strict=True)}
    )


def require_position(result: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    if (found := lat_lon(result)) is None:
        raise InputError(
            "It has no latitude and longitude. Export it with --format csv, or run it again with "
            "coordinates (for gauges, --stations)."
        )
    return found


def for_each_series(result: xr.Dataset, values: xr.Variable) -> Array:
    """Repeat the values so that there is one for each row of the table."""
    return np.ravel(values.set_dims(dict(result["status"].sizes)).to_numpy())


def rows(result: xr.Dataset) -> Iterator[dict[str, Any]]:
    """Yield a record of plain Python values for each series. None is a missing value."""
    columns = _columns(result)
    for start in range(0, result["status"].size, _ROWS_AT_ONCE):
        cells = [_plain(v[start : start + _ROWS_AT_ONCE], whole) for v, whole in columns.values()]
        for row in zip(*cells, strict=True):
            yield dict(zip(columns, row, strict=True))


def _columns(result: xr.Dataset) -> dict[str, tuple[Array, bool]]:
    """Return each column's values, and whether they are whole numbers."""
    position = dict(zip(("lat", "lon"), lat_lon(result) or (), strict=False))
    own = {"scenario": _text(result.attrs["scenario"])} | {
        name: coordinate.variable for name, coordinate in position.items()
    }
    whole = set()
    for name, variable in variables(result).items():
        own[name] = variable.variable
        is_count = name.endswith(("_year", "_years", "_series", "_gauges", "_neighbours"))
        if "flag_meanings" in variable.attrs or is_count:
            whole.add(name)
        if name in ("finding", "status"):
            own[f"{name}_meaning"] = _meanings(variable)
        if name == "doubt":
            own["doubt_meaning"] = xr.Variable(variable.dims, kinds_in_words(variable))
        if name in (
            "slope",
            "mean",
            "finding_slope",
            "change",
            "ensemble_slope",
            "ensemble_change",
        ):
            own[f"{name}_units"] = _text(variable.attrs.get("units"))
    own["series"] = _text(recorded_subject(result))
    own["synthetic"] = xr.Variable((), is_synthetic(result))

    unlisted = {OUTLINE, mapping_name(result), *(c.name for c in position.values())}
    labels: dict[Hashable, xr.Variable] = {
        f"{name}_of_input" if name in own else name: result[name].variable
        for name in (*result["status"].dims, *result["status"].coords)
        if name not in unlisted
    }
    ordered = {"scenario": own["scenario"], **{str(k): v for k, v in labels.items()}, **own}
    return {name: (for_each_series(result, v), name in whole) for name, v in ordered.items()}


def _text(text: object) -> xr.Variable:
    return xr.Variable((), np.array(text, object))


def _meanings(flags: xr.DataArray) -> xr.Variable:
    words = np.full(flags.shape, "not_tested", object)
    for value, meaning in zip(
        flags.attrs["flag_values"], flags.attrs["flag_meanings"].split(), strict=True
    ):
        words[flags.to_numpy() == value] = meaning
    return xr.Variable(flags.dims, words)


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

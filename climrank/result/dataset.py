"""Between a result and the Dataset that the public functions return and a file holds."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import xarray as xr

from climrank.cf.members import Members
from climrank.cf.places import Places
from climrank.core.arrays import Array
from climrank.core.errors import InputError, listed
from climrank.core.notes import Code, Note
from climrank.core.schema import MIN_POOLED_SERIES, TESTS, Status, Variable
from climrank.result.about import About
from climrank.result.attributes import about_from, attributes_of, notes_from, recorded
from climrank.result.carried import Carried, computed_with_carried, rows_in_whole, with_years_of
from climrank.result.cf_metadata import mapping_name
from climrank.result.legacy import flags_in_release, upgraded
from climrank.result.model import Result
from climrank.result.quality import with_own_flags
from climrank.result.units import Units
from climrank.result.values import as_columns, from_values, names_of_the_finding, values_of
from climrank.result.variables import STORED, declaration
from climrank.result.years import mask_attributes

_PRINTED_FIRST = (
    *("ensemble_finding", "ensemble_slope", "ensemble_p_value", "ensemble_region_slope"),
    *("finding", "finding_slope", "finding_slope_low", "finding_slope_high", "finding_p_value"),
    *("region_slope", "region_slope_low", "region_slope_high", "region_p_value"),
)
_CHANGED = Note(
    "Some of these numbers were not computed as the result's attributes say, as after concat, "
    "coarsen or fillna. The counts, and the words for the season, the indices and the units, may "
    "be wrong. Give each result as it was returned.",
    is_caveat=True,
)


def in_file_order(dataset: xr.Dataset) -> xr.Dataset:
    """Programs count on this order, in files and in exports."""
    order = {name: i for i, name in enumerate(STORED)}
    places = {k: order[d.name] if (d := declaration(k)) else len(order) for k in dataset.data_vars}
    return dataset[sorted(places, key=places.__getitem__)]


def finding_first(dataset: xr.Dataset) -> xr.Dataset:
    """xarray prints only the first few variables."""
    first = [name for name in _PRINTED_FIRST if name in dataset]
    return dataset[list(dict.fromkeys([*first, *dataset.data_vars]))]


def to_dataset(result: Result) -> xr.Dataset:
    """Return the Dataset. It shares the result's arrays, and carries its table of years along."""
    dataset = described(values_of(result), result.about, result.runs.places, result.notes)
    return Carried(result).attach(dataset)


def described(
    values: Mapping[str, Any],
    about: About,
    places: Places,
    notes: tuple[Note, ...],
    chunks: Mapping[Any, Any] | None = None,
) -> xr.Dataset:
    """Put flat arrays, which may be lazy, on the grid, and give them their CF attributes."""
    members = Members.along(places.grid, list(about.member_sizes))
    variables = {}
    for declared, flat in _columns(values, about):
        grid = members.places(places.grid) if members and declared.of_ensemble else places.grid
        placed = xr.Variable((), flat) if declared.scalar else _on(grid, declared, flat, chunks)
        variables[declared.name] = _with_attributes(placed, declared, about)
    if "pooled_p_value" in variables and places.size < MIN_POOLED_SERIES:
        comment = (
            f"This is the robust test: too few series (under {MIN_POOLED_SERIES}) to learn from."
        )
        variables["pooled_p_value"].attrs["comment"] = comment
    if "mk_p_value" in variables:
        variables["mk_p_value"].attrs["comment"] = about.mann_kendall
    coordinates = {name: c.variable.copy(deep=False) for name, c in places.grid.coords.items()}
    for coordinate in coordinates.values():  # the variables that these name are not carried over
        coordinate.attrs = {k: v for k, v in coordinate.attrs.items() if k != "bounds"}
    return finding_first(xr.Dataset(variables, coordinates, attributes_of(about, notes)))


def _columns(values: Mapping[str, Any], about: About) -> Iterator[tuple[Variable, Any]]:
    for declared in (STORED[name] for name in STORED if name in values):
        if not declared.per_index:
            yield declared, values[declared.name]
            continue
        for i, index in enumerate(about.indices[: values[declared.name].shape[-1]]):
            words = "height of the" if index.is_step else declared.long_name
            own = replace(
                declared, name=declared.of_index(index.key), long_name=f"{words} {index.name}"
            )
            yield own, values[declared.name][..., i]


def _on(
    grid: xr.DataArray, declared: Variable, flat: Any, chunks: Mapping[Any, Any] | None
) -> xr.Variable:
    if isinstance(flat, np.ndarray):  # a view into the kernel's records would keep them all alive
        flat = np.require(flat, requirements=["C", "W"])
    placed = xr.Variable(grid.dims, flat.reshape(grid.shape))
    if chunks:
        placed = placed.chunk({dim: chunks[dim] for dim in grid.dims})
    if grid.all():
        return placed
    outside = np.nan if declared.outside is None else int(declared.outside)
    inside: xr.Variable = placed.where(grid.variable, outside)
    return inside


def _with_attributes(values: xr.Variable, declared: Variable, about: About) -> xr.Variable:
    attrs: dict[str, Any] = {"long_name": declared.long_name}
    encoding: dict[str, Any] = {}
    units, per = about.units.stored, "10 year"  # UDUNITS has no "decade"
    if declared.units == "rate" and about.against:
        attrs["long_name"] = declared.long_name.replace("decade", f"unit of {about.against.name}")
        per = about.against.units or "1"
    if declared.flags:
        attrs["flag_values"] = np.array(list(declared.flags), np.int8)
        attrs["flag_meanings"] = " ".join(flags_in_release(declared, about).values())
    elif declared.masks:
        attrs |= mask_attributes(declared.masks, np.int32)
    elif declared.units in ("1", "percent"):
        attrs["units"] = declared.units
    elif units:
        attrs["units"] = units if declared.units == "series" else f"({units})/({per})"
        if about.units.to_mm_per_day:
            attrs["factor_to_mm_per_day"] = about.units.to_mm_per_day
    dtype: type = np.float64
    if declared.outside is not None:
        dtype = np.int8 if declared.flags else np.int32
    elif declared.flags:  # NaN in memory, as xarray reads it back, so that sums count rejections
        dtype, encoding = np.float32, {"dtype": "int8", "_FillValue": np.int8(-127)}
    return xr.Variable(values.dims, values.data.astype(dtype, copy=False), attrs, encoding)


def lacking_variables(attrs: Mapping[Any, Any], names: set[str], is_file: bool) -> list[str]:
    """List what a Dataset with these attributes and variables lacks, for its outputs to be right.

    In memory, all of the finding may have been dropped. A file must hold the whole result.
    """
    needed = ["status", "reject", "direction"]
    is_robust = recorded(attrs, "options", {}).get("robust")
    if "finding" in names or (is_file and is_robust):
        needed += ["mean", "slope", "n_valid"]
        if not str(attrs.get("climrank_version")).startswith(("0.1.", "0.2.", "0.3.")):
            needed += names_of_the_finding()
    return [name for name in needed if name not in names]


def from_dataset(dataset: object) -> Result:
    """Return the typed result of a Dataset of any release. A lazy one is computed."""
    if not isinstance(dataset, xr.Dataset) or "options" not in dataset.attrs:
        raise InputError("Give results: what analyse, run, trend_test or open_result returned.")
    if lacking := lacking_variables(dataset.attrs, set(map(str, dataset.data_vars)), is_file=False):
        raise InputError(
            f"This is only a part of a result: it lacks {listed(lacking, 4)}. Give the whole."
        )
    if not dataset["status"].size:
        raise InputError(f"The result is empty, {dict(dataset.sizes)}. Check the selection.")
    dataset, whole = computed_with_carried(dataset)
    has_all_notes = whole is not None or "warnings" in dataset.attrs
    dataset = upgraded(dataset)
    if (mapping := mapping_name(dataset)) is not None:
        dataset = dataset.set_coords([mapping])
    about = about_from(dataset.attrs, _units(dataset), _index_keys(dataset))
    about = replace(about, member_sizes=_member_sizes(dataset, about))
    result = from_values(_flat(dataset, about), about, places_of(dataset))
    notes = tuple(dict.fromkeys((whole.notes if whole else ()) + notes_from(dataset.attrs)))
    result, size = result.told(notes=notes), result.runs.places.size

    is_masked = any(
        dataset[k].ndim for k, v in STORED.items() if v.scalar and not v.per_index and k in dataset
    )
    is_part = is_masked or about.n_series not in (None, size)
    rows = rows_in_whole(result.runs, whole.runs) if whole else None
    if (whole and rows is None) or not _is_possible(result.runs):
        result, is_part = result.told(notes=(_CHANGED, *notes)), True
    elif whole and rows is not None:
        result = _with_phase_years(with_years_of(whole, result, rows), whole.about)
        is_part |= np.bincount(rows[rows >= 0]).max(initial=0) > 1
    if is_part:
        return with_own_flags(result.without_the_whole())
    # A lazy Dataset may have been saved before its notes were known.
    has_all_notes |= any(note.code != Code.INPUT for note in notes)
    return result if has_all_notes else _with_lost_notes(result)


def _with_phase_years(result: Result, known: About) -> Result:
    """A lazy Dataset's attributes were written before the finding's period was known."""
    by_key = {index.key: index for index in known.indices}
    indices = tuple(by_key.get(index.key, index) for index in result.about.indices)
    return result.told(replace(result.about, indices=indices))


def _member_sizes(dataset: xr.Dataset, about: About) -> dict[str, int]:
    """Return the dimensions of the members, under any name, if the ensemble still has them all."""
    if "ensemble_finding" not in dataset:
        return {}
    own = dataset["ensemble_finding"].dims
    sizes = {str(dim): size for dim, size in dataset["status"].sizes.items() if dim not in own}
    return sizes if math.prod(sizes.values()) == math.prod(about.member_sizes.values()) else {}


def _is_possible(result: Result) -> bool:
    """Averaging makes fractions of decisions, and filling gaps puts steps before the record."""
    decisions = [result.decisions(test).decision for test in TESTS if result.ran_anywhere(test)]
    if any((np.nan_to_num(decision) % 1).any() for decision in decisions):
        return False
    return not (result.finding and (result.finding.step_year <= result.finding.first_year).any())


def _with_lost_notes(result: Result) -> Result:
    quality = result.runs.quality
    if quality and (factor := quality.units_factor) > 0:
        text = f"No such region has such rain: the units seem wrong by about {factor:,.0f} times."
        result = result.told(notes=(*result.notes, Note(text, Code.RECORD, is_caveat=True)))
    return with_own_flags(result)


def places_of(dataset: xr.Dataset) -> Places:
    """What `where` has masked counts as outside the region."""
    status = dataset["status"]
    return Places(xr.DataArray(status.data < Status.OUTSIDE_REGION, status.coords, status.dims))


def _units(dataset: xr.Dataset) -> Units:
    attrs = next((dataset[name].attrs for name in ("mean", "sen_slope") if name in dataset), {})
    units = str(attrs.get("units", ""))
    if "mean" not in dataset:
        units = units.removeprefix("(").removesuffix(")/(10 year)")
    return Units(units, float(attrs.get("factor_to_mm_per_day", 0)) or None)


def _index_keys(dataset: xr.Dataset) -> list[str]:
    names = (str(name) for name in dataset.data_vars if declaration(name) is STORED["effect"])
    return [name.removeprefix("effect_") for name in names]


def _flat(dataset: xr.Dataset, about: About) -> dict[str, Array]:
    def flat(name: str, declared: Variable) -> Array:
        variable = dataset[name].variable
        if declared.scalar:  # `where` spreads these over the grid
            return np.asarray(np.fmax.reduce(variable.to_numpy(), axis=None))
        dims = [dim for dim in dataset["status"].dims if dim in variable.dims]
        return np.ravel(variable.transpose(*dims).to_numpy())

    values = {}
    for name, declared in STORED.items():
        if declared.per_index:
            names = (declared.of_index(index.key) for index in about.indices)
            if each := [flat(own, declared) for own in takewhile(dataset.__contains__, names)]:
                values[name] = as_columns(each)
        elif name in dataset:
            values[name] = flat(name, declared)
    return values

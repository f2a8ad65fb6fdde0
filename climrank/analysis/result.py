"""From the kernel's numbers to the result Dataset: decisions, the FDR, and CF metadata."""

import json
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from climrank.analysis.alignment import index_name
from climrank.analysis.plan import Plan
from climrank.analysis.years.whole_map import whole_map
from climrank.cf.region import IN_REGION
from climrank.cf.years import mask_attributes
from climrank.core.arrays import Array, Floats
from climrank.core.records import from_structured
from climrank.core.schema import (
    MIN_POOLED_SERIES,
    TESTS,
    VARIABLES,
    Variable,
    names_derived_from_the_map,
)
from climrank.core.version import RESULT_FORMAT, __version__
from climrank.rain.names import plain_name
from climrank.rain.units import are_anomalies, is_unit_of_amounts


def assemble_records(
    records: xr.Variable, cells: xr.Variable | None, field: xr.DataArray, plan: Plan
) -> xr.Dataset:
    """Build the result from the kernel's structured records, as `whole_map` takes them. Lazy."""
    if records.chunks is None:
        of_cells = None if cells is None else cells.to_numpy()
        return assemble(_whole_map(records.data, of_cells, plan), field, plan)
    import dask.array
    from dask.delayed import delayed

    shapes = {
        name: (records.size, *blank.shape[1:])
        for name, blank in plan.untested(0).tests.variables.items()
    }
    derived = names_derived_from_the_map(
        *map(bool, (plan.checks, plan.gauges, plan.change, plan.members))
    )
    for declared in (VARIABLES[name] for name in derived if plan.options.robust):
        shapes[declared.name] = () if declared.scalar else (_grid_of(declared, plan).size,)
    # Left as they are, the two graphs share their one reading of the files.
    in_one_chunk = (
        None if part is None else part.data.rechunk(-1).to_delayed(optimize_graph=False).flat[0]
        for part in (records, cells)
    )
    found = delayed(partial(_whole_map, plan=plan))(*in_one_chunk)
    lazy = {k: dask.array.from_delayed(found[k], shape, float) for k, shape in shapes.items()}
    return assemble(lazy, field, plan, records.chunksizes)


def _whole_map(records: Array, cells: Array | None, plan: Plan) -> dict[str, Floats]:
    blank = plan.untested(0)
    of_cells = None if cells is None else from_structured(cells, blank)
    return whole_map(from_structured(records, blank), of_cells, plan).variables


def assemble(
    found: dict[str, Any], field: xr.DataArray, plan: Plan, chunks: Mapping[Any, Any] | None = None
) -> xr.Dataset:
    """Put what `whole_map` found on the field's grid, add the decisions, and describe it all."""
    grid = plan.grid
    coordinates = {name: c.variable.copy(deep=False) for name, c in grid.coords.items()}
    for coordinate in coordinates.values():  # the variables that these name are not carried over
        coordinate.attrs = {k: v for k, v in coordinate.attrs.items() if k != "bounds"}
    coordinates.pop(IN_REGION, None)
    variables = described(found | _decisions(found, plan), plan, chunks)
    attrs = _global_attributes(field, plan) | projection_attributes(plan)
    if plan.yearly_units is not None:
        attrs["yearly_units"] = json.dumps(asdict(plan.yearly_units))
    if plan.options.robust and grid.size < MIN_POOLED_SERIES:
        variables["pooled_p_value"].attrs["comment"] = (
            f"This is the robust test: too few series (under {MIN_POOLED_SERIES}) to learn from."
        )
    if (comparison := plan.kernel.comparison) is not None:
        variables["mk_p_value"].attrs["comment"] = attrs["mann_kendall"] = str(comparison)
    return xr.Dataset(variables, coordinates, attrs)


def described(
    found: dict[str, Any], plan: Plan, chunks: Mapping[Any, Any] | None = None
) -> dict[str, xr.Variable]:
    """Return flat arrays as the result's variables, in the order of the file."""
    variables = {}
    for declared in (VARIABLES[name] for name in VARIABLES if name in found):
        values = found[declared.name]
        parts = [(declared, values)]
        if declared.per_index:
            parts = [_for_index(declared, values[:, i], plan, i) for i in range(values.shape[1])]
        for part, column in parts:
            variables[part.name] = _describe(part, _on_grid(part, column, plan, chunks), plan)
    for name in variables.keys() & {v.name for v in VARIABLES.values() if v.units == "percent"}:
        shares = np.where(_is_amount(found, plan), variables[name].data, np.nan)
        variables[name] = variables[name].copy(data=shares)
    return variables


def _is_amount(found: dict[str, Any], plan: Plan) -> Any:
    """Of a temperature, or of anomalies, a percentage means nothing."""
    if not is_unit_of_amounts(plan.aggregation.units):
        return False
    return ~are_anomalies(found["negative_share"])


def _grid_of(declared: Variable, plan: Plan) -> xr.DataArray:
    return plan.members.places(plan.grid) if plan.members and declared.of_ensemble else plan.grid


def _on_grid(
    declared: Variable, values: Any, plan: Plan, chunks: Mapping[Any, Any] | None
) -> xr.Variable:
    if declared.scalar:
        return xr.Variable((), values)
    grid = _grid_of(declared, plan)
    placed = xr.Variable(grid.dims, values.reshape(grid.shape))
    placed = placed.chunk({dim: chunks[dim] for dim in grid.dims}) if chunks else placed.copy()
    if IN_REGION not in grid.coords:
        return placed
    outside = np.nan if declared.outside is None else int(declared.outside)
    inside: xr.Variable = placed.where(grid[IN_REGION].variable, outside)
    return inside


def projection_attributes(plan: Plan) -> dict[str, str]:
    """Say, in JSON, what the members, the periods and the slow series are, if there are any."""
    facts: dict[str, Any] = {}
    if plan.members:
        facts["members"] = {str(dim): size for dim, size in plan.members.sizes.items()}
    if plan.change:
        facts["change_periods"] = [plan.change.base, plan.change.later]
    if plan.against:
        facts["against"] = {"name": plan.against.name, "units": plan.against.units}
    return {name: json.dumps(value) for name, value in facts.items()}


def _decisions(found: dict[str, Any], plan: Plan) -> dict[str, Any]:
    levels = plan.options.as_record()
    return {
        test.decision: np.where(np.isnan(pvalue), np.nan, pvalue <= levels[test.level])
        for test in TESTS.values()
        if (pvalue := found.get(test.p_value or "")) is not None
    }


def _for_index(variable: Variable, values: Any, plan: Plan, i: int) -> tuple[Variable, Any]:
    """Name a covariate's own variable. A step's effect is its height."""
    labels = _index_names(plan)
    plain = (unicodedata.normalize("NFKD", label).encode("ascii", "ignore") for label in labels)
    safe = [re.sub(r"\W+", "_", label.decode()).strip("_") or "index" for label in plain]
    name = f"{variable.name}_{safe[i]}"
    if safe.count(safe[i]) > 1:
        name += f"_{i + 1}"
    if i < len(plan.indices):
        return replace(variable, name=name, long_name=f"{variable.long_name} {labels[i]}"), values
    spread = float(plan.covariates[..., i].std())
    return replace(variable, name=name, long_name=f"height of the {labels[i]}"), values / spread


def _index_names(plan: Plan) -> list[str]:
    names = [str(index.name or "covariate") for index in plan.indices]
    return names + [f"step in {year}" for year in plan.options.steps]


def _describe(variable: Variable, values: xr.Variable, plan: Plan) -> xr.Variable:
    attrs: dict[str, Any] = {"long_name": variable.long_name}
    encoding: dict[str, Any] = {}
    units, per = plan.aggregation.units, "10 year"  # UDUNITS has no "decade"
    if variable.units == "rate" and plan.against:
        attrs["long_name"] = variable.long_name.replace("decade", f"unit of {plan.against.name}")
        per = plan.against.units or "1"
    if variable.flags:
        attrs["flag_values"] = np.array(list(variable.flags), np.int8)
        attrs["flag_meanings"] = " ".join(variable.flags.values())
    elif variable.masks:
        attrs |= mask_attributes(variable.masks, np.int32)
    elif variable.units in ("1", "percent"):
        attrs["units"] = variable.units
    elif units:
        attrs["units"] = units if variable.units == "series" else f"({units})/({per})"
        if plan.aggregation.to_mm_per_day:
            attrs["factor_to_mm_per_day"] = plan.aggregation.to_mm_per_day
    if variable.outside is not None:
        values = values.astype(np.int8 if variable.flags else np.int32)
    elif variable.flags:  # NaN in memory, as xarray reads it back, so that sums count rejections
        values, encoding = values.astype(np.float32), {"dtype": "int8", "_FillValue": np.int8(-127)}
    return xr.Variable(values.dims, values.data, attrs, encoding)


def _global_attributes(field: xr.DataArray, plan: Plan) -> dict[str, Any]:
    synthetic = any(str(d.attrs.get("synthetic")).lower() == "true" for d in [field, *plan.indices])
    return {
        "Conventions": "CF-1.9",
        "title": ("SYNTHETIC DATA: " if synthetic else "") + "Rank ANOCOVA trend test",
        "references": "Sen, Jurečková and Picek (2013), J. Indian Statist. Assoc. 51(1), 201-229",
        "climrank_format": np.int32(RESULT_FORMAT),
        "climrank_version": __version__,
        "synthetic": str(synthetic).lower(),
        "is_model_run": str(plan.is_model_run).lower(),
        "options": json.dumps(plan.options.as_record()),
        "variable": "" if field.name is None else str(field.name),
        "quantity": plain_name(field.name or "values", field.attrs),
        "series": plan.aggregation.wording,
        "variable_long_name": str(field.attrs.get("long_name", "")),
        "index": "; ".join(
            [*map(index_name, plan.indices), *_index_names(plan)[len(plan.indices) :]]
        )
        or "none",
        "index_names": json.dumps(_index_names(plan)),
        "period": plan.axis.span(),
        "calendar_of_input": field.encoding.get("calendar_of_files", plan.axis.calendar),
        "time_step": str(plan.step),
        "n_series": np.int32(plan.grid.size),
        "n_time_steps": np.int32(len(plan.kernel.decades)),
    }

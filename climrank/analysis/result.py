"""From the kernel's numbers to the result Dataset: decisions, the FDR, and CF metadata."""

import json
from enum import IntEnum
from typing import Any

import numpy as np
import xarray as xr

from climrank.analysis.alignment import index_name
from climrank.analysis.plan import Plan
from climrank.region import IN_REGION
from climrank.stats.criterion import Status
from climrank.stats.fdr import benjamini_hochberg
from climrank.stats.robust import RobustStatus
from climrank.version import RESULT_FORMAT, __version__

FIELD = "__field"

_LONG_NAMES = {
    "statistic": "rank ANOCOVA criterion",
    "p_value": "p-value of the rank ANOCOVA test, which assumes exchangeable time steps",
    "reject": "decision of the rank ANOCOVA test",
    "direction": "sign of the adjusted trend in the rank ANOCOVA test",
    "anova_statistic": "rank ANOVA criterion, which ignores the covariates",
    "anova_p_value": "p-value of the rank ANOVA test",
    "efficiency": "efficiency gained from the covariates, v00 / v00.1",
    "n_valid": "number of observations used",
    "status": "whether the gridpoint was tested, or why not",
    "robust_statistic": "Student's t of the robust test",
    "robust_p_value": "p-value of the robust test, valid under serial dependence and seasons",
    "robust_reject": "decision of the robust test",
    "robust_direction": "sign of the adjusted trend in the robust test",
    "robust_df": "degrees of freedom of the robust test",
    "robust_status": "whether the robust test ran, or why not",
    "fdr_p_value": "robust p-value after the Benjamini-Hochberg adjustment",
    "fdr_reject": "decision of the robust test with the false discovery rate controlled",
    "field_p_value": "p-value for no trend anywhere: the smallest adjusted p-value",
    "slope": "adjusted trend per decade",
    "slope_low": "lower confidence limit of the adjusted trend per decade",
    "slope_high": "upper confidence limit of the adjusted trend per decade",
    "mean": "mean of the tested series",
}
_DECISION = {0: "not_rejected", 1: "rejected"}
_SIGN = {-1: "falling", 0: "none", 1: "rising"}


def _meanings(flags: type[IntEnum]) -> dict[int, str]:
    return {flag.value: flag.name.lower() for flag in flags}


_FLAGS = {
    "reject": _DECISION,
    "robust_reject": _DECISION,
    "fdr_reject": _DECISION,
    "direction": _SIGN,
    "robust_direction": _SIGN,
    "status": _meanings(Status),
    "robust_status": _meanings(RobustStatus),
}
_ALWAYS_KNOWN = {"n_valid": np.int32, "status": np.int8, "robust_status": np.int8}
_OUTSIDE = {
    "n_valid": 0,
    "status": int(Status.OUTSIDE_REGION),
    "robust_status": int(RobustStatus.SERIES_NOT_TESTED),
}


def assemble(packed: xr.Variable, field: xr.DataArray, plan: Plan) -> xr.Dataset:
    """Build the result from the kernel's output, whose last dimension is FIELD. Stays lazy."""
    options = plan.options
    grid = field.isel({plan.time_dim: 0}, drop=True)
    timeless = {k: c for k, c in grid.coords.items() if plan.time_dim not in field[k].dims}
    found = {name: packed[..., i] for i, name in enumerate(plan.kernel.fields)}
    if IN_REGION in timeless:
        inside = timeless.pop(IN_REGION).variable
        found = {k: v.where(inside, _OUTSIDE.get(k, np.nan)) for k, v in found.items()}

    found["reject"] = _decide(found["p_value"], options.alpha)
    if options.robust:
        robust = found["robust_p_value"]
        whole_map = robust if robust.chunks is None else robust.chunk(-1)
        adjusted = xr.apply_ufunc(
            benjamini_hochberg, whole_map, dask="parallelized", output_dtypes=[float]
        )
        smallest = adjusted.fillna(np.inf).min()
        found |= {
            "robust_reject": _decide(robust, options.alpha),
            "robust_direction": xr.apply_ufunc(np.sign, found["robust_statistic"], dask="allowed"),
            "fdr_p_value": adjusted if robust.chunks is None else adjusted.chunk(robust.chunksizes),
            "field_p_value": smallest.where(smallest <= 1),
        }
        found["fdr_reject"] = _decide(found["fdr_p_value"], options.false_discovery_rate)

    variables = {name: _describe(name, found[name], plan) for name in _LONG_NAMES if name in found}
    coordinates = {name: c.variable.copy(deep=False) for name, c in timeless.items()}
    for coordinate in coordinates.values():  # the variables that these name are not carried over
        coordinate.attrs = {k: v for k, v in coordinate.attrs.items() if k != "bounds"}
    return xr.Dataset(variables, coordinates, _global_attributes(field, plan))


def _decide(pvalue: xr.Variable, level: float) -> xr.Variable:
    decision: xr.Variable = (pvalue <= level).where(pvalue.notnull())
    return decision


def _describe(name: str, values: xr.Variable, plan: Plan) -> xr.Variable:
    attrs: dict[str, Any] = {"long_name": _LONG_NAMES[name]}
    encoding: dict[str, Any] = {}
    units = plan.aggregation.units
    if name in _FLAGS:
        attrs["flag_values"] = np.array(list(_FLAGS[name]), np.int8)
        attrs["flag_meanings"] = " ".join(_FLAGS[name].values())
    elif name != "mean" and not name.startswith("slope"):
        attrs["units"] = "1"
    elif units:
        # UDUNITS has no "decade".
        attrs["units"] = units if name == "mean" else f"({units})/(10 year)"
        if plan.aggregation.to_mm_per_day:
            attrs["factor_to_mm_per_day"] = plan.aggregation.to_mm_per_day
    if name in _ALWAYS_KNOWN:
        values = values.astype(_ALWAYS_KNOWN[name])
    elif name in _FLAGS:  # NaN in memory, as xarray reads it back, so that sums count rejections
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
        "options": json.dumps(plan.options.as_record()),
        "variable": "" if field.name is None else str(field.name),
        "variable_long_name": str(field.attrs.get("long_name", "")),
        "index": "; ".join(index_name(index) for index in plan.indices) or "none",
        "index_names": json.dumps([str(index.name or "covariate") for index in plan.indices]),
        "period": plan.axis.span(),
        "calendar_of_input": field.encoding.get("calendar_of_files", plan.axis.calendar),
        "time_step": str(plan.step),
        "n_time_steps": np.int32(len(plan.kernel.decades)),
    }

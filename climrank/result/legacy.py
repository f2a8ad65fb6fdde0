"""Results of releases 0.1 to 0.3, brought up to date once, on opening.

Those releases stored some facts only as words. Since they cannot change, they are parsed here.
"""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from climrank.cf.origin import is_free_running
from climrank.cf.timeaxis import month_lengths
from climrank.core.indices import known_index
from climrank.core.notes import Code, Note, as_json
from climrank.core.schema import ABRUPT, DEFAULT_WET_THRESHOLD, Variable
from climrank.rain.names import plain_name
from climrank.rain.units import water_unit
from climrank.result.about import NAME, About
from climrank.result.attributes import NOTES, recorded
from climrank.result.units import YearlyUnits

_CAVEAT = " This could change the answer."
_OF_QUALITY = "doubted|and kept|same throughout|neighbouring|jump in scale"
_AGGREGATES_OF_0_1 = {"mean": "means", "total": "totals", "max": "maxima"}
_FINDING_OF_0_2 = {
    "finding_slope": "slope",
    "finding_slope_low": "slope_low",
    "finding_slope_high": "slope_high",
    "finding_p_value": "pooled_p_value",
    "finding_status": "robust_status",
}
"""It was the pooled test of the time steps."""


def upgraded(stored: xr.Dataset) -> xr.Dataset:
    """Add the attributes and variables that today's results have, where they follow from others."""
    result = stored.assign_attrs(
        _lacking_attributes(stored.attrs) | _labels(stored.attrs) | stored.attrs
    )
    if str(stored.attrs.get("climrank_version")).startswith("0.2.") and "finding" in stored:
        added = {new: stored[old] for new, old in _FINDING_OF_0_2.items() if old in stored}
        confidence = recorded(stored.attrs, "options", {})["confidence"]
        result = result.assign(added).assign(finding_confidence=confidence)
    return result


def _lacking_attributes(attrs: Mapping[Any, Any]) -> dict[str, str]:
    if "aggregate" in attrs:
        return {}
    options, variable = recorded(attrs, "options", {}), str(attrs.get("variable") or "values")
    season, words = options.get("season") or "", None
    if "series" in attrs and "comparison" not in attrs:
        frequency = (options.get("resample") or "").partition("-")[0] or attrs["time_step"]
        season, _, words = (part.strip() for part in attrs["series"].partition(f"{frequency} "))
        words = re.sub(rf"(^| ){re.escape(variable)}(?= \(|$)", rf"\1{NAME}", words)
    is_model_run = is_free_running({}, attrs.get("calendar_of_input", "standard"))
    return {
        "season": str(season),
        "aggregate": words or _words_of_0_1(options),
        "quantity": plain_name(variable, {"long_name": attrs.get("variable_long_name", "")}),
        "is_model_run": str(is_model_run).lower(),
        NOTES: as_json(map(_note, recorded(attrs, "warnings", []))),
    }


def _labels(attrs: Mapping[Any, Any]) -> dict[str, str]:
    names = recorded(attrs, "index_names", [])
    labels = [known.label if (known := known_index(name)) else name for name in names]
    labels = labels if len(set(labels)) == len(labels) else names
    return {"index_labels": json.dumps([{"label": label} for label in labels])}


def _words_of_0_1(options: dict[str, Any]) -> str:
    aggregate, wet = (options.get("resample") or "").partition("-")[2], options["wet_threshold"]
    if aggregate == "wetdays":
        least = DEFAULT_WET_THRESHOLD if wet is None else wet
        return f"wet-day counts of {NAME} ({least:g} mm or more)"
    name = NAME if wet is None else f"{NAME} (dry below {wet:g} mm)"
    return f"{_AGGREGATES_OF_0_1[aggregate]} of {name}" if aggregate else name


def _note(warning: str) -> Note:
    code = Code.QUALITY if re.search(_OF_QUALITY, warning) else Code.INPUT
    return Note(warning.removesuffix(_CAVEAT), code, warning.endswith(_CAVEAT))


def flags_in_release(declared: Variable, about: About) -> Mapping[int, str]:
    """Return what a variable's values meant when the result was made."""
    if declared.name == "finding" and about.release == (0, 2):
        return {**(declared.flags or {}), ABRUPT: "a_break_can_explain_it"}
    return declared.flags or {}


def yearly_units_of_0_2(about: About, months: tuple[int, ...]) -> YearlyUnits | None:
    """Return how the series adds up over these months, which that release did not record."""
    unit, n_months = water_unit(about.units.stored), len(months)
    period = {12: "year", 1: "month"}.get(n_months, "season")
    seasons = 4 if n_months == 12 else 1
    n_periods = {"monthly": n_months, "seasonal": seasons}.get(about.frequency, 1)
    if about.aggregate == "wetdays":
        return YearlyUnits(n_periods, f"days a {period}", n_months)
    if unit is None or not about.is_total:
        return None
    if about.aggregate == "total":
        factor = unit.millimetres * n_periods
    elif about.units.to_mm_per_day:
        leap_cycle = 12 * np.arange(2001, 2005)[:, None] + np.array(months) - 1
        days = month_lengths(leap_cycle.ravel(), about.calendar).sum() / 4
        factor = float(about.units.to_mm_per_day * days)
    elif about.time_step == "monthly" and unit.per in ("", "month"):
        factor = unit.millimetres * n_months
    else:
        return None
    return YearlyUnits(factor, f"mm a {period}", n_months)

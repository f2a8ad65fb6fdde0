"""Every stored variable: those that the schema declares, and those that follow from a measure."""

from collections.abc import Iterator
from typing import Literal

from climrank.core.schema import SIGNS, VARIABLES, Variable
from climrank.result.about import About
from climrank.result.measures import MEASURES, ROBUST_SLOPE, TREND, Measure

Whose = Literal["run", "ensemble"]

PREFIXES = {
    ("run", "local"): "",
    ("run", "regional"): "region_",
    ("ensemble", "local"): "ensemble_",
    ("ensemble", "regional"): "ensemble_region_",
}
_OF_A_PART = {
    "value": "",
    "low": "lower confidence limit: ",
    "high": "upper confidence limit: ",
    "p_value": "p-value: ",
}
_WHOSE = {
    "region_": "region's ",
    "ensemble_": "ensemble's ",
    "ensemble_region_": "ensemble's regional ",
}


def _name(prefix: str, name: str, part: str) -> str:
    return f"{prefix}{name}" if part == "value" else f"{prefix}{name}_{part}"


def _variables(measure: Measure) -> Iterator[Variable]:
    units: Literal["rate", "series"] = "rate" if measure.per else "series"
    for (whose, scope), prefix in PREFIXES.items():
        for part in measure.parts if whose in measure.whose and scope in measure.scopes else ():
            yield Variable(
                _name(prefix, measure.name, part),
                f"{_OF_A_PART[part]}{_WHOSE.get(prefix, '')}{measure.long_name}",
                units="1" if part == "p_value" else measure.units or units,
                flags=SIGNS if measure.is_verdict else None,
                shown=scope == "local" and part == "value",
                per_index=measure.is_per_index,
                stem=_name(prefix, measure.stem, part) if measure.stem else "",
                scalar=scope == "regional",
                needs="index" if measure.needs_an_index else None,
                of_ensemble=whose == "ensemble",
            )


STORED = VARIABLES | {v.name: v for m in MEASURES if m.long_name for v in _variables(m)}
"""In the order of the file."""


def estimate_names(measure: Measure, prefix: str) -> dict[str, str]:
    """Name the variable of each part of an estimate that is stored."""
    if measure == ROBUST_SLOPE and prefix:  # under a prefix, "slope" is the finding's
        return {}
    prefix = prefix or ("finding_" if measure == TREND else "")
    names = {part: _name(prefix, measure.name, part) for part in (*_OF_A_PART, "percent")}
    if measure == TREND:
        names["p_value"] = f"{prefix}p_value"
    return {part: name for part, name in names.items() if name in STORED}


def declaration(name: object) -> Variable | None:
    """Return what is declared of a variable in a Dataset, whose name may end in an index's."""
    if (exact := STORED.get(str(name))) and not exact.per_index:
        return exact
    for_each = (v for v in STORED.values() if v.per_index and str(name).startswith(v.of_index("")))
    return max(for_each, key=lambda v: len(v.of_index("")), default=None)


def derived_variables(features: set[str]) -> list[Variable]:
    """List what a result with a finding has beyond the kernel's variables.

    `features` may hold "ensemble", and what a variable `needs`.
    """
    return [
        v
        for v in STORED.values()
        if v.part is None and {v.needs, "ensemble" if v.of_ensemble else None} <= {None, *features}
    ]


def column_names(measure: Measure, about: About) -> dict[str, str]:
    """Name each part of an estimate in a DataFrame: as it is stored, but by the index's label."""
    label = "" if measure.index is None else f"_{about.indices[measure.index].label}"
    return {part: _name("", measure.stem or measure.name, part) + label for part in measure.parts}

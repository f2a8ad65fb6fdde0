"""A result's variables as they are stored, for exports and for the report's list of values."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from climrank.core.arrays import Array
from climrank.core.schema import DOUBT_MEANINGS, TESTS, VARIABLES
from climrank.result.cf_metadata import mapping_name
from climrank.result.dataset import in_file_order, to_dataset
from climrank.result.measures import TREND
from climrank.result.model import Result
from climrank.result.parts import Outcome
from climrank.result.variables import declaration
from climrank.result.years import INDEX, YEAR, years_to_dataset

_FIRST = ("finding", "slope", "slope_low", "slope_high")
_SPELLED_OUT = ("finding", "status")
_WITH_UNITS = ("slope", "mean", "finding_slope", "change", "ensemble_slope", "ensemble_change")
_COUNTS = ("_year", "_years", "_series", "_gauges", "_neighbours")
_BRIEFLY = {*_FIRST, "mean", "status", "break_year", "doubt", "doubted_years"}
_BRIEFLY_OF_FINDING = {
    *("finding_slope", "finding_slope_low", "finding_slope_high", "finding_p_value"),
    *("finding_status", "finding_first_year", "finding_last_year", "finding_years"),
    *("step_year", "step_size"),
}


@dataclass(frozen=True)
class Column:
    name: str
    values: xr.Variable
    is_whole: bool = False
    """Whether it holds whole numbers, though they may be stored as floats."""


def exported_variables(stored: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return them in the order that programs count on, with those to report first."""
    mapping, names = mapping_name(stored), in_file_order(stored).data_vars
    return {str(n): stored[n] for n in (*_FIRST, *names) if n in names and n != mapping}


def columns(stored: xr.Dataset) -> Iterator[Column]:
    """Yield each variable, and after some of them their meaning or their units in words."""
    for name, array in exported_variables(stored).items():
        declared = declaration(name)
        is_count = declared and declared.units == "1" and declared.name.endswith(_COUNTS)
        yield Column(name, array.variable, "flag_meanings" in array.attrs or bool(is_count))
        if name in _SPELLED_OUT:
            yield Column(f"{name}_meaning", _meanings(array))
        if name == "doubt":
            yield Column("doubt_meaning", xr.Variable(array.dims, flags_in_words(array.to_numpy())))
        if name in _WITH_UNITS:
            yield Column(
                f"{name}_units", xr.Variable((), np.array(array.attrs.get("units"), object))
            )


def _meanings(flags: xr.DataArray) -> xr.Variable:
    words = np.full(flags.shape, "not_tested", object)
    meanings = flags.attrs["flag_meanings"].split()
    for value, meaning in zip(flags.attrs["flag_values"], meanings, strict=True):
        words[flags.to_numpy() == value] = meaning
    return xr.Variable(flags.dims, words)


def flags_in_words(flags: Array) -> Array:
    """Spell each sum of flags, as in "implausible zeros; a jump in scale"."""
    sums, positions = np.unique(np.nan_to_num(flags).astype(int), return_inverse=True)
    words = ["; ".join(t for kind, t in DOUBT_MEANINGS.items() if one & kind) for one in sums]
    return np.array(words, object)[np.ravel(positions)].reshape(flags.shape)


def briefly(stored: xr.Dataset, result: Result) -> xr.Dataset:
    """Keep what a paper would print, with the finding in the units of the words and the figures."""
    about, test = result.about, TESTS[result.runs.reported_test]
    of_finding = {
        name
        for name, v in VARIABLES.items()
        if name in _BRIEFLY_OF_FINDING or ((v.needs == "change" or v.of_ensemble) and not v.scalar)
    }
    wanted = {*_BRIEFLY, *of_finding, test.decision, mapping_name(stored)}
    wanted.add(test.p_value or "pooled_p_value")
    brief = stored.drop_vars([name for name in stored.data_vars if name not in wanted])
    if "break_year" in brief:
        is_significant = stored["break_p_value"] <= result.level("robust")
        brief["break_year"] = brief["break_year"].where(is_significant)
    daily, per_day = about.units.daily
    shown = {"series": about.units.shown, "rate": about.shown_units(TREND)}
    of_steps = {"series": per_day, "per decade": f"{per_day} per decade".strip()}
    for name in brief.data_vars.keys() & VARIABLES.keys():
        factor, labels = (about.units.factor, shown) if name in of_finding else (daily, of_steps)
        if (kind := VARIABLES[str(name)].units) in labels:
            brief[name] = (brief[name] * factor).assign_attrs(units=labels[kind])
    inside = result.runs.places.grid
    return (
        brief.isel({inside.dims[0]: inside.to_numpy()})
        if inside.ndim == 1 and inside.any()
        else brief
    )


def listed_variables(result: Result) -> dict[str, xr.DataArray]:
    """Return those that the report lists for a place: an ensemble's own, or else the run's."""
    stored = in_file_order(to_dataset(result))
    return {
        str(name): array
        for name, array in stored.data_vars.items()
        if (declared := declaration(name)) and declared.shown and not declared.scalar
        if declared.of_ensemble == (result.members is not None)
    }


def shown_years(result: Result) -> xr.Dataset:
    """Return the table of years with its coordinates, in the units that people are shown."""
    runs, units = result.runs, result.about.units
    years, grid = runs.required_years(), runs.places.grid
    of_ensemble = result.years if result.members else None
    stored = years_to_dataset(years, grid.sizes, result.about, of_ensemble)
    shown = stored.drop_vars(["yearly", "yearly_index"]).assign_coords(grid.coords)
    for name in shown.data_vars.keys() & {"amount", "ensemble_amount", "amount_a", "amount_b"}:
        attrs = {"long_name": shown[name].attrs["long_name"], "units": units.shown}
        shown[name] = (units.factor * shown[name]).assign_attrs(attrs)
    is_used = shown["amount"].notnull() & xr.Variable(
        YEAR, (result if result.years else runs).in_period
    )
    is_used &= shown["amount_index"].notnull().all(INDEX)
    is_used &= runs.places.on_grid(runs.outcomes("finding") != Outcome.NOT_TESTED) & grid
    if "yearly_doubt" in shown and not result.about.options.keep_doubtful:
        is_used &= shown["yearly_doubt"] == 0
    shown["is_used"] = is_used.assign_attrs(long_name="whether the finding used the year")
    names = [index.label for index in result.about.indices]
    shown = shown.assign_coords({INDEX: names})
    return shown.copy(deep=True).assign_attrs(synthetic=str(result.about.is_synthetic).lower())

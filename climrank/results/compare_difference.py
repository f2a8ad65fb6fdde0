"""The yearly difference of two records, tested as any other field is."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from climrank.analysis.options import Settings
from climrank.analysis.plan import make_plan
from climrank.analysis.result import assemble
from climrank.analysis.trend import apply_kernel, whole_series
from climrank.analysis.years.whole_map import whole_map
from climrank.cf.dated import with_dates
from climrank.cf.members import NO_MEMBERS
from climrank.cf.origin import CHOSEN_PERIOD, MODEL_RUN, OWN_RECORDS
from climrank.cf.years import INDEX, YEAR
from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.errors import InputError, caveat, listed, warn
from climrank.core.options import flag
from climrank.core.records import from_structured
from climrank.core.schema import MIN_YEARS
from climrank.outputs.statement.comparison import COMPARISON, PAIR, Compared, region_series
from climrank.outputs.statement.where import places_noun
from climrank.outputs.store import is_synthetic, recorded
from climrank.rain.units import water_unit
from climrank.results.compare_places import Side, at_same_places
from climrank.results.compare_records import Record, common_scales, usable_amounts

_ROUNDING = 1e-5
"""Of the amounts. They are stored in single precision, and a smaller difference is none."""
_SAME_INDEX = 0.95
"""Two indices that correlate better are one, and both together could not be told apart."""
_MOST_RATIO = 5
"""Records of one place hardly differ more, unless their units do."""
_INHERITED = (
    "alpha",
    "fdr_level",
    "confidence",
    "min_coverage",
    "min_years",
    "scores",
    "covariate_degree",
)


def tested_difference(a: Record, b: Record) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the result for A − B, and its table of years."""
    for record in (a, b):
        if "against" in record.result.attrs:
            warn(f"The difference is tested against time, and not as {record.name} was.")
    if any("members" in record.result.attrs for record in (a, b)):
        warn("Members are compared one by one. The difference has no ensemble's finding.")
    scale, scale_of_b = common_scales(a, b)
    sides = Side(a, usable_amounts(a, scale)), Side(b, usable_amounts(b, scale_of_b))
    first, second, how = at_same_places(*sides)
    first, second = _in_common_years(first, second, a, b)
    years = first[YEAR].to_numpy()

    field = _as_field(_difference(first, second), a, b, scale.units)
    indices = _indices(a, b, first)
    plan = replace(make_plan(field, indices, _settings(a, b, years)), yearly_units=scale.yearly)
    records = apply_kernel(whole_series(field, plan), plan)
    results = from_structured(records.data, plan.untested(0))
    whole = whole_map(results, None, plan)
    assert whole.usable is not None
    first, second = (side.where(whole.usable.period) for side in (first, second))
    is_tested = ~np.isnan(whole.variables["finding"])
    found = whole.variables | _agreement(first, second, is_tested, scale.units)
    del found["finding_mean"]  # percentages are of the second record's
    _notice_ratio(float(found["region_ratio"]), a, b)

    subject = a.subject
    compared = Compared(
        a.name, b.name, subject.quantity, subject.amounts, subject.measure, subject.season, how
    )
    result = assemble(found, field, plan).assign_attrs(
        {COMPARISON: json.dumps(asdict(compared)), "series": compared.words}
    )
    assert results.tests.yearly is not None
    table = whole.stored_years(results.tests.yearly, plan)
    units = {"units": scale.units} if scale.units else {}
    for name, amounts, record in zip(PAIR, (first, second), (a, b), strict=True):
        attrs = {"long_name": f"the compared amounts of {record.name}", **units}
        table[name] = (amounts.dims, amounts.to_numpy(), attrs)
    return result, table


def _difference(first: xr.DataArray, second: xr.DataArray) -> xr.DataArray:
    values = first.to_numpy() - second.to_numpy()
    return first.copy(data=np.where(abs(values) <= _ROUNDING * abs(second.data), 0, values))


def _in_common_years(
    first: xr.DataArray, second: xr.DataArray, a: Record, b: Record
) -> tuple[xr.DataArray, xr.DataArray]:
    """Keep the values that both have. Two runs of a model start where they part."""
    difference = _difference(first, second).to_numpy()
    by_year = difference.reshape(-1, first.sizes[YEAR])
    is_used, differs = ~np.isnan(by_year).all(axis=0), (abs(by_year) > 0).any(axis=0)
    if is_used.any() and not differs.any():
        raise InputError(
            f"{a.name} and {b.name} have the same values in all their common years, so there is "
            "no difference to test. Check that they come from different data."
        )
    is_shared = is_used & (np.cumsum(differs) == 0)
    if is_shared.sum() > 1:
        until = f"{a.name} and {b.name} are the same up to {first[YEAR].values[is_shared][-1]}"
        if a.is_model_run and b.is_model_run:
            warn(f"{until}. That shared history is left out.")
            is_used &= ~is_shared
            by_year = by_year[:, is_used]
        else:
            caveat(f"{until}. Their later differences can pass for a trend.")
    if (most := (~np.isnan(by_year)).sum(axis=1).max()) < MIN_YEARS:
        raise InputError(
            f"{a.name} and {b.name} have at most {most} whole years to compare at any place, and "
            f"a finding needs {MIN_YEARS}. Run them over a longer --period."
        )
    first, second = (
        first.copy(data=np.where(np.isnan(difference), np.nan, side)).isel({YEAR: is_used})
        for side in (first, second)
    )
    return first, second


def _as_field(difference: xr.DataArray, a: Record, b: Record, units: str) -> xr.DataArray:
    """The word "minus" keeps it from being taken, and checked, for precipitation."""
    attrs = {"long_name": f"{a.name} minus {b.name}"} | ({"units": units} if units else {})
    if is_synthetic(a.result) or is_synthetic(b.result):
        attrs["synthetic"] = "true"
    if a.is_model_run and b.is_model_run:
        attrs[MODEL_RUN] = "difference of two runs"
    if "gauges" in (places_noun(a.result), places_noun(b.result)):
        attrs[OWN_RECORDS] = "true"
    for record in (a, b):
        if period := recorded(record.result, "run_options", {}).get("period"):
            attrs[CHOSEN_PERIOD] = period
    field: xr.DataArray = with_dates(difference.rename("difference"))
    field.attrs = attrs
    return field


def _settings(a: Record, b: Record, years: Ints) -> Settings:
    """The tests' options are the first result's, and the steps to allow for are those of both."""
    options: dict[str, Any] = {name: a.options.get(name) for name in _INHERITED}
    if options["scores"].startswith("user-defined"):
        warn("A score function of your own is not stored, so the difference has Wilcoxon's.")
        options["scores"] = "wilcoxon"
    if differing := [name for name in _INHERITED if a.options.get(name) != b.options.get(name)]:
        warn(f"The runs differ in {listed(map(flag, differing))}. Those of {a.name} are used.")
    steps = [year for record in (a, b) for year in record.options.get("step_at") or ()]
    # The members' spread lacks the noise of a record that all are set against.
    return Settings(
        **options,
        members=NO_MEMBERS,
        step_at=[y for y in steps if years[0] < y <= years[-1]] or None,
    )


def _indices(a: Record, b: Record, amounts: xr.DataArray) -> list[xr.DataArray]:
    """Return the indices of both records, since each record's index moves the difference."""
    ours, theirs = (_own_indices(record, amounts) for record in (a, b))
    theirs = [index for index in theirs if not any(_is_same(index, other) for other in ours)]
    twice = {index.name for index in ours} & {index.name for index in theirs}
    return [
        with_dates(index.rename(f"{index.name} of {record.name}") if index.name in twice else index)
        for record, indices in ((a, ours), (b, theirs))
        for index in indices
    ]


def _own_indices(record: Record, amounts: xr.DataArray) -> list[xr.DataArray]:
    stored = record.table.get("amount_index", record.table["yearly_index"])
    stored = stored.sel({YEAR: amounts[YEAR].values}).reset_coords(drop=True).drop_attrs().compute()
    names = recorded(record.result, "index_names", [])
    names = names[: len(names) - len(record.options.get("step_at") or ())]
    lag = f" (lag {record.options['lag']} months)" if record.options.get("lag") else ""
    indices = []
    for i, name in enumerate(names):
        index = _without_repeats(stored.isel({INDEX: i}, drop=True)).rename(name + lag)
        if all(
            dim in amounts.dims and np.array_equal(index[dim], amounts[dim]) for dim in index.dims
        ):
            indices.append(index)
        else:
            warn(f"The {name} of {record.name} differs by place, and is not adjusted for.")
    return indices


def _without_repeats(index: xr.DataArray) -> xr.DataArray:
    """The index of an ensemble's member is stored again for each of its places."""
    for dim in set(index.dims) - {YEAR}:
        if (one := index.isel({dim: 0}, drop=True)).variable.broadcast_equals(index.variable):
            index = one
    return index


def _is_same(index: xr.DataArray, other: xr.DataArray) -> bool:
    return bool((abs(xr.corr(index, other, YEAR)) > _SAME_INDEX).all())


def _agreement(
    first: xr.DataArray, second: xr.DataArray, is_tested: Mask, units: str
) -> dict[str, Floats]:
    """Return the correlation, the ratio and the second's mean, of each place and of the region."""
    of_places = (side.to_numpy().reshape(-1, first.sizes[YEAR]) for side in (first, second))
    of_region = (region_series(side, is_tested)[None] for side in (first, second))
    has_zero = not units or units == "days" or water_unit(units) is not None
    found = {
        name: np.where(is_tested, values, np.nan)
        for name, values in _measures(*of_places, has_zero=has_zero).items()
    } | {
        f"region_{name}": values.reshape(())
        for name, values in _measures(*of_region, has_zero=has_zero).items()
    }
    return found


def _notice_ratio(ratio: float, a: Record, b: Record) -> None:
    if ratio > _MOST_RATIO or ratio < 1 / _MOST_RATIO:
        wetter, drier = (a, b) if ratio > 1 else (b, a)
        caveat(
            f"{wetter.name} has over {_MOST_RATIO} times as much as {drier.name}, so the units of "
            "one may be wrong. If so, run it again with --units."
        )


def _measures(first: Floats, second: Floats, *, has_zero: bool) -> dict[str, Floats]:
    """Both have shape (series, year), and the same gaps. Only amounts have a ratio."""
    with np.errstate(invalid="ignore", divide="ignore"):
        means = np.nansum([first, second], axis=2) / (~np.isnan(first)).sum(axis=1)
        x, y = np.nan_to_num([first, second] - means[..., None])
        correlation = (x * y).sum(axis=1) / np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1))
        are_amounts = has_zero & ~(np.fmin(first, second) < 0).any(axis=1)
        ratio = np.where(are_amounts & (means[1] > 0), means[0] / means[1], np.nan)
    return {"correlation": correlation, "ratio": ratio, "reference_mean": means[1]}

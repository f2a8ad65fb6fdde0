"""The yearly difference of two records, tested as any other field is."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from climrank.analysis.index_names import LABEL
from climrank.analysis.options import Settings
from climrank.analysis.plan import make_plan
from climrank.analysis.trend import result_of
from climrank.analysis.years.agreement import with_agreement
from climrank.cf.dated import with_dates
from climrank.cf.members import NO_MEMBERS
from climrank.cf.origin import CHOSEN_PERIOD, MODEL_RUN, OWN_RECORDS
from climrank.core.arrays import Ints
from climrank.core.errors import InputError, caveat, listed, warn
from climrank.core.options import flag
from climrank.core.schema import MIN_YEARS
from climrank.result.about import Compared
from climrank.result.dataset import from_dataset
from climrank.result.model import Result
from climrank.result.years import YEAR
from climrank.results.compare_places import Side, at_same_places
from climrank.results.compare_records import Record, common_units, shared_years, usable_amounts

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


def tested_difference(a: Record, b: Record) -> Result:
    """Return the result for A − B."""
    for record in (a, b):
        if record.about.against:
            warn(f"The difference is tested against time, and not as {record.name} was.")
    if a.about.member_sizes or b.about.member_sizes:
        warn("Members are compared one by one. The difference has no ensemble's finding.")
    (units, *factors), years = common_units(a, b), shared_years(a, b)
    sides = (Side(r, usable_amounts(r, k, years)) for r, k in zip((a, b), factors, strict=True))
    first, second, how = at_same_places(*sides)
    first, second = _in_common_years(first, second, a, b)

    field = _as_field(_difference(first, second), a, b, units.stored)
    plan = make_plan(field, _indices(a, b, first), _settings(a, b, first[YEAR].to_numpy()))
    result = from_dataset(result_of(field, replace(plan, yearly_units=units.yearly)))
    one, other = (
        np.where(result.in_period, side.to_numpy().reshape(result.places.size, -1), np.nan)
        for side in (first, second)
    )
    result = with_agreement(
        replace(result, years=replace(result.required_years(), pair=(one, other)))
    )
    _notice_ratio(result.agreement.region_ratio if result.agreement else np.nan, a, b)
    words = a.subject
    compared = Compared(
        a.name, b.name, words.quantity, words.amounts, words.measure, words.season, how
    )
    return result.told(replace(result.about, compared=compared, months=a.about.months))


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
        if a.about.is_model_run and b.about.is_model_run:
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
    if a.about.is_synthetic or b.about.is_synthetic:
        attrs["synthetic"] = "true"
    if a.about.is_model_run and b.about.is_model_run:
        attrs[MODEL_RUN] = "difference of two runs"
    if "gauges" in (a.result.places.noun, b.result.places.noun):
        attrs[OWN_RECORDS] = "true"
    for record in (a, b):
        if period := record.about.run_options.get("period"):
            attrs[CHOSEN_PERIOD] = period
    field: xr.DataArray = with_dates(difference.rename("difference"))
    field.attrs = attrs
    return field


def _settings(a: Record, b: Record, years: Ints) -> Settings:
    """The tests' options are the first result's, and the steps to allow for are those of both."""
    ours, theirs = vars(a.about.options), vars(b.about.options)
    options: dict[str, Any] = {name: ours[name] for name in _INHERITED}
    if a.about.has_own_scores:
        warn("A score function of your own is not stored, so the difference has Wilcoxon's.")
        options["scores"] = "wilcoxon"
    if differing := [name for name in _INHERITED if ours[name] != theirs[name]]:
        warn(f"The runs differ in {listed(map(flag, differing))}. Those of {a.name} are used.")
    steps = [year for record in (a, b) for year in record.about.options.step_at or ()]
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
    twice = {index.attrs[LABEL] for index in ours} & {index.attrs[LABEL] for index in theirs}

    def told_apart(index: xr.DataArray, record: Record) -> xr.DataArray:
        if (label := index.attrs[LABEL]) not in twice:
            return index
        index = index.assign_attrs({LABEL: f"{label} of {record.name}"})
        return index.rename(f"{index.name} of {record.name}")

    pairs = ((index, record) for record, own in ((a, ours), (b, theirs)) for index in own)
    return [with_dates(told_apart(*pair)) for pair in pairs]


def _own_indices(record: Record, amounts: xr.DataArray) -> list[xr.DataArray]:
    grid, years, lag = record.result.places.grid, record.years, record.about.options.lag
    sizes = grid.sizes if years.owner_sizes is None else years.owner_sizes
    sizes = sizes if len(years.table.indices) > 1 else {}
    coords = {dim: grid[dim].variable for dim in sizes if dim in grid.coords}
    indices = []
    suffix = f" (lag {lag} months)" if lag else ""
    for i, own in enumerate(record.about.climate_indices):
        values = years.table.indices[:, i].reshape(*sizes.values(), -1)
        index = xr.DataArray(values, {**coords, YEAR: years.table.years}, (*sizes, YEAR))
        index = _without_repeats(index.sel({YEAR: amounts[YEAR].values}))
        index = index.rename(own.name + suffix).assign_attrs({LABEL: own.label + suffix})
        if all(
            dim in amounts.dims and np.array_equal(index[dim], amounts[dim]) for dim in index.dims
        ):
            indices.append(index)
        else:
            warn(f"The {own.label} of {record.name} differs by place, and is not adjusted for.")
    return indices


def _without_repeats(index: xr.DataArray) -> xr.DataArray:
    """The index of an ensemble's member is stored again for each of its places."""
    for dim in set(index.dims) - {YEAR}:
        if (one := index.isel({dim: 0}, drop=True)).variable.broadcast_equals(index.variable):
            index = one
    return index


def _is_same(index: xr.DataArray, other: xr.DataArray) -> bool:
    return bool((abs(xr.corr(index, other, YEAR)) > _SAME_INDEX).all())


def _notice_ratio(ratio: float, a: Record, b: Record) -> None:
    if ratio > _MOST_RATIO or ratio < 1 / _MOST_RATIO:
        wetter, drier = (a, b) if ratio > 1 else (b, a)
        caveat(
            f"{wetter.name} has over {_MOST_RATIO} times as much as {drier.name}, so the units of "
            "one may be wrong. If so, run it again with --units."
        )

"""The results of runs that were tested one by one, as the result of one ensemble."""

import json
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr

from climrank.analysis.plan import Plan
from climrank.analysis.result import described, projection_attributes
from climrank.analysis.years.ensemble import Runs, ensemble_of
from climrank.cf.axes import lat_lon
from climrank.cf.geometry import place_names
from climrank.cf.members import MEMBER, MODEL, Members
from climrank.cf.origin import Run
from climrank.cf.places import Places
from climrank.cf.years import AGAINST, NOISE_WEIGHT, YEAR, with_ensemble_amounts
from climrank.core.arrays import Array, Floats, Ints
from climrank.core.errors import InputError, listed, warn
from climrank.core.schema import MIN_YEARS, VARIABLES
from climrank.core.years import YearTable
from climrank.rain.units import water_unit

_KEPT_BYTES = 2**25
"""The members' tables are read only once if the amounts of all fit in so much."""
_LEAST_OF_ALL = ("finding_confidence", "finding_series", "finding_min_years", "pooled_series")
"""Other numbers for a whole map are kept if all members have the same."""
_SAME_PLACE = 0.01
"""Degrees."""
_OF_NO_PLACE = ("yearly_index", "amount_index", AGAINST)
_OF_A_RUN = ("scenario_at_run", "stores", "run_options")


@dataclass(frozen=True)
class Joining:
    plan: Plan
    """One member's, on a grid with a dimension of members."""
    leader: int
    """That member. Its units are the ensemble's."""
    orders: list[Ints]
    """For each member, its flat positions of the ensemble's places."""
    factors: list[float]
    years: Ints

    @classmethod
    def of(cls, runs: list[Run], plans: list[Plan]) -> "Joining":
        """Raise now, and not after the work, if the runs cannot be joined."""
        # The leader's calendar gives the length of a year, which is not 360 days.
        leader = max(range(len(plans)), key=lambda i: plans[i].axis.year_length > 360)
        lead, orders, factors = plans[leader], [], []
        for run, plan in zip(runs, plans, strict=True):
            pair = f"{runs[leader].name} and {run.name}"
            _require_alike(plan, lead, run, pair)
            orders.append(_same_places(plan.grid, lead.grid, pair))
            factors.append(_factor(plan, lead, pair))
        if converted := [run.name for run, k in zip(runs, factors, strict=True) if k != 1]:
            warn(f"Converted to {lead.aggregation.units}: {listed(converted, 4)}.")
        _require_shared_years(runs, plans)

        labels = {MEMBER: [run.name for run in runs], MODEL: [run.model for run in runs]}
        grid = lead.grid.drop_vars(list(labels), errors="ignore").expand_dims({MEMBER: len(runs)})
        grid = grid.assign_coords({k: (MEMBER, v) for k, v in labels.items() if any(v)})
        change = lead.change
        if change is not None:
            ends = np.array([(p.change.base, p.change.later) for p in plans if p.change])
            base, later = zip(
                ends[..., 0].max(0).tolist(), ends[..., 1].min(0).tolist(), strict=True
            )
            change = replace(change, base=base, later=later)
        joined = replace(lead, grid=grid, members=Members.along(grid, [MEMBER]), change=change)
        years = np.unique(np.concatenate([plan.years for plan in plans]))
        return cls(joined, leader, orders, factors, years)

    def __call__(
        self, result_of: Callable[[int], xr.Dataset], years_of: Callable[[int], xr.Dataset]
    ) -> tuple[xr.Dataset, xr.Dataset]:
        """Return the result, and its lazy table of years. The functions read one member's."""
        plan, members = self.plan, self.plan.members
        assert members is not None
        fits = 4 * plan.grid.size * len(self.years) <= _KEPT_BYTES
        years_of = lru_cache(None if fits else 1)(years_of)
        result, places = self._stacked(result_of), members.places(plan.grid)
        first, last = (
            result[f"finding_{end}_year"].to_numpy().reshape(len(members), -1)
            for end in ("first", "last")
        )
        is_untested = np.isnan(first)

        def table_of(member: int) -> YearTable:
            stored = years_of(member)
            own = partial(self._by_year, member, stored)
            is_left_out = np.broadcast_to(
                is_untested[member, :, None], (places.size, len(self.years))
            )
            if "yearly_doubt" in stored and not plan.options.keep_doubtful:
                is_left_out = is_left_out | (own("yearly_doubt") > 0)
            against = np.nan_to_num(own(AGAINST))[None] if AGAINST in stored else None
            parts = own("amount"), own("yearly_weight"), own("amount_index")[None], against
            return YearTable(self.years, *parts).without(is_left_out)

        spans = np.c_[np.fmin.reduce(first, axis=1), np.fmax.reduce(last, axis=1)]
        runs = Runs(members, self.years, spans, table_of, Places.of(places).areas)
        ensemble = ensemble_of(runs, plan.options, plan.change)
        known = {"negative_share": result["negative_share"].to_numpy()}
        result = result.assign(described(known | ensemble.variables, plan))
        table = with_ensemble_amounts(self._stacked_years(years_of), ensemble.amounts, places)
        return result.assign_attrs(
            projection_attributes(plan), n_series=np.int32(plan.grid.size)
        ), table

    def _stacked(self, result_of: Callable[[int], xr.Dataset]) -> xr.Dataset:
        lead, grid = result_of(self.leader), self.plan.grid
        stacks = {
            name: np.empty((len(self.orders), values.size), values.dtype)
            for name, values in lead.data_vars.items()
        }
        records = []
        for member, order in enumerate(self.orders):
            own = lead if member == self.leader else result_of(member)
            records.append(own.attrs)
            names = dict(zip(_effects(lead), _effects(own), strict=True))
            for name, stack in stacks.items():
                values = np.ravel(own[names.get(name, name)])
                if lead[name].attrs.get("units", "1") not in ("1", "percent"):
                    values = values * self.factors[member]
                stack[member] = values if _is_scalar(name) else values[order]
        variables = {}
        for name, stack in stacks.items():
            like = lead[name].variable
            encoding = {k: like.encoding[k] for k in ("dtype", "_FillValue") if k in like.encoding}
            if name in _LEAST_OF_ALL:
                values = np.fmin.reduce(stack, axis=None)
            elif name == "negative_share":
                values = stack.max()
            elif _is_scalar(name):
                values = np.where((stack == stack[0]).all(), stack[0, 0], np.nan).astype(like.dtype)
            else:
                values = stack.reshape(grid.shape)
            variables[name] = xr.Variable(
                grid.dims * bool(values.ndim), values, like.attrs, encoding
            )
        if np.isnan(variables["finding_shape_year"].data) and variables["finding_shape"].data:
            variables["finding_shape"].data = np.full(
                (), np.nan, np.float32
            )  # one shape, at other times
        labels = {name: grid[name].variable for name in (MEMBER, MODEL) if name in grid.coords}
        return xr.Dataset(variables, {**lead.coords, **labels}, _attributes(lead.attrs, records))

    def _by_year(self, member: int, stored: xr.Dataset, name: Hashable) -> Array:
        """Return one variable of a member's table on the ensemble's years and flat places."""
        values = stored[name].to_numpy()
        if name == NOISE_WEIGHT:
            return values
        if name not in _OF_NO_PLACE:
            values = values.reshape(-1, values.shape[-1])[self.orders[member]]
        if name in ("amount", "yearly"):
            values = values * np.float32(self.factors[member])
        fill = np.nan if values.dtype.kind == "f" else 0
        padded = np.full((*values.shape[:-1], len(self.years)), fill, values.dtype)
        padded[..., np.searchsorted(self.years, stored[YEAR])] = values
        return padded

    def _stacked_years(self, years_of: Callable[[int], xr.Dataset]) -> xr.Dataset:
        import dask.array

        lead, n, variables = years_of(self.leader), len(self.orders), {}
        for name, like in lead.data_vars.items():
            shape = (1, *(len(self.years) if d == YEAR else n for d, n in like.sizes.items()))

            def read(member: int, name: Hashable = name, shape: tuple[int, ...] = shape) -> Array:
                return self._by_year(member, years_of(member), name).reshape(shape)

            key, chunks = f"joined-{name}-{id(self)}", ((1,) * n, *((size,) for size in shape[1:]))
            graph = {(key, i, *[0] * like.ndim): (partial(read, i),) for i in range(n)}
            lazy = dask.array.Array(graph, key, chunks, meta=np.empty(0, like.dtype))
            variables[name] = xr.Variable((MEMBER, *like.dims), lazy, like.attrs)
        years = {YEAR: (YEAR, self.years, lead[YEAR].attrs)}
        return xr.Dataset(variables, {**lead[NOISE_WEIGHT].coords, **years})


def _is_scalar(name: Hashable) -> bool:
    return name in VARIABLES and VARIABLES[str(name)].scalar


def _effects(result: xr.Dataset) -> list[Hashable]:
    return [name for name in result.data_vars if str(name).startswith("effect_")]


def _attributes(lead: dict[Any, Any], records: list[dict[Any, Any]]) -> dict[Any, Any]:
    def of_all(key: str, between: str = " or ") -> str:
        return between.join(dict.fromkeys(str(record.get(key, "")) for record in records))

    starts, ends = zip(*(record["period"].split(" to ") for record in records), strict=True)
    names = zip(*(json.loads(record["index_names"]) for record in records), strict=True)
    kept = max(records, key=lambda record: record["synthetic"])
    return {key: value for key, value in lead.items() if key not in _OF_A_RUN} | {
        "title": kept["title"],
        "synthetic": kept["synthetic"],
        "period": f"{min(starts)} to {max(ends)}",
        "calendar_of_input": of_all("calendar_of_input", ", "),
        "time_step": of_all("time_step"),
        "series": lead["series"].replace(lead["time_step"], of_all("time_step"), 1),
        "index": of_all("index", "; "),
        "index_names": json.dumps(list(map(_common_words, names))),
    }


def _common_words(names: tuple[str, ...]) -> str:
    """Each run's index may be named after its file."""
    if len(set(names)) == 1:
        return names[0]
    words = [re.findall(r"[^\W_]+", name) for name in names]
    return " ".join(w for w in words[0] if all(w in own for own in words)) or "its own index"


def _require_alike(plan: Plan, lead: Plan, run: Run, pair: str) -> None:
    if plan.members or MEMBER in plan.grid.dims:
        raise InputError(
            f"{run.name} has members of its own. Give each member a file, or run one model at a "
            "time."
        )
    if (plan.checks is None) != (lead.checks is None):
        raise InputError(f"{pair} hold different quantities. Choose one with --variable.")
    if plan.step != lead.step and not plan.aggregation.adds_up_steps:
        raise InputError(
            f"{pair} are {lead.step} and {plan.step}, so this measure means something else in "
            "each. Give runs of one time step, or test their totals."
        )
    if len(plan.indices) != len(lead.indices):
        raise InputError(f"{pair} have different numbers of indices. Give each run the same ones.")
    if plan.against and lead.against and plan.against.units != lead.against.units:
        raise InputError(f"The series of --against for {pair} differ in units. Convert one.")


def _require_shared_years(runs: list[Run], plans: list[Plan]) -> None:
    late = max(range(len(runs)), key=lambda i: plans[i].years[0])
    early = min(range(len(runs)), key=lambda i: plans[i].years[-1])
    first, last = plans[late].years[0], plans[early].years[-1]
    if last - first + 1 < MIN_YEARS:
        raise InputError(
            f"An ensemble needs {MIN_YEARS} years that all its runs have, but {runs[late].name} "
            f"starts in {first} and {runs[early].name} ends in {last}. Leave the short runs out, "
            "or choose a longer --period."
        )


def _same_places(grid: xr.DataArray, lead: xr.DataArray, pair: str) -> Ints:
    """Two files may hold one grid in another order, or with longitudes a full turn apart."""
    ours, theirs = _positions(grid), _positions(lead)
    order = np.arange(grid.size)
    own, wanted = (place_names(xr.Dataset({"status": g})) for g in (grid, lead))
    if own and wanted:  # the centre of an area depends on how much of it the grid covers
        if odd := set(own) ^ set(wanted):
            raise InputError(
                f"{pair} differ in places ({listed(sorted(odd), 3)}). Give all the same."
            )
        if len(set(own)) == len(own) == len(wanted):
            return np.argsort(own)[np.argsort(np.argsort(wanted))]
    if grid.size == lead.size == 1:
        if not _are_close(ours, theirs):
            warn("The runs' single series lie at different places. They are taken for one.")
        return order
    if grid.size == lead.size and lat_lon(grid) and not _are_close(ours, theirs):
        order[np.lexsort(theirs.round(1))] = np.lexsort(ours.round(1))
    labels = [
        [c.to_numpy().tolist() for c in g.coords.values() if c.ndim and c.dtype.kind in "OUT"]
        for g in (grid, lead)
    ]
    is_same = grid.size == lead.size and _are_close(ours[:, order], theirs)
    if not is_same or (np.isnan(ours).any() and (labels[0], grid.shape) != (labels[1], lead.shape)):
        raise InputError(
            f"{pair} are on different grids. Put all on one with --grid, as in --grid 2.5, or "
            "test the means of --areas."
        )
    return order


def _positions(grid: xr.DataArray) -> Floats:
    """Return the shape (2, place)."""
    if (found := lat_lon(grid)) is None:
        return np.full((2, grid.size), np.nan)
    lat, lon = (np.ravel(c.variable.set_dims(dict(grid.sizes))).astype(float) for c in found)
    return np.array([lat, (lon + _SAME_PLACE) % 360])


def _are_close(ours: Floats, theirs: Floats) -> bool:
    return np.allclose(ours, theirs, rtol=0, atol=_SAME_PLACE, equal_nan=True)


def _factor(plan: Plan, lead: Plan, pair: str) -> float:
    ours, theirs = plan.aggregation, lead.aggregation
    a, b = water_unit(ours.units), water_unit(theirs.units)
    if ours.to_mm_per_day and theirs.to_mm_per_day:
        return ours.to_mm_per_day / theirs.to_mm_per_day
    if a and b and a.per == b.per and (a.per or plan.step == lead.step or ours.periods):
        return a.millimetres / b.millimetres
    if plan.yearly_units and lead.yearly_units:
        return plan.yearly_units.factor / lead.yearly_units.factor
    if str(ours.units).lower() == str(theirs.units).lower():
        return 1.0
    raise InputError(
        f"{pair} are in {theirs.units!r} and {ours.units!r}, and there is no certain conversion. "
        "Convert one or, if only the labels differ, give --units."
    )

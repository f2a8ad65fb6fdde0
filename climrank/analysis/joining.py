"""The results of runs that were tested one by one, as the result of one ensemble."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from climrank.analysis.plan import Plan
from climrank.analysis.years.ensemble import with_ensemble
from climrank.analysis.years.usable import Usable
from climrank.cf.members import MEMBER, MODEL, Members
from climrank.cf.origin import Run
from climrank.cf.places import Places
from climrank.core.arrays import Array, Ints
from climrank.core.errors import InputError, listed, warn
from climrank.core.records import Rows
from climrank.core.schema import MIN_YEARS
from climrank.core.years import YearTable
from climrank.result.about import About, Index
from climrank.result.model import Result
from climrank.result.values import Values, from_values, values_of
from climrank.result.variables import STORED
from climrank.result.years import Years

_KEPT_BYTES = 2**25
"""The members' tables are read only once if the amounts of all fit in so much."""
_LEAST_OF_ALL = ("finding_confidence", "finding_series", "finding_min_years", "pooled_series")
"""Other numbers for a whole map are kept if all members have the same."""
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
            orders.append(_same_places(plan.places, lead.places, pair))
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
        self, result_of: Callable[[int], Result], years_of: Callable[[int], Years]
    ) -> Result:
        """Return the ensemble's result. The functions read one member's, and its table of years."""
        fits = 4 * self.plan.grid.size * len(self.years) <= _KEPT_BYTES
        values, abouts = self._stacked(result_of)
        runs = from_values(values, self._about(abouts), self.plan.places)
        runs = replace(runs, years=self._stacked_years(lru_cache(None if fits else 1)(years_of)))
        return with_ensemble(runs, Usable.of(runs), self.plan.options)

    def _stacked(self, result_of: Callable[[int], Result]) -> tuple[Values, list[About]]:
        stacks: Values = {}
        abouts = []
        for member, order in enumerate(self.orders):
            own = result_of(member)
            abouts.append(own.about)
            for name, values in values_of(own).items():
                if name not in stacks:
                    stacks[name] = np.empty((len(self.orders), *values.shape), values.dtype)
                if STORED[name].units not in ("1", "percent"):
                    values = values * self.factors[member]
                stacks[name][member] = values[order] if not STORED[name].scalar else values
        joined = {name: _of_all(name, stack) for name, stack in stacks.items()}
        if np.isnan(joined["finding_shape_year"]) and joined["finding_shape"]:
            joined["finding_shape"] = np.array(np.nan)  # one shape, but at other times
        return joined, abouts

    def _about(self, abouts: list[About]) -> About:
        def of_all(name: str, between: str) -> str:
            return between.join(dict.fromkeys(getattr(about, name) for about in abouts))

        lead, change = abouts[self.leader], self.plan.change
        indices = zip(lead.indices, *(about.indices for about in abouts), strict=True)
        return replace(
            lead,
            period=(min(a.period[0] for a in abouts), max(a.period[1] for a in abouts)),
            calendar=of_all("calendar", ", "),
            time_step=of_all("time_step", " or "),
            index_sources=of_all("index_sources", "; "),
            indices=tuple(_of_all_runs(*own) for own in indices),
            change_periods=(change.base, change.later) if change else None,
            member_sizes=self.plan.member_sizes,
            is_synthetic=any(about.is_synthetic for about in abouts),
            file_joins=tuple(sorted({year for about in abouts for year in about.file_joins})),
            n_series=self.plan.grid.size,
            provenance={k: v for k, v in lead.provenance.items() if k not in _OF_A_RUN},
        )

    def _stacked_years(self, years_of: Callable[[int], Years]) -> Years:
        """What has a row for each series stays in the members' files."""
        n_members, lead = len(self.orders), years_of(self.leader)

        def padded(member: int, values: Array) -> Array:
            fill = np.nan if values.dtype.kind == "f" else 0
            full = np.full((*values.shape[:-1], len(self.years)), fill, values.dtype)
            full[..., np.searchsorted(self.years, years_of(member).table.years)] = values
            return full

        def by_series(part: Callable[[Years], Any], has_units: bool = False) -> Rows:
            def read(member: int) -> Array:
                rows = np.asarray(part(years_of(member))[:])[self.orders[member]]
                return padded(
                    member, rows * np.float32(self.factors[member]) if has_units else rows
                )

            return _Stacked(read, n_members, (self.plan.grid.size, len(self.years)))

        def by_member(part: Callable[[Years], Any]) -> Array:
            return np.concatenate([padded(i, part(years_of(i))) for i in range(n_members)])

        table = YearTable(
            self.years,
            by_series(lambda own: own.table.means, has_units=True),
            by_series(lambda own: own.table.weights),
            by_member(lambda own: own.table.indices),
            None if lead.table.against is None else by_member(lambda own: own.table.against),
            np.arange(n_members).repeat(len(self.orders[0])),
        )
        plain = replace(
            table,
            means=by_series(lambda own: (own.plain or own.table).means, has_units=True),
            indices=by_member(lambda own: (own.plain or own.table).indices),
        )
        flags = None if lead.flags is None else by_series(lambda own: own.flags)
        weights = np.array([years_of(member).noise_weights for member in range(n_members)])
        return Years(table, flags, plain, noise_weights=weights, owner_sizes={MEMBER: n_members})


@dataclass(frozen=True)
class _Stacked:
    """The members' rows, one after another. Each is read when it is needed."""

    read: Callable[[int], Array]
    n_members: int
    shape: tuple[int, ...]

    def __getitem__(self, rows: Any) -> Array:
        members, own = np.divmod(np.arange(self.shape[0])[rows], self.shape[0] // self.n_members)
        return np.concatenate(
            [self.read(i)[own[members == i]] for i in np.unique(members).tolist()]
        )

    def reshape(self, shape: tuple[int, ...]) -> Any:
        """Return a dask array with a chunk for each member."""
        import dask.array

        def read(member: int) -> Array:
            return self.read(member).reshape(1, *shape[1:])

        name, rest = f"joined-{id(self)}", [0] * (len(shape) - 1)
        graph = {(name, i, *rest): (partial(read, i),) for i in range(self.n_members)}
        chunks = ((1,) * self.n_members, *((size,) for size in shape[1:]))
        return dask.array.Array(graph, name, chunks, meta=np.empty(0, self[:1].dtype))


def _of_all(name: str, stack: Array) -> Array:
    """Return a variable of the joined runs, from its values (member, ...)."""
    if not STORED[name].scalar:
        return stack.reshape(-1, *stack.shape[2:])
    if name in _LEAST_OF_ALL:
        return np.asarray(np.fmin.reduce(stack))
    if name == "negative_share":
        return np.asarray(stack.max())
    return np.where((stack == stack[0]).all(axis=0), stack[0], np.nan)


def _of_all_runs(lead: Index, *own: Index) -> Index:
    name, label = (_common_words([getattr(i, part) for i in own]) for part in ("name", "label"))
    is_alike = all(index.el_nino == lead.el_nino for index in own)
    if any((i.low_years, i.high_years) != (lead.low_years, lead.high_years) for i in own):
        lead = replace(lead, low_years=(), high_years=())
    return replace(lead, name=name, label=label, el_nino=lead.el_nino if is_alike else 0)


def _common_words(names: list[str]) -> str:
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


def _same_places(own: Places, lead: Places, pair: str) -> Ints:
    """Return, for each of the leader's places, its row among a run's own."""
    if own.ids and lead.ids and (odd := set(own.ids) ^ set(lead.ids)):
        raise InputError(f"{pair} differ in places ({listed(sorted(odd), 3)}). Give all the same.")
    rows = lead.rows_in(own) if own.size == lead.size else None
    if rows is None and own.size == lead.size == 1:
        warn("The runs' single series lie at different places. They are taken for one.")
        return np.zeros(1, np.int64)
    if rows is None:
        raise InputError(
            f"{pair} are on different grids. Put all on one with --grid, as in --grid 2.5, or "
            "test the means of --areas."
        )
    return rows


def _factor(plan: Plan, lead: Plan, pair: str) -> float:
    has_same_steps = plan.step == lead.step or plan.aggregation.periods is not None
    if (factor := plan.units.factor_to(lead.units, has_same_steps)) is None:
        raise InputError(
            f"{pair} are in {lead.aggregation.units!r} and {plan.aggregation.units!r}, and there "
            "is no certain conversion. Convert one or, if only the labels differ, give --units."
        )
    return factor

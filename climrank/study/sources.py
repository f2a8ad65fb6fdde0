"""Opening a scenario's field and covariates as its options say."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import dask.base
import xarray as xr

from climrank.cf.global_mean import mean_over_the_map
from climrank.cf.members import Members
from climrank.cf.period import Period
from climrank.core.errors import InputError, UnavailableError, listening, require_choice, warn
from climrank.core.notes import Note
from climrank.core.options import SOI_BASE, SOI_DEFINITION, FieldOptions, TrendOptions
from climrank.inputs import synthetic
from climrank.inputs.field import read_field, select_field
from climrank.inputs.grids.archive import Overlap, ReadOptions
from climrank.inputs.grids.pieces import PIECE_BYTES
from climrank.inputs.index import read_index
from climrank.inputs.paths import local_path, split_column
from climrank.inputs.pressure import (
    Definition,
    for_each_member,
    soi_from_pressure,
    station_pressures,
)
from climrank.inputs.remote.addresses import is_url
from climrank.inputs.remote.mirror import REMOTE_PARTS, is_mirror
from climrank.inputs.remote.prefetch import Downloads
from climrank.inputs.runs import series_of_run
from climrank.inputs.slow_series import read_slow_series
from climrank.study.in_memory import in_pieces
from climrank.study.options import RunOptions
from climrank.study.studyfile import Scenario

Item = TypeVar("Item")


class SharedInputs:
    """Opens what several scenarios share only once, and repeats its warnings for each."""

    def __init__(self, piece_bytes: int) -> None:
        self._piece_bytes = piece_bytes
        self._opened: dict[str, tuple[Any, list[Note]]] = {}

    def _once(
        self, opener: Callable[[Scenario, int], Item], scenario: Scenario, depends_on: object
    ) -> Item:
        stand_in = scenario.given_name if scenario.synthetic else None
        key = repr((opener.__name__, stand_in, depends_on))
        if key in self._opened:
            item, warnings = self._opened[key]
            for warning in warnings:
                warn(warning)
        else:
            warnings = []
            with listening(warnings.append):
                item = opener(scenario, self._piece_bytes)
            self._opened[key] = item, warnings
        return cast(Item, item)

    def field(self, scenario: Scenario) -> xr.DataArray:
        options = scenario.options
        return self._once(
            open_scenario_field, scenario, (options.input, FieldOptions.among(options))
        )

    def downloads(self, scenarios: list[Scenario], with_fields: bool = True) -> Downloads:
        """Find the chunks of remote stores that the scenarios need, and do not have yet."""
        lazy = []
        for scenario in scenarios:
            options = scenario.options
            if with_fields and _is_remote(options.input):
                lazy.append(self.field(scenario))
            if _is_remote(options.psl):
                lazy += _pressures(options, self._piece_bytes)
        return Downloads.of(part for data in lazy for part in data.encoding.get(REMOTE_PARTS, []))

    def require_stores(self, scenario: Scenario) -> None:
        """Raise if an archive lacks the pressure, or the series of --against."""
        options = scenario.options
        for name in filter(is_url, options.against or []):
            local_path(split_column(name)[0])
        try:
            for name in filter(is_url, options.psl or []):
                local_path(name)
        except UnavailableError as error:
            raise UnavailableError(
                f"There is no pressure for the SOI. {error} Run this scenario with --no-covariate, "
                "or give the run's pressure with --psl."
            ) from error

    def against(self, scenario: Scenario) -> xr.DataArray | None:
        options = scenario.options
        return self._once(
            open_against, scenario, (options.against, options.on_overlap, scenario.run)
        )

    def covariates(self, scenario: Scenario) -> list[xr.DataArray]:
        irrelevant = {"input", *vars(TrendOptions())}
        given = scenario.options.given()
        depends_on = {name: value for name, value in given.items() if name not in irrelevant}
        return self._once(open_covariates, scenario, (depends_on, scenario.run))


def open_scenario_field(scenario: Scenario, piece_bytes: int = PIECE_BYTES) -> xr.DataArray:
    options = scenario.options
    if scenario.synthetic:
        require_choice("variable", options.variable or "pr", ["pr"])
        field = synthetic.synthetic_field(scenario.given_name)
        return select_field(field, options.but(units=None, missing_value=None), piece_bytes)
    if (in_memory := scenario.in_memory.field) is not None:
        if options.areas or options.grid:
            in_memory = in_pieces(in_memory, piece_bytes)
        return in_pieces(select_field(in_memory, options, piece_bytes), piece_bytes)
    return read_field(options.input or [], options, piece_bytes)


def open_covariates(scenario: Scenario, piece_bytes: int = PIECE_BYTES) -> list[xr.DataArray]:
    options = scenario.options
    if scenario.synthetic:
        return [] if options.no_covariate else [synthetic.synthetic_soi(scenario.given_name)]
    indices = [read_index(*split_column(given)) for given in options.covariate or []]
    if options.psl:
        indices.insert(0, _soi(options, piece_bytes))
    elif options.soi_base or options.soi_definition:
        raise InputError("--soi-base and --soi-definition apply to --psl. Leave them out.")
    in_memory = [
        _own(index, scenario) if Members.of(index) else index
        for index in scenario.in_memory.indices
    ]
    return [*(_own(index, scenario) for index in indices), *in_memory]


def open_against(scenario: Scenario, piece_bytes: int = PIECE_BYTES) -> xr.DataArray | None:
    if (in_memory := scenario.in_memory.against) is not None:
        return _own(mean_over_the_map(in_memory), scenario)
    if not scenario.options.against:
        return None
    series = read_slow_series(
        scenario.options.against, _whole_record(scenario.options, piece_bytes)
    )
    return _own(series, scenario)


def _own(index: xr.DataArray, scenario: Scenario) -> xr.DataArray:
    return series_of_run(index, scenario.run, scenario.ensemble) if scenario.run else index


def _is_remote(names: list[str] | None) -> bool:
    return any(is_url(name) or is_mirror(Path(name)) for name in names or [])


def _whole_record(options: RunOptions, piece_bytes: int) -> ReadOptions:
    return ReadOptions(on_overlap=cast(Overlap, options.on_overlap), piece_bytes=piece_bytes)


def _soi(options: RunOptions, piece_bytes: int) -> xr.DataArray:
    # One pass over the files serves both stations.
    stations = dask.base.compute(*_pressures(options, piece_bytes))
    definition = cast(Definition, options.soi_definition or SOI_DEFINITION)
    of_pair = partial(
        soi_from_pressure, base=_soi_base_years(options, stations[0]), definition=definition
    )
    soi = for_each_member(of_pair, *stations)
    soi.encoding["sources"] = sorted({path for s in stations for path in s.encoding["sources"]})
    return soi


def _pressures(options: RunOptions, piece_bytes: int) -> list[xr.DataArray]:
    """The stations come from the whole grid and record, whatever the region and the period."""
    reading = _whole_record(options, piece_bytes)
    return station_pressures(options.psl or [], options.psl_variable, reading)


def _soi_base_years(options: RunOptions, pressure: xr.DataArray) -> tuple[int, int]:
    if options.soi_base:
        period = Period.parse(options.soi_base)
        return period.first // 10000, period.last // 10000
    years: Any = pressure["time"].dt.year
    first, last = int(years.min()), int(years.max())
    if first <= SOI_BASE[0] and SOI_BASE[1] <= last:
        return SOI_BASE
    warn(f"The pressures do not cover the usual base period of the SOI, so {first}-{last} is used.")
    return first, last

"""Where a field comes from: a model's own weather or the observed one, and which files."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from climrank.core.arrays import Mask

MODEL_RUN = "model_run"
"""The attribute that names the experiment a field or an index comes from."""
OWN_RECORDS = "own_records"
"""The attribute of gauges, each of which covers its own years."""
CHOSEN_PERIOD = "chosen_period"
"""The attribute that holds --period, if the user gave one."""
JOINTS = "climrank_joints"
"""In the encoding: the day on which each later file starts, and whether it is packed otherwise."""
SOURCE_CELLS = "climrank_source_cells"
"""In the encoding of means over cells: a lazy sample (cell, time) of those cells."""
SOURCE_GAUGES = "climrank_source_gauges"
"""In the encoding of means over gauges: their `SourceGauges`."""
UNUSED_EXPERIMENTS = "climrank_unused_experiments"
"""In the encoding: the span of each experiment whose files have no step in the period."""
REAL_CALENDARS = ("standard", "proleptic_gregorian", "julian")
FOLLOWS_OBSERVATIONS = "follows observations"

_KEYS = ("driving_experiment_name", "driving_experiment_id", "experiment_id", "experiment")


@dataclass(frozen=True)
class SourceGauges:
    """The finding checks each gauge and then averages their years, so it needs them all."""

    field: xr.DataArray
    inside: dict[str, Mask]
    """For each area, which gauges it holds."""
    means: xr.DataArray
    """The areas' values as they were read."""


@dataclass(frozen=True)
class Run:
    """One run of one model, through its experiments."""

    model: str
    variant: str
    label: str = ""
    """For a run that is known only by its path."""

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> "Run | None":
        """Read a file's global attributes, as CMIP6, CMIP5 and CORDEX name them."""

        def first(*keys: str) -> str:
            return next((str(attrs[key]).strip() for key in keys if key in attrs), "")

        models = first("driving_source_id", "driving_model_id"), first("source_id", "model_id")
        variant = first("variant_label", "driving_variant_label", "driving_model_ensemble_member")
        if not variant and "realization" in attrs:
            numbers = map(first, ("realization", "initialization_method", "physics_version"))
            variant = "".join(k + n for k, n in zip("rip", numbers, strict=True) if n)
        model = "_".join(filter(None, models))
        return cls(model, variant) if model or variant else None

    @property
    def name(self) -> str:
        return self.label or "_".join(filter(None, [self.model, self.variant]))


def is_scenario(experiment: object) -> bool:
    return re.match(r"(?i)(esm-)?(ssp|rcp)\d", str(experiment)) is not None


def free_run(attrs: Mapping[Any, Any]) -> str | None:
    """Name the experiment in a file's global attributes, unless observations drive it."""
    experiment = next((str(attrs[key]) for key in _KEYS if key in attrs), None)
    if experiment and re.search(r"(?i)amip|evaluation|reanalys|assim|obs|nudg|sst", experiment):
        return FOLLOWS_OBSERVATIONS
    return experiment


def is_free_running(attrs: Mapping[Any, Any], calendar: str) -> bool:
    if attrs.get(MODEL_RUN) == FOLLOWS_OBSERVATIONS:
        return False
    return MODEL_RUN in attrs or calendar not in REAL_CALENDARS

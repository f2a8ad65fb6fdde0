"""The parts of a result that are not sizes. An array has a value for each series.

Each field names the variable that stores it, and the one that stores an ensemble's.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.schema import ABRUPT
from climrank.result.measures import UNKNOWN, PerPlace


class Outcome(IntEnum):
    RISING = 0
    FALLING = 1
    NOT_REJECTED = 2
    NOT_TESTED = 3
    ABRUPT = 4


def _stored(name: str = "", ensemble: str = "", default: Any = UNKNOWN) -> Any:
    return field(default=default, metadata={"run": name, "ensemble": ensemble})


def _scalar(name: str = "", ensemble: str = "") -> Any:
    return _stored(name, ensemble, np.nan)


def _optional(name: str = "", ensemble: str = "") -> Any:
    return _stored(name, ensemble, None)


@dataclass(frozen=True, eq=False)
class Sample(PerPlace):
    """The time steps that each series has."""

    status: Ints = _stored("status")
    n_valid: Ints = _stored("n_valid")
    efficiency: Floats = _stored("efficiency")
    """What the covariates gain for the paper's test."""


@dataclass(frozen=True, eq=False)
class Decisions(PerPlace):
    """Those of a named test. `TESTS` names their variables."""

    decision: Floats
    """1 for a rejection, 0 for none, and NaN if the series was not tested."""
    direction: Floats
    p_value: Floats = UNKNOWN

    def outcomes(self, inside: Mask) -> Floats:
        """Return each place's `Outcome`, and NaN outside the region."""
        decision, is_rising = self.decision, self.direction >= 0
        kinds = np.select(
            [decision == ABRUPT, (decision == 1) & is_rising, abs(decision) == 1, decision == 0],
            [Outcome.ABRUPT, Outcome.RISING, Outcome.FALLING, Outcome.NOT_REJECTED],
            Outcome.NOT_TESTED,
        )
        return np.where(inside, kinds, np.nan)


@dataclass(frozen=True, eq=False)
class Robust(PerPlace):
    """What the robust test found of the whole records, beside its decisions."""

    mean: Floats = _stored("mean")
    status: Ints = _stored("robust_status")
    first_year: Floats = _stored("first_year")
    last_year: Floats = _stored("last_year")
    pooled_p_value: Floats = _stored("pooled_p_value")
    n_pooled: float = _scalar("pooled_series")
    negative_share: float = _scalar("negative_share")


@dataclass(frozen=True, eq=False)
class Breaks(PerPlace):
    """The likeliest break in each series' time steps, and the one that many share."""

    year: Floats = _stored("break_year")
    p_value: Floats = _stored("break_p_value")
    common_year: float = _scalar("common_break_year")
    common_variable: float = _scalar("common_break_variable")
    """A position in BREAK_VARIABLES."""

    @property
    def is_common_in_days(self) -> bool:
        """Whether it is one of dry or drizzly days, which carry little of the rain."""
        return self.common_variable > 0


@dataclass(frozen=True, eq=False)
class Quality(PerPlace):
    """What quality control flagged. The flags of single years are in the table of years."""

    flags: Ints = _stored("doubt")
    """Sums of `Doubt`."""
    n_years: Ints = _stored("doubted_years")
    n_neighbours: Ints = _stored("n_neighbours")
    step_year: Floats = _stored("neighbour_step_year")
    step_ratio: Floats = _stored("neighbour_step_ratio")
    units_factor: float = _scalar("units_factor")


@dataclass(frozen=True, eq=False)
class Finding(PerPlace):
    """The test of the yearly amounts, at each place and for the map as a whole."""

    decision: Floats = _stored("finding", "ensemble_finding")
    """-1, 0, 1 or ABRUPT, under the false discovery rate; NaN if the place was not tested."""
    status: Ints = _stored("finding_status")
    first_year: Floats = _stored("finding_first_year")
    last_year: Floats = _stored("finding_last_year")
    n_years: Floats = _stored("finding_years")
    """NaN for a series that was not considered, for its time steps."""
    variance_factor: Floats = _stored("variance_factor")
    df: Floats = _stored("finding_df")
    step_year: Floats = _stored("step_year")
    mean: Floats | None = _optional("finding_mean", "ensemble_mean")
    emergence_year: Floats | None = _optional("emergence_year", "ensemble_emergence_year")
    n_gauges: Floats | None = _optional("finding_gauges")
    """If the places are areas, and their amounts the regional means of gauges."""
    confidence: float = _scalar("finding_confidence", "ensemble_confidence")
    min_years: float = _scalar("finding_min_years")
    n_pooled: float = _scalar("finding_series")
    """The series that the noise was learned from."""
    field_p_value: float = _scalar("map_p_value")
    coarser_grid: float = _scalar("coarser_grid")
    region_mean: float = _scalar("region_mean", "ensemble_region_mean")
    region_first_year: float = _scalar("region_first_year")
    region_last_year: float = _scalar("region_last_year")
    shape: float = _scalar("finding_shape")
    shape_year: float = _scalar("finding_shape_year")

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last year of any place."""
        return np.fmin.reduce(self.first_year), np.fmax.reduce(self.last_year)


@dataclass(frozen=True, eq=False)
class Votes(PerPlace):
    """An ensemble's models, each with equal weight; or the members of its one model."""

    cast: Floats = _stored(ensemble="ensemble_votes")
    rising: Floats = _stored(ensemble="ensemble_rising")
    agreement: Floats = _stored(ensemble="agreement")
    cast_on_change: Floats | None = _optional(ensemble="ensemble_change_votes")
    rising_on_change: Floats | None = _optional(ensemble="ensemble_change_rising")
    robustness: Floats | None = _optional(ensemble="robustness")
    n_members: float = _scalar(ensemble="ensemble_members")
    n_models: float = _scalar(ensemble="ensemble_models")
    """1 if the members are of one model, or nothing says."""
    first_year: float = _scalar(ensemble="ensemble_first_year")
    last_year: float = _scalar(ensemble="ensemble_last_year")


@dataclass(frozen=True, eq=False)
class Agreement(PerPlace):
    """Of the two records behind a difference."""

    reference_mean: Floats = _stored("reference_mean")
    """The second record's. The difference has a mean near zero, so percentages are of this."""
    correlation: Floats = _stored("correlation")
    ratio: Floats = _stored("ratio")
    region_reference_mean: float = _scalar("region_reference_mean")
    region_correlation: float = _scalar("region_correlation")
    region_ratio: float = _scalar("region_ratio")

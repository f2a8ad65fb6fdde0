"""What each test decided at each gridpoint, for tables and figures alike."""

from enum import IntEnum

import numpy as np
import xarray as xr

from climrank.core.arrays import Floats
from climrank.core.errors import InputError, require_choice
from climrank.core.schema import ABRUPT, TESTS, TestName
from climrank.outputs.store import recorded


class Outcome(IntEnum):
    RISING = 0
    FALLING = 1
    NOT_REJECTED = 2
    NOT_TESTED = 3
    ABRUPT = 4


OUTCOME_LABELS = (
    "Significant rise",
    "Significant fall",
    "Not significant",
    "Not tested",
    "Abrupt change",
)
OUTCOME_COLOURS = ("#0072B2", "#D55E00", "#F5EFDC", "#B8B8B8", "#8E6BB0")
"""Okabe and Ito's blue and vermilion, which stay apart in every kind of colour blindness."""
_COLOUR_QUANTILE = 0.98
"""Where a colour scale ends, so that a few extremes do not wash out the rest."""


def require_variable(result: xr.Dataset, name: str) -> xr.DataArray:
    if not isinstance(result, xr.Dataset) or name not in result:
        raise InputError(
            f"The result has no {name!r}. Give a Dataset from trend_test with robust=True."
        )
    return result[name]


def in_region(result: xr.Dataset) -> xr.DataArray:
    """False where a curvilinear grid's rectangle reaches beyond the region."""
    status = require_variable(result, "status")
    meanings = status.attrs.get("flag_meanings", "").split()
    flags = dict(zip(meanings, status.attrs.get("flag_values", ()), strict=True))
    return ~status.isin([flags.get("outside_region", -1)])


def outcomes(result: xr.Dataset, test: TestName) -> xr.DataArray:
    """Return each gridpoint's Outcome, and NaN outside the region."""
    require_choice("test", test, TESTS)
    decision = require_variable(result, TESTS[test].decision)
    values, direction = decision.to_numpy(), result[TESTS[test].direction].to_numpy()
    kinds = np.select(
        [values == ABRUPT, (values == 1) & (direction >= 0), abs(values) == 1, values == 0],
        [Outcome.ABRUPT, Outcome.RISING, Outcome.FALLING, Outcome.NOT_REJECTED],
        Outcome.NOT_TESTED,
    )
    return decision.copy(data=np.where(in_region(result), kinds, np.nan))


def ran_anywhere(result: xr.Dataset, test: TestName) -> bool:
    decision = TESTS[test].decision
    return decision in result and bool(result[decision].count())


def reported_test(result: xr.Dataset) -> TestName:
    """Return the test to report, among those that ran."""
    # The robust test takes short records and doubted years, so it may not stand in for a finding.
    preferred: tuple[TestName, ...] = ("finding",) if "finding" in result else ("fdr",)
    return next((test for test in preferred if ran_anywhere(result, test)), "paper")


def effect_names(result: xr.Dataset) -> list[str]:
    return [name for name in map(str, result.data_vars) if name.startswith("effect_")]


def significance_level(result: xr.Dataset, test: TestName) -> float:
    return float(recorded(result, "options", {}).get(TESTS[test].level, np.nan))


def colour_limit(values: Floats) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.quantile(sizes, _COLOUR_QUANTILE)) if sizes.size else 0.0

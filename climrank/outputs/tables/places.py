"""A result as a DataFrame with a row for each place, in the units that people read."""

from typing import Any

import numpy as np
import pandas as pd

from climrank.cf.axes import lat_lon
from climrank.outputs.statement.untested import reasons
from climrank.result.measures import CHANGE, STEP, Estimate
from climrank.result.model import Result, slope_of
from climrank.result.parts import Outcome
from climrank.result.variables import column_names

_VERDICTS = {
    Outcome.RISING: "rise",
    Outcome.FALLING: "fall",
    Outcome.NOT_REJECTED: "none",
    Outcome.NOT_TESTED: "not tested",
    Outcome.ABRUPT: "abrupt",
}


def frame_of_places(result: Result) -> pd.DataFrame:
    """Places outside the region have no row."""
    about, places, finding = result.about, result.places, result.finding
    test = "finding" if finding else result.reported_test
    slopes, outcomes = result.slopes(test), result.outcomes(test)
    if test == "paper":  # which is no finding
        slopes, outcomes = Estimate(np.nan * outcomes), np.full(places.size, Outcome.NOT_TESTED)
    columns = _labels(result) | {
        "finding": pd.Series(outcomes).map(_VERDICTS),
        "slope": slopes.value,
        "low": slopes.low,
        "high": slopes.high,
        "units": about.shown_units(slope_of(test)),
        "percent": slopes.percent,
        "p_value": slopes.p_value,
        "mean": about.units.factor * result.mean(),
    }
    if finding and result.has_amounts:
        columns |= {
            "first_year": _whole(finding.first_year),
            "last_year": _whole(finding.last_year),
        }
    if finding and STEP in result.local:
        columns |= {"step_year": _whole(finding.step_year), "step": result.sizes(STEP).value}
    if finding and CHANGE in result.local:
        change = result.sizes(CHANGE)
        columns |= {
            "change": change.value,
            "change_low": change.low,
            "change_high": change.high,
            "change_percent": change.percent,
            "emergence_year": _whole(finding.emergence_year),
        }
    for measure in (measure for measure in result.local if measure.long_name):
        sizes = result.sizes(measure)
        columns |= {
            name: getattr(sizes, part).astype(float)
            for part, name in column_names(measure, about).items()
        }
    if result.quality:
        columns["years_left_out"] = result.n_left_out
    columns |= {"not_tested": reasons(result), "synthetic": about.is_synthetic}
    return pd.DataFrame(columns)[places.inside].reset_index(drop=True)


def _labels(result: Result) -> dict[str, Any]:
    """Return each place's id and name, or else its member; and its position."""
    places, grid = result.places, result.places.grid
    labels: dict[str, Any] = {"id": places.ids, "name": places.names}
    if places.ids is None:
        axes = [coordinate.name for coordinate in lat_lon(grid) or ()]
        labels = {str(d): places.for_each(grid[d].variable) for d in grid.dims if d not in axes}
    return labels | (
        dict(zip(("lat", "lon"), places.position, strict=True)) if places.has_map else {}
    )


def _whole(years: Any) -> Any:
    return pd.array(np.round(years), dtype="Int64")

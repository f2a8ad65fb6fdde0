"""How well the two records behind a difference agree."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from climrank.core.arrays import Floats
from climrank.rain.units import water_unit
from climrank.result.measures import Estimate, Measure
from climrank.result.model import Result
from climrank.result.parts import Agreement


def with_agreement(result: Result) -> Result:
    """Add the records' correlation and ratio, at each tested place and in the regional means."""
    if result.years is None or result.years.pair is None or result.finding is None:
        return result
    units = result.about.units.stored
    has_zero = not units or units == "days" or water_unit(units) is not None
    first, second = (np.asarray(side[:], float) for side in result.years.pair)
    is_tested = ~np.isnan(result.finding.decision)
    local = np.where(is_tested, _measures(first, second, has_zero), np.nan)
    first, second = result.regional_pair()
    regional = _measures(first[None], second[None], has_zero)[:, 0].tolist()
    finding = replace(result.finding, mean=None)  # percentages are of the second record's
    indices = tuple(replace(i, low_years=(), high_years=()) for i in result.about.indices)
    return replace(
        result,
        about=replace(result.about, indices=indices),
        finding=finding,
        agreement=Agreement(*local, *regional),
        local=_without_composites(result.local),
        regional=_without_composites(result.regional),
    )


def _without_composites(estimates: Mapping[Measure, Estimate]) -> dict[Measure, Estimate]:
    """They are in percent of the mean, which for a difference is near zero."""
    return {
        m: Estimate(e.value * np.nan) if m.units == "percent" else e for m, e in estimates.items()
    }


def _measures(first: Floats, second: Floats, has_zero: bool) -> Floats:
    """Return rows of the second's mean, Pearson's correlation and the ratio of the means.

    Both have the shape (series, year), and the same gaps. Only amounts have a ratio.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        means = np.nansum([first, second], axis=2) / (~np.isnan(first)).sum(axis=1)
        x, y = np.nan_to_num([first, second] - means[..., None])
        correlation = (x * y).sum(axis=1) / np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1))
        are_amounts = has_zero & ~(np.fmin(first, second) < 0).any(axis=1)
        ratio = np.where(are_amounts & (means[1] > 0), means[0] / means[1], np.nan)
    return np.array([means[1], correlation, ratio])

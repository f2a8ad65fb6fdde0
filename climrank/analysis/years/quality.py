"""Which years of which series are flagged, once the series have been held against each other."""

import numpy as np

from climrank.cf.places import Places
from climrank.cf.sphere import unit_vectors
from climrank.core.records import Rows
from climrank.core.schema import Doubt
from climrank.result.parts import Quality
from climrank.result.quality import Flags, summed
from climrank.stats.doubts.checks import Checked
from climrank.stats.doubts.copies import shared_stretches
from climrank.stats.doubts.neighbours import candidates, steps_against_neighbours
from climrank.stats.years.months import Months


def quality_control(
    checked: Checked, months: Months, places: Places, are_gauges: bool, amounts: Rows
) -> Flags:
    """Add the checks across series to each one's own. `amounts` are the table of years'."""
    n_series = places.size
    by_year, twin, kept = checked.doubts, np.full(n_series, -1), np.zeros(n_series, int)
    n_neighbours, (step_year, step_ratio) = np.zeros(n_series, int), np.full((2, n_series), np.nan)
    if checked.fingerprints is not None and checked.yearly is not None:
        shared, twin = shared_stretches(checked.fingerprints[:], months)
        if are_gauges:  # a model's members may share the years before they branch
            near = candidates(unit_vectors(*places.position))
            trusted = np.where(shared, np.nan, checked.yearly[:].astype(float))
            steps = steps_against_neighbours(trusted, near)
            found = shared * Doubt.SHARED.value + steps.apart * Doubt.NEIGHBOURS.value
            found *= np.isfinite(amounts[:])
            is_placed = places.is_placed  # see `Flags.kept`
            kept = np.bitwise_or.reduce(found, axis=1) * ~is_placed
            kept |= steps.drifts * Doubt.DRIFT.value
            by_year = by_year[:] | (found * is_placed[:, None]).astype(np.uint8)
            n_neighbours, step_ratio = steps.n_neighbours, steps.ratio
            step_year = np.where(steps.first_after >= 0, months.labels[steps.first_after], np.nan)
    flags, n_years = summed(by_year, np.where(twin >= 0, kept | Doubt.TWIN, kept))
    quality = Quality(flags, n_years, n_neighbours, step_year, step_ratio)
    return Flags(quality, places, months.labels, by_year, twin, checked.scale_ratio)

"""Which years of which series are doubted, once the series have been held against each other."""

from dataclasses import dataclass, replace

import numpy as np

from climrank.analysis.plan import Plan
from climrank.cf.places import Places
from climrank.cf.sphere import unit_vectors
from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.records import Rows, slabs
from climrank.core.schema import Doubt
from climrank.stats.doubts.checks import Checked
from climrank.stats.doubts.copies import shared_stretches
from climrank.stats.doubts.neighbours import candidates, steps_against_neighbours


@dataclass(frozen=True)
class Doubts:
    """Arrays have a row for each series."""

    years: Ints
    by_year: Rows
    """Shape (series, year): a sum of `Doubt` flags."""
    kinds: Ints
    """All of a series' flags, with those that leave no year out."""
    kept: Ints
    """Those flags alone."""
    n_years: Ints
    twin: Ints
    """The series that is the same throughout, or -1."""
    n_neighbours: Ints
    step_year: Floats
    step_ratio: Floats
    """Against its neighbours."""
    scale_ratio: Floats

    def within(self, period: Mask) -> "Doubts":
        """Return the doubts of some of the years."""
        by_year = self.by_year[:] * period
        kinds, n_years = _summed(by_year, self.twin, self.kept)
        return replace(self, by_year=by_year, kinds=kinds, n_years=n_years)

    def variables(self) -> dict[str, Floats]:
        return {
            "doubt": self.kinds.astype(float),
            "doubted_years": self.n_years.astype(float),
            "n_neighbours": self.n_neighbours.astype(float),
            "neighbour_step_year": self.step_year,
            "neighbour_step_ratio": self.step_ratio,
        }


def _summed(by_year: Rows, twin: Ints, kept: Ints) -> tuple[Ints, Ints]:
    """Return all of each series' flags, and its number of doubted years."""
    kinds, n_years = np.where(twin >= 0, Doubt.TWIN, 0) + kept, np.zeros(len(twin), int)
    for rows in slabs(len(twin)):
        slab = by_year[rows]
        kinds[rows] |= np.bitwise_or.reduce(slab, axis=1)
        n_years[rows] = np.count_nonzero(slab, axis=1)
    return kinds, n_years


def find_doubts(checked: Checked, plan: Plan, amounts: Rows) -> Doubts:
    """`amounts` are those of the table of years."""
    assert plan.checks is not None
    months, n_series = plan.checks.months, len(checked.mean)
    by_year, twin, kept = checked.doubts, np.full(n_series, -1), np.zeros(n_series, int)
    n_neighbours, (step_year, step_ratio) = np.zeros(n_series, int), np.full((2, n_series), np.nan)
    if checked.fingerprints is not None and checked.yearly is not None:
        shared, twin = shared_stretches(checked.fingerprints[:], months)
        if plan.are_gauges:  # a model's members may share the years before they branch
            places = Places.of(plan.grid)
            near = candidates(unit_vectors(places.lat, places.lon))
            trusted = np.where(shared, np.nan, checked.yearly[:].astype(float))
            steps = steps_against_neighbours(trusted, near)
            found = shared * Doubt.SHARED.value + steps.apart * Doubt.NEIGHBOURS.value
            found *= np.isfinite(amounts[:])
            # With no position it may be an area's mean, which has its own climate or parts.
            is_placed = np.isfinite(places.lat + places.lon)
            kept = (
                np.bitwise_or.reduce(found, axis=1) * ~is_placed | steps.drifts * Doubt.DRIFT.value
            )
            by_year = by_year[:] | (found * is_placed[:, None]).astype(np.uint8)
            n_neighbours, step_ratio = steps.n_neighbours, steps.ratio
            step_year = np.where(steps.first_after >= 0, months.labels[steps.first_after], np.nan)
    kinds, n_years = _summed(by_year, twin, kept)
    return Doubts(
        months.labels,
        by_year,
        kinds,
        kept,
        n_years,
        twin,
        n_neighbours,
        step_year,
        step_ratio,
        checked.scale_ratio,
    )

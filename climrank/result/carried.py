"""How a Dataset takes its table of years along, though no variable of its own holds it.

The typed result rides in the Dataset's `encoding`. xarray keeps that through `compute`, `sel` and
`copy`, and leaves it out of files.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from climrank.core.arrays import Array, Ints
from climrank.result.model import Result

_KEY = "climrank_result"


@dataclass(eq=False, repr=False)
class Carried:
    result: Result | None = None
    """For a lazy Dataset, it is filled in when that is computed in this process."""
    lazy: Any = None
    """Until then, the `dask.delayed` that gives it."""

    def attach(self, dataset: xr.Dataset) -> xr.Dataset:
        dataset.encoding[_KEY] = self
        return dataset

    def keep(self, result: Result) -> Result:
        self.result, self.lazy = result, None
        return result

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """A task that is sent to a worker must not take its own graph along."""
        return Carried, (self.result,)


def computed_with_carried(dataset: xr.Dataset) -> tuple[xr.Dataset, Result | None]:
    """Return the Dataset in memory, and the result that it was made from, if it carries that."""
    carried: Carried = dataset.encoding.get(_KEY, Carried())
    if carried.lazy is None:
        return dataset.compute(), carried.result
    import dask.base

    dataset, result = dask.base.compute(dataset, carried.lazy)
    return dataset, carried.keep(result)


def rows_in_whole(part: Result, whole: Result) -> Ints | None:
    """Return each series' row in the run that it was cut from, or -1 if that is not certain.

    The paper's test serves as a fingerprint. None means that some numbers are of another run.
    """
    ours, theirs, inside = _fingerprints(part), _fingerprints(whole), part.places.inside
    rows = part.places.rows_in(whole.places)
    if rows is not None and (ours == theirs[rows])[inside].all():
        return rows
    distinct, first, counts = np.unique(theirs, return_index=True, return_counts=True)
    at = np.searchsorted(distinct, ours).clip(max=len(distinct) - 1)
    is_found = distinct[at] == ours
    return np.where(is_found & (counts[at] == 1), first[at], -1) if is_found[inside].all() else None


def _fingerprints(result: Result) -> Array:
    paper = result.tests["paper"]
    signed = np.nan_to_num((paper.p_value + 1e-30) * (paper.direction + 0.5))
    return np.asarray(signed.astype(np.float32) + 1j * np.nan_to_num(result.sample.n_valid))


def with_years_of(whole: Result, part: Result, rows: Ints) -> Result:
    """Give a result the years of those rows of the whole's runs, unless its units are others."""
    runs, years, means = part.runs, whole.runs.years, whole.runs.mean(False)[rows]
    is_same = np.isclose(runs.mean(False), means, rtol=1e-6, atol=0, equal_nan=True) & (rows >= 0)
    if years is None or not is_same[runs.places.inside].all():
        return part
    is_uncut = runs.places.grid.sizes == whole.runs.places.grid.sizes and (np.diff(rows) == 1).all()
    runs = replace(runs, years=years if is_uncut else years.take(rows))
    ours, theirs = part.membership, whole.membership
    if part.members is None or ours is None or theirs is None or whole.years is None:
        return runs if part.members is None else replace(part, members=runs)
    place_of_row = np.argsort(theirs.rows(whole.runs.places.grid), axis=None) % whole.places.size
    of_ensemble = whole.years.take(place_of_row[rows[ours.rows(runs.places.grid)[0]]])
    return replace(part, members=runs, years=of_ensemble)

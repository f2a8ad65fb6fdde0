"""How a Dataset takes its table of years along, though no variable of its own holds it.

The typed result rides in the Dataset's `encoding`. xarray keeps that through `compute`, `sel` and
`copy`, and leaves it out of files.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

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


def with_years_of(whole: Result | None, part: Result) -> Result:
    """Give a result the years of the one that it was cut from, unless its numbers are others."""
    if whole is None:
        return part
    if part.members:
        members = with_years_of(whole.runs, part.members)
        if members.years is None or whole.members is None:
            return part
        part = replace(part, members=members)
    else:
        whole = whole.runs
    if whole.years is None or (rows := part.places.rows_in(whole.places)) is None:
        return part
    is_same = np.isclose(part.mean(), whole.mean()[rows], rtol=1e-6, atol=0, equal_nan=True)
    if not is_same[part.places.inside].all():
        return part
    is_uncut = part.places.grid.sizes == whole.places.grid.sizes and (np.diff(rows) == 1).all()
    return replace(part, years=whole.years if is_uncut else whole.years.take(rows))

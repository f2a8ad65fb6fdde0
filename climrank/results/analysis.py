"""What `analyse` returns: a result, with the few things that a user does with one."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from climrank.analysis.years.selection import of_some_places
from climrank.cf.places import Places
from climrank.core.arrays import Mask
from climrank.core.errors import InputError
from climrank.outputs.statement.record import statement_of
from climrank.outputs.tables.places import frame_of_places
from climrank.outputs.tables.terminal import in_words
from climrank.result.columns import shown_years
from climrank.result.dataset import to_dataset
from climrank.result.model import Result


class Analysis:
    """The result of `analyse`. Printed, it gives the answer in words.

    `describe`, `table`, `compare` and the plots take it as they take a result Dataset.
    """

    def __init__(self, result: Result) -> None:
        self._result = result

    def __repr__(self) -> str:
        return "\n".join(in_words(statement_of(self._result)))

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each place, with sizes in the units of the words and the figures.

        `slope`, `low` and `high` are in `units`, and `percent` is the slope as a share of `mean`.
        `p_value` is the place's own, and `finding` is the verdict under the false discovery rate.
        """
        return frame_of_places(self._result)

    @property
    def years(self) -> xr.Dataset:
        """The yearly amounts in the units of `to_frame`, the indices, and the flags.

        `is_used` marks the years behind each finding.
        """
        return shown_years(self._result)

    def select(self, mask: Any) -> "Analysis":
        """Return the same analysis for some of the places. It needs no input file.

        The persistence, the false discovery rate, field significance and the regional mean are
        then those of these places. The period and the flags of quality control stay as they were.

        Parameters
        ----------
        mask : DataArray, Series or array of bool
            On the result's coordinates, as in ``result.years.lat < -30``; or with a value for each
            row of `to_frame`.
        """
        return Analysis(of_some_places(self._result, _as_rows(mask, self._result.places)))

    def to_dataset(self) -> xr.Dataset:
        """Return all variables in their stored units, as `trend_test` does."""
        return to_dataset(self._result).copy(deep=True)


def _as_rows(mask: Any, places: Places) -> Mask:
    """Return a value for each place. Labels are heeded wherever the mask has them."""
    n_rows, grid = int(places.inside.sum()), places.grid
    if isinstance(mask, pd.Series) and mask.dtype == "boolean":  # NA where there is no finding
        mask = mask.fillna(False).astype(bool)
    if isinstance(mask, xr.Dataset) or np.asarray(mask).dtype != bool:
        raise InputError("The mask must hold only True and False, as result.years.lat < 0 does.")
    if isinstance(mask, xr.DataArray):
        return places.for_each(_aligned(mask, grid))
    if isinstance(mask, pd.Series):
        by_id = places.ids and set(places.ids) == set(mask.index.astype(str))
        if by_id and places.ids:
            return mask.set_axis(mask.index.astype(str)).loc[places.ids].to_numpy()
        if not mask.index.sort_values().equals(pd.RangeIndex(n_rows)):
            raise InputError("A Series as mask needs the index of to_frame(), or the places' ids.")
        mask = mask.sort_index()
    if np.shape(mask) == grid.shape:
        return np.ravel(mask)
    if np.shape(mask) != (n_rows,):
        raise InputError(
            f"The mask has the shape {np.shape(mask)}. Give the grid's, {grid.shape}, or a value "
            f"for each of the {n_rows:,} rows of to_frame()."
        )
    chosen = np.zeros(places.size, bool)
    chosen[places.inside] = mask
    return chosen


def _aligned(mask: xr.DataArray, grid: xr.DataArray) -> xr.Variable:
    if others := set(mask.dims) - set(grid.dims):
        raise InputError(
            f"The mask runs along {sorted(map(str, others))}, and the places along "
            f"{list(grid.dims)}. Reduce it to those."
        )
    with suppress(KeyError, ValueError):
        mask = mask.sel({dim: grid[dim].values for dim in mask.xindexes.keys() & grid.xindexes})
    shared = [name for name in mask.coords if name in grid.coords and mask[name].ndim]
    is_same = all(mask[name].variable.broadcast_equals(grid[name].variable) for name in shared)
    if not is_same or any(grid.sizes[dim] != size for dim, size in mask.sizes.items()):
        raise InputError("The mask lacks some places, or has others. Make it from result.years.")
    return mask.variable

"""The table of years as a Dataset, the form in which it is stored with a result."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from climrank.core.arrays import Array, Floats, Ints
from climrank.core.records import SLAB_SERIES, Rows
from climrank.core.schema import DOUBTS_OF_YEARS, NOISE_FRACTIONS, NOISE_KINDS, Doubt
from climrank.core.years import WHOLE_YEAR, YearTable

YEAR = "year"
INDEX = "covariate"
AGAINST = "against"
ENSEMBLE_AMOUNT = "ensemble_amount"
NOISE_WEIGHT = "noise_weight"

_SERIES_IN_A_CHUNK = 16 * SLAB_SERIES


def mask_attributes(meanings: Mapping[Doubt, str], dtype: type) -> dict[str, Any]:
    words = (text.replace(" ", "_") for text in meanings.values())
    return {"flag_masks": np.array(list(meanings), dtype), "flag_meanings": " ".join(words)}


def years_to_dataset(
    table: YearTable,
    plain: YearTable,
    doubts: Rows | None,
    sizes: Mapping[Hashable, int],
    units: str | None,
    owner_sizes: Mapping[Hashable, int],
) -> xr.Dataset:
    """`sizes` are the result's dimensions, and `owner_sizes` those that have their own indices.

    What lies in a file stays there, behind dask.
    `plain` holds the means in which every step counts the same, as release 0.2 stored them.
    """
    in_units = {"units": units} if units else {}

    def by_series(rows: Rows, **attrs: Any) -> xr.Variable:
        shape = (*sizes.values(), len(table.years))
        return xr.Variable((*sizes, YEAR), _on_grid(rows, shape), attrs)

    def by_index(indices: Floats, long_name: str) -> xr.Variable:
        own = {} if len(indices) == 1 else owner_sizes
        values = indices.reshape(*own.values(), *indices.shape[1:])
        attrs = {"long_name": f"{long_name}, in the order of index_names"}
        return xr.Variable((*own, INDEX, YEAR), values, attrs)

    variables = {
        "yearly": by_series(plain.means, long_name="yearly mean of the tested series", **in_units),
        "yearly_index": by_index(plain.indices, "yearly mean of each covariate"),
        "yearly_weight": by_series(
            table.weights, long_name="share of the year that has data", units="percent"
        ),
        "amount": by_series(
            table.means, long_name="the year's total over the length of a usual year", **in_units
        ),
        "amount_index": by_index(table.indices, "yearly mean of each covariate's months"),
    }
    if table.against is not None:
        own = {} if len(table.against) == 1 else owner_sizes
        values = table.against.reshape(*own.values(), -1)
        attrs = {"long_name": "smoothed series that the finding is measured against"}
        variables[AGAINST] = xr.Variable((*own, YEAR), values, attrs)
    if doubts is not None:
        variables["yearly_doubt"] = by_series(
            doubts, long_name="why the year is doubted", **mask_attributes(DOUBTS_OF_YEARS, np.int8)
        )
    return xr.Dataset(
        variables, {YEAR: (YEAR, table.years.astype(np.int64), {"long_name": "year"})}
    )


def years_from_dataset(stored: xr.Dataset) -> YearTable:
    """Release 0.2 stored only the plain means. Each of its years that has one counts as whole."""
    means = stored.get("amount", stored["yearly"])
    indices = stored.get("amount_index", stored["yearly_index"]).variable
    against = stored[AGAINST].variable if AGAINST in stored else None
    weights = stored.get("yearly_weight", (WHOLE_YEAR * means.notnull()).astype(np.uint8))
    sizes = {d: n for d, n in means.sizes.items() if d != YEAR}
    owned = Owned.of(sizes, indices, against)
    return YearTable(
        years=stored[YEAR].to_numpy().astype(np.int64),
        means=flat_rows(means),
        weights=flat_rows(weights),
        indices=owned.rows(indices, INDEX, YEAR),
        against=None if against is None else owned.rows(against, YEAR),
        owners=owned.owners(),
    )


def flat_rows(stored: xr.DataArray) -> Rows:
    """Return a variable of the table with a row for each series."""
    if stored.chunks is None or stored.ndim < 3:
        rows: Rows = stored.data.reshape(-1, stored.shape[-1])
        return rows
    return _LazyRows(stored.data)


class _LazyRows:
    """Reads a lazy map a few slabs ahead. After dask's reshape, each slab would read all of it."""

    def __init__(self, data: Any) -> None:
        self._data, self.shape = data, (math.prod(data.shape[:-1]), data.shape[-1])
        self._held: tuple[int, Array] = 0, np.empty((0, self.shape[1]), data.dtype)

    def __getitem__(self, rows: Any) -> Array:
        if not isinstance(rows, slice) or rows.step is not None:
            return np.asarray(self[:][rows])
        (start, stop, _), (first, held) = rows.indices(self.shape[0]), self._held
        if not first <= start <= stop <= first + len(held):
            first, held = self._held = self._read(start, max(stop, start + _SERIES_IN_A_CHUNK))
        return held[start - first : stop - first]

    def _read(self, start: int, stop: int) -> tuple[int, Array]:
        *outer, height, width, n_years = self._data.shape
        first, end = start // width, -(-min(stop, self.shape[0]) // width)
        maps = (
            self._data[np.unravel_index(i, outer)][max(first - i * height, 0) : end - i * height]
            for i in range(first // height, -(-end // height))
        )
        return first * width, np.concatenate([np.asarray(m).reshape(-1, n_years) for m in maps])


def with_ensemble_amounts(stored: xr.Dataset, amounts: Floats, places: xr.DataArray) -> xr.Dataset:
    attrs = stored["amount"].attrs | {"long_name": "mean of the amounts over the ensemble's votes"}
    mean = xr.Variable((*places.dims, YEAR), amounts.reshape(*places.shape, -1), attrs)
    return stored.assign({ENSEMBLE_AMOUNT: mean})


def with_noise_weights(stored: xr.Dataset, weights: Floats) -> xr.Dataset:
    """`weights` has the shape (kind, fraction)."""
    kinds = {
        "long_name": "kind of persistence",
        "flag_values": np.arange(len(NOISE_KINDS), dtype=np.int8),
        "flag_meanings": "year_to_year el_nino decadal",
    }
    fractions = {"long_name": "share of the variance that is of that kind", "units": "1"}
    coords = {
        "noise_kind": ("noise_kind", kinds["flag_values"], kinds),
        "noise_fraction": ("noise_fraction", np.array(NOISE_FRACTIONS), fractions),
    }
    attrs = {"long_name": "weight of each noise in the finding's variance factor", "units": "1"}
    return stored.assign({NOISE_WEIGHT: xr.DataArray(weights, coords, list(coords), attrs=attrs)})


@dataclass(frozen=True)
class Owned:
    """The dimensions of a grid along which series have indices of their own, as members may."""

    grid: Mapping[Hashable, int]
    sizes: dict[Hashable, int]

    @classmethod
    def of(cls, grid: Mapping[Hashable, int], *variables: xr.Variable | None) -> "Owned":
        dims = {dim for variable in variables if variable is not None for dim in variable.dims}
        return cls(grid, {dim: size for dim, size in grid.items() if dim in dims})

    def rows(self, variable: xr.Variable, *last: Hashable) -> Floats:
        """Return the shape (1 or owner, *last)."""
        sizes = self.sizes if variable.ndim > len(last) else {}
        shape = {dim: variable.sizes[dim] for dim in last}
        values: Floats = variable.set_dims(sizes | shape).to_numpy().astype(float, copy=False)
        return values.reshape(math.prod(sizes.values()), *shape.values())

    def owners(self) -> Ints | None:
        """Return each series' row, unless all have the same."""
        if not self.sizes:
            return None
        numbers = np.arange(math.prod(self.sizes.values())).reshape(list(self.sizes.values()))
        return np.ravel(xr.Variable(list(self.sizes), numbers).set_dims(dict(self.grid)))


def _on_grid(rows: Rows, shape: tuple[int, ...]) -> Any:
    if isinstance(rows, np.ndarray):
        return rows.reshape(shape)
    import dask.array

    chunks = (_SERIES_IN_A_CHUNK, -1)
    return dask.array.from_array(rows, chunks, name=False, meta=rows[:0]).reshape(shape)
